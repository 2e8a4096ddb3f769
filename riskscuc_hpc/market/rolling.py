"""Periods cleared one after another, each knowing the commitment ahead but not the load."""

import numpy as np

from ..case import Floats, Schedule
from ..network import PowerFlow
from .dcopf import Dcopf, RealTimeDispatch
from .rules import Realisation, Window


class Rolling:
    """A period cleared alone cannot know what stored energy is worth, so storage keeps to its day-ahead plan."""

    def __init__(self, window: Window, flow: PowerFlow, schedule: Schedule) -> None:
        case, units, self._window = window.case, window.case.thermal, window
        self._dcopfs = {hour: Dcopf(Window(case, [hour]), flow) for hour in np.unique(window.hours).tolist()}
        for hour, dcopf in self._dcopfs.items():
            if dcopf.levels:
                dcopf.levels.hold(dcopf.lp, schedule, hour)
        self._reach = reach = window.reach(schedule.on)
        unlimited = np.full(reach.on.shape, np.inf)
        self._rise_mw, self._fall_mw = (unlimited if mw is None else mw for mw in (reach.rise_mw, reach.fall_mw))
        self._floor_mw = -unlimited if reach.floor_mw is None else reach.floor_mw
        self._ceiling_mw: Floats = unlimited.copy() if reach.ceiling_mw is None else reach.ceiling_mw
        if reach.ceiling_mw is None and reach.stops is not None:  # a unit has to be on its way down in time to stop
            least = units.during(window.hours).min_mw
            self._ceiling_mw = ceiling = np.where(reach.stops, np.maximum(units.shutdown_limit_mw, least), np.inf)
            for now in range(len(ceiling) - 2, -1, -1):
                ceiling[now] = np.minimum(ceiling[now], ceiling[now + 1] + self._fall_mw[now + 1])

    def clear(self, scenario: Realisation) -> RealTimeDispatch:
        periods, before, step_h = [], np.zeros(self._rise_mw.shape[1]), self._window.step_h
        for period, hour in enumerate(self._window.hours):
            dcopf, now = self._dcopfs[hour], slice(period, period + 1)
            floor = np.maximum(self._floor_mw[now], before - self._fall_mw[now])
            ceiling = np.minimum(self._ceiling_mw[now], before + self._rise_mw[now])
            dcopf.commit(self._reach.at(now)._replace(floor_mw=floor, ceiling_mw=ceiling))
            periods.append(dcopf.read(dcopf.clear(scenario.during(now))))
            before = periods[-1].thermal_mw[0]
        whole = RealTimeDispatch._make(
            np.concatenate(parts) if np.ndim(parts[0]) else sum(parts) * step_h for parts in zip(*periods)
        )
        return whole._replace(exposure=whole.exposure * step_h, level_mwh=whole.level_mwh[:: self._window.per_hour])
