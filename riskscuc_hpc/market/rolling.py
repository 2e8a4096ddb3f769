"""Real time cleared in steps. Each knows the commitment ahead, but load, wind and outages only within its sight."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..case import Bools, Case, Floats, Schedule
from ..network import PowerFlow
from .day import DayMarket, is_hourly
from .dcopf import Clearing, Dcopf, RealTimeDispatch
from .rules import Reach, Realisation, Window

# In MW or MWh. A step leaves just enough ramp and energy for the load that it sees coming, so the next step would
# price one more MW as unmet load. With this much more of what is carried, the marginal offer sets the price.
CARRIED_SLACK = 1e-5


class Step(NamedTuple):
    dcopf: Dcopf
    seen: slice  # of the periods
    kept: int  # so many of those are final, and later steps clear the others again


class Rolling:
    """Clears each hour of a whole day together with the `foresight_hours` after it. Each step's LP is kept warm.

    `plan` is the day-ahead schedule. `by_period` clears each period of any window alone instead. That cannot know what
    stored energy is worth, so storage keeps to the plan, and daily limits are left out.
    """

    def __init__(
        self, window: Window, flow: PowerFlow, plan: Schedule | None, foresight_hours: int = 0, by_period: bool = False
    ) -> None:
        self._window, self._plan, self._by_period = window, plan, by_period
        self._slack = CARRIED_SLACK if foresight_hours else 0.0
        self._steps = _periods(window, flow, plan) if by_period else _hours(window, flow, foresight_hours)

    def clear(self, on: Bools, day: Realisation, on_outage: Bools | None = None) -> RealTimeDispatch:
        """`on_outage` is [hour, unit], for all kinds of unit."""
        case, hours, done = self._window.case, self._window.hours, list[RealTimeDispatch]()
        sizes = [len(kind.names) if kind else 0 for kind in (case.thermal, case.profiled, case.storage)]
        known = np.zeros((case.hours, sum(sizes)), dtype=bool)
        thermal_out, profiled_out, storage_out = np.hsplit(known, np.cumsum(sizes[:2]))
        reach = _with_every_limit(self._window, self._window.reach(on))
        for dcopf, seen, kept in self._steps:
            if on_outage is not None and (on_outage[dcopf.hours] != known[dcopf.hours]).any():
                known[dcopf.hours] = on_outage[dcopf.hours]
                reach = self._window.reach(on, thermal_out)
            slack = self._slack if done else 0.0
            dcopf.commit(_ramping_from(done[-1].thermal_mw[-1], reach.at(seen), slack) if done else reach.at(seen))
            if dcopf.levels and case.storage and not self._by_period:
                level_mwh = done[-1].level_mwh[-1] if done else case.storage.initial_level_mwh
                dcopf.levels.carry(dcopf.lp, level_mwh, slack, self._aim_mwh(hours[seen][-1]), storage_out)
            if dcopf.daily and not self._by_period:
                dcopf.daily.carry(dcopf.lp, *self._energy_out_of_sight(done, reach, seen))
            served, works = day.during(seen), ~profiled_out[dcopf.hours]
            dcopf.least_profiled_mw = case.profiled.min_mw[dcopf.hours] * works
            is_final = np.arange(len(works))[:, None] < kept  # only these prices are paid, so only they break ties
            served = replace(served, available_mw=served.available_mw * works, exposed_mw=served.exposed_mw * is_final)
            done.append(_final_part(dcopf, dcopf.clear(served), kept))
        share = self._window.step_h if self._by_period else 1.0  # a period alone is cleared as if it lasted an hour
        whole = RealTimeDispatch._make(
            np.concatenate(parts) if np.ndim(parts[0]) else sum(parts) * share for parts in zip(*done)
        )
        return whole._replace(exposure=whole.exposure * share, level_mwh=whole.level_mwh[:: round(1 / share)])

    def _aim_mwh(self, hour: int) -> Floats:
        """The level that storage should have at the end of the last hour in sight."""
        case, plan = self._window.case, self._plan
        assert case.storage is not None
        if hour == case.hours - 1:
            return case.storage.min_level_mwh[-1]
        return case.storage.initial_level_mwh if plan is None or plan.level_mwh is None else plan.level_mwh[hour]

    def _energy_out_of_sight(self, done: list[RealTimeDispatch], reach: Reach, seen: slice) -> tuple[Floats, Floats]:
        """[hour, thermal or profiled unit]: the MWh that other hours used or must use, and what more is planned."""
        window, plan = self._window, self._plan
        assert reach.floor_mw is not None
        used_mw = np.hstack([reach.floor_mw * reach.on, window.case.profiled.min_mw[window.hours]])
        planned_mw = np.zeros(used_mw.shape)
        if plan is not None:
            beyond_mw = np.hstack([plan.thermal_mw, plan.profiled_mw])[window.hours] - used_mw
            planned_mw[seen.stop :] = np.maximum(beyond_mw[seen.stop :], 0.0)
        used_mw[seen] = 0.0
        if done:
            used_mw[: seen.start] = np.vstack([np.hstack(part.outputs_mw[:2]) for part in done]) - self._slack
        by_hour = (window.case.hours, window.per_hour, -1)
        return used_mw.reshape(by_hour).mean(axis=1), planned_mw.reshape(by_hour).mean(axis=1)


def _hours(window: Window, flow: PowerFlow, foresight_hours: int) -> list[Step]:
    """Once the day's end is in sight there is nothing more to learn, so all of that step is final."""
    case, per_hour, steps = window.case, window.per_hour, []
    length = min(foresight_hours + 1, case.hours)
    for first in range(case.hours - length + 1):
        end = first + length
        dcopf = Dcopf(Window(case, range(first, end), per_hour), flow, is_step=True)
        kept_h = length if end == case.hours else 1
        steps.append(Step(dcopf, slice(first * per_hour, end * per_hour), kept_h * per_hour))
    return steps


