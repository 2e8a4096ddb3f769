"""A whole day of real time in the full market, as a backtest, a replay and the closing check of a run clear it."""

from dataclasses import replace

import numpy as np

from ..case import Bools, Case, Floats
from ..errors import RiskScucError
from ..network import PowerFlow
from ..validation import realtime_storage_violations
from .dcopf import Dcopf, RealTimeDispatch
from .rules import Realisation, Window

SAME_MW = 1e-6


class DayMarket:
    """Keeps its LPs warm from one day to the next. All periods are cleared at once, so ramps and storage look ahead."""

    def __init__(self, case: Case, flow: PowerFlow) -> None:
        self.case, self.flow = replace(case, market="full"), flow
        self._dcopfs: dict[tuple[int, bool], Dcopf] = {}
        self._committed: tuple[object, ...] = ()

    def dcopf(self, per_hour: int = 1, load_is_hourly: bool = True) -> Dcopf:
        """For a caller that sets its bounds."""
        self._committed = ()
        if (key := (per_hour, load_is_hourly)) not in self._dcopfs:
            window = Window(self.case, range(self.case.hours), per_hour, load_is_hourly=load_is_hourly)
            self._dcopfs[key] = Dcopf(window, self.flow)
        return self._dcopfs[key]

    def clear(self, on: Bools, day: Realisation, on_outage: Bools | None = None) -> RealTimeDispatch:
        """`day` has the same number of periods in each hour. `on_outage` is [hour, unit], for all kinds of unit."""
        per_hour = len(day.load_mw) // self.case.hours
        load_is_hourly = is_hourly(day.load_mw, per_hour)
        if per_hour > 1 and load_is_hourly and is_hourly(day.available_mw, per_hour):
            return _in_periods(self.clear(on, day.during(slice(None, None, per_hour)), on_outage), per_hour)
        state = (per_hour, load_is_hourly, on.tobytes(), None if on_outage is None else on_outage.tobytes())
        is_new, dcopf = state != self._committed, self.dcopf(per_hour, load_is_hourly)
        day, thermal_outage = self.take_out(dcopf, day, on_outage)
        if is_new:
            dcopf.commit(dcopf.window.reach(on, thermal_outage))
        self._committed = state
        found = dcopf.read(dcopf.clear(day))
        if on_outage is not None and self.case.storage:
            _validate_storage(self.case, found, on_outage[:, -len(self.case.storage.names) :])
        return found

    def take_out(self, dcopf: Dcopf, day: Realisation, on_outage: Bools | None) -> tuple[Realisation, Bools | None]:
        """Applies the outages of profiled units and storage. Returns those of thermal units, for `Window.reach`."""
        thermal, profiled = len(self.case.thermal.names), len(self.case.profiled.names)
        if dcopf.levels and self.case.storage:
            none = np.zeros((self.case.hours, len(self.case.storage.names)), dtype=bool)
            dcopf.levels.take_out(dcopf.lp, none if on_outage is None else on_outage[:, thermal + profiled :])
        dcopf.least_profiled_mw = self.case.profiled.min_mw[dcopf.hours]
        if on_outage is None:
            return day, None
        works = ~on_outage[dcopf.hours, thermal : thermal + profiled]
        dcopf.least_profiled_mw = dcopf.least_profiled_mw * works
        return replace(day, available_mw=day.available_mw * works), on_outage[:, :thermal]


def _validate_storage(case: Case, found: RealTimeDispatch, on_outage: Bools) -> None:
    """An outage moves the limits on a level, and a fault there would make free energy."""
    if not on_outage.any():
        return
    if faults := realtime_storage_violations(case, found.charge_mw, found.discharge_mw, on_outage):
        raise RiskScucError(f"a day with an outage of storage failed validation: {'; '.join(faults[:3])}")


def is_hourly(values: Floats, per_hour: int) -> bool:
    """Whether [period, place] values hold through each hour. Shorter periods would then only add steps to ramp over."""
    by_hour = values.reshape(len(values) // per_hour, per_hour, values.shape[1])
    return per_hour == 1 or bool(np.ptp(by_hour, axis=1).max(initial=0.0) <= SAME_MW)


def _in_periods(hourly: RealTimeDispatch, per_hour: int) -> RealTimeDispatch:
    arrays = {name: part for name, part in hourly._asdict().items() if np.ndim(part) and name != "level_mwh"}
    repeated = hourly._replace(**{name: part.repeat(per_hour, axis=0) for name, part in arrays.items()})
    return repeated._replace(exposure=repeated.exposure / per_hour)
