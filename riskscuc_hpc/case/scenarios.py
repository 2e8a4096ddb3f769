"""Whole days that may happen, each with a probability."""

from dataclasses import dataclass

from scipy.sparse import csr_array

from .arrays import Floats, Ints, ReadOnlyArrays


@dataclass(frozen=True, eq=False)
class ScenarioDays(ReadOnlyArrays):
    """Changes from the forecast. Those of the buses are `load_change_mw @ load_shares`, which keeps zonal data small.

    Renewables are clipped to their capacity, and load at 0, when a day is cleared.
    """

    names: tuple[str, ...]
    probability: Floats  # [day], summing to 1
    load_shares: csr_array  # [load column, bus]
    load_change_mw: Floats  # [day, hour, load column]
    renewables: Ints  # positions in `Case.profiled`
    renewable_change_mw: Floats  # [day, hour, one of `renewables`]
    # [outage, (day, unit, first hour, last hour)]. Units count the thermal ones, the profiled ones, then storage.
    outages: Ints
    are_past_days: bool = False  # their names are then dates
    are_stated: bool = True  # by the user, and not the past days that a case has by default