def _periods(window: Window, flow: PowerFlow, plan: Schedule | None) -> list[Step]:
    dcopfs = {hour: Dcopf(Window(window.case, [hour]), flow) for hour in np.unique(window.hours).tolist()}
    for hour, dcopf in dcopfs.items():
        if dcopf.levels and plan:
            dcopf.levels.hold(dcopf.lp, plan, hour)
    return [Step(dcopfs[hour], slice(period, period + 1), 1) for period, hour in enumerate(window.hours)]


def _with_every_limit(window: Window, reach: Reach) -> Reach:
    """The paper's market has no floors and ceilings, but a unit still has to be on its way down in time to stop."""
    if reach.ceiling_mw is not None:
        return reach
    units, unlimited = window.case.thermal, np.full(reach.on.shape, np.inf)
    rise_mw, fall_mw = (unlimited if mw is None else mw for mw in (reach.rise_mw, reach.fall_mw))
    ceiling = unlimited
    if reach.stops is not None:
        ceiling = np.where(reach.stops, np.maximum(units.shutdown_limit_mw, units.during(window.hours).min_mw), np.inf)
        for now in range(len(ceiling) - 2, -1, -1):
            ceiling[now] = np.minimum(ceiling[now], ceiling[now + 1] + fall_mw[now + 1])
    return reach._replace(floor_mw=-unlimited, ceiling_mw=ceiling, rise_mw=rise_mw, fall_mw=fall_mw)


def _ramping_from(before_mw: Floats, reach: Reach, slack_mw: float) -> Reach:
    floor, ceiling, rise_mw, fall_mw = map(np.array, (reach.floor_mw, reach.ceiling_mw, reach.rise_mw, reach.fall_mw))
    floor[0] = np.maximum(floor[0], before_mw - fall_mw[0] - slack_mw)
    ceiling[0] = np.minimum(ceiling[0], before_mw + rise_mw[0] + slack_mw)
    return reach._replace(floor_mw=floor, ceiling_mw=ceiling)


def _final_part(dcopf: Dcopf, clearing: Clearing, periods: int) -> RealTimeDispatch:
    """Only the day's last step pays for daily limits and levels. The others' penalties just steer them."""
    found = dcopf.read(clearing)
    if periods == len(dcopf.hours) and (dcopf.hours[-1] == dcopf.case.hours - 1 or not dcopf.is_step):
        return found
    first = RealTimeDispatch._make(part[:periods] if isinstance(part, np.ndarray) else 0.0 for part in found)
    return first._replace(level_mwh=found.level_mwh[:1], cost=float(dcopf.cost_by_period(clearing)[:periods].sum()))


class RollingMarket(DayMarket):
    def __init__(self, case: Case, flow: PowerFlow, plan: Schedule | None, foresight_hours: int) -> None:
        super().__init__(case, flow)
        self._plan, self._foresight_hours = plan, foresight_hours
        self._rolling: dict[tuple[int, bool], Rolling] = {}

    def clear(self, on: Bools, day: Realisation, on_outage: Bools | None = None) -> RealTimeDispatch:
        per_hour = len(day.load_mw) // self.case.hours
        load_is_hourly = is_hourly(day.load_mw, per_hour)
        if per_hour > 1 and load_is_hourly and is_hourly(day.available_mw, per_hour):
            return super().clear(on, day, on_outage)  # which comes back here with one period an hour
        if (key := (per_hour, load_is_hourly)) not in self._rolling:
            window = Window(self.case, range(self.case.hours), per_hour, load_is_hourly=load_is_hourly)
            self._rolling[key] = Rolling(window, self.flow, self._plan, self._foresight_hours)
        return self._rolling[key].clear(on, day, on_outage)


def day_market(case: Case, flow: PowerFlow, plan: Schedule | None, foresight_hours: int | None) -> DayMarket:
    """With no `foresight_hours`, real time sees the whole day."""
    return DayMarket(case, flow) if foresight_hours is None else RollingMarket(case, flow, plan, foresight_hours)
