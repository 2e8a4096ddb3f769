"""A day-ahead schedule, complete enough to be checked against its case."""

from dataclasses import dataclass

import numpy as np

from .arrays import Bools, Floats, ReadOnlyArrays


@dataclass(frozen=True, eq=False)
class Schedule(ReadOnlyArrays):
    on: Bools  # [hour, thermal unit]
    thermal_mw: Floats  # [hour, thermal unit]
    profiled_mw: Floats  # [hour, profiled unit]
    dc_line_mw: Floats  # [hour, DC line]
    shed_mw: Floats  # [hour, bus]
    reserve_mw: Floats  # [reserve product, hour, thermal unit]; a nested MW stands under each product it counts for
    prices_per_mwh: Floats  # [hour, bus], with the commitment fixed
    # Production, starts, stops, profiled output, storage, unmet load, reserve shortfall and overloads of soft lines.
    cost: float
    reserve_prices_per_mwh: Floats | None = None  # [reserve product, hour]; None where an earlier release stored none
    charge_mw: Floats | None = None  # [hour, storage unit]; these three are None without storage
    discharge_mw: Floats | None = None
    level_mwh: Floats | None = None
    # A reserve rule's own product, which is day-ahead only. These three are None without a rule.
    rule_requirement_mw: Floats | None = None  # [hour]
    rule_reserve_mw: Floats | None = None  # [hour, thermal unit]
    rule_prices_per_mwh: Floats | None = None  # [hour]
    storage_reserve_mw: Floats | None = None  # [reserve product, hour, storage unit]; None if no product allows storage

    @property
    def awards_mw(self) -> Floats:
        """[reserve product, hour, unit]: the thermal units' reserve, and then that of storage if it may hold any."""
        stored_mw = self.storage_reserve_mw
        return self.reserve_mw if stored_mw is None else np.dstack([self.reserve_mw, stored_mw])
