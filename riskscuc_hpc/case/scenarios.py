"""Whole days that may happen, each with a probability."""

from dataclasses import dataclass, replace
from typing import Final, Literal

from scipy.sparse import csr_array

from .arrays import Floats, Ints, ReadOnlyArrays

Errors = Literal["fitted", "as-they-were"]
FITTED: Final = "fitted"
AS_THEY_WERE: Final = "as-they-were"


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
    # The rest is what the days are made from, so that they can follow a change of the case.
    past_forecast_mw: Floats | None = None  # [past day, hour, one of `renewables`]; the past days come first
    past_error_mw: Floats | None = None  # as it was
    drawn_from: "ScenarioDays | None" = None  # the past days of those that have random outages
    unseen: "ScenarioDays | None" = None  # further past days, as they were, that are in neither these nor the history

    @property
    def alone(self) -> "ScenarioDays":
        """All that is needed to clear them."""
        return replace(self, past_forecast_mw=None, past_error_mw=None, drawn_from=None, unseen=None)
