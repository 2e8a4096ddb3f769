"""Day-ahead scarcity: unmet load, overloads and reserve shortfall. A hedge may leave no more than the baseline does."""

from dataclasses import dataclass

import numpy as np

from ..case import Bools, Case, Floats, Schedule
from ..network import PowerFlow
from ..network.limits import worst_excess

ROUNDING_MW = 1e-4


@dataclass(frozen=True, eq=False)
class Scarcity:
    """Day-ahead unmet load, overloads and reserve shortfall. A hedge may leave no more than the baseline does."""

    shed_mw: Floats  # [hour]
    overload_mw: Floats  # [hour], summed over the soft limits
    reserve_short_mw: Floats  # [product, hour]

    @classmethod
    def of(cls, case: Case, flow: PowerFlow, schedule: Schedule) -> "Scarcity":
        needed_mw = np.reshape([product.requirement_mw for product in case.reserves], (-1, case.hours))
        parts = schedule.shed_mw.sum(axis=1), _overload_mw(case, flow, schedule), needed_mw - schedule.awards_mw.sum(2)
        return cls(*(np.where(mw > ROUNDING_MW, mw, 0.0) for mw in parts))

    @property
    def exists(self) -> bool:
        return bool(self._by_kind.any())

    def first(self, hours: int) -> "Scarcity":
        return Scarcity(self.shed_mw[:hours], self.overload_mw[:hours], self.reserve_short_mw[:, :hours])

    def hours_beyond(self, most: "Scarcity") -> Bools:
        """[hour]: where there is more of any kind."""
        return np.asarray((self._by_kind - most._by_kind > ROUNDING_MW).any(axis=0))

    @property
    def _by_kind(self) -> Floats:
        return np.vstack([self.shed_mw, self.overload_mw, self.reserve_short_mw])


def _overload_mw(case: Case, flow: PowerFlow, schedule: Schedule) -> Floats:
    is_soft = np.isfinite(flow.overload_cost_per_mwh)
    if not is_soft.any():
        return np.zeros(case.hours)
    excess_mw = worst_excess(flow, flow.flows(injections_mw(case, schedule)), outages=True)[0][:, is_soft]
    return np.where(excess_mw > ROUNDING_MW, excess_mw, 0.0).sum(axis=1)


def injections_mw(case: Case, schedule: Schedule) -> Floats:
    """[hour, bus]"""
    links, injection = case.network.dc_lines, schedule.shed_mw - case.load_mw
    parts = [
        (case.thermal.bus, schedule.thermal_mw),
        (case.profiled.bus, schedule.profiled_mw),
        (links.to_bus, schedule.dc_line_mw),
        (links.from_bus, -schedule.dc_line_mw),
    ]
    if case.storage is not None and schedule.discharge_mw is not None and schedule.charge_mw is not None:
        parts.append((case.storage.bus, schedule.discharge_mw - schedule.charge_mw))
    for bus, mw in parts:
        np.add.at(injection.T, bus, mw.T)
    return injection
