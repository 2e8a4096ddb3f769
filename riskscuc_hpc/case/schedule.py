"""A day-ahead schedule, complete enough to be checked against its case."""

from dataclasses import dataclass

from .arrays import Bools, Floats, ReadOnlyArrays


@dataclass(frozen=True, eq=False)
class Schedule(ReadOnlyArrays):
    on: Bools  # [hour, thermal unit]
    thermal_mw: Floats  # [hour, thermal unit]
    profiled_mw: Floats  # [hour, profiled unit]
    dc_line_mw: Floats  # [hour, DC line]
    shed_mw: Floats  # [hour, bus]
    reserve_mw: Floats  # [reserve product, hour, thermal unit]
    prices_per_mwh: Floats  # [hour, bus], with the commitment fixed
    # Production, starts, stops, profiled output, unmet load, reserve shortfall and overloads of soft lines.
    cost: float
