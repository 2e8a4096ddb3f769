"""What is kept of each day. Field names are part of the stored format."""

from bisect import bisect
from dataclasses import dataclass
from typing import Any

from ...case import Floats, Ints

GIVEN = "given"  # the status of a commitment that a user's function has returned


@dataclass(frozen=True, eq=False)
class FleetState:
    """At the turn of a day, as `Thermal` and `Storage` take it."""

    status_h: Ints
    output_mw: Floats
    level_mwh: Floats | None = None


@dataclass(frozen=True, eq=False)
class Settled:
    """Dollars in both markets. The ledger is that of `settlement.ledger`, with a name and a kind for each account."""

    real_time_bill: float
    congestion_rent: float
    names: tuple[str, ...]
    kinds: tuple[str, ...]
    ledger: Floats


@dataclass(frozen=True, eq=False)
class Outcome:
    """Of one policy on one day."""

    status: str  # of its solve
    gap: float
    seconds: float
    day_ahead_cost: float
    real_time_cost: float
    unmet_load_mwh: float
    highest_price: float
    exposure: Floats  # [hour]
    price_per_mwh: Floats  # [hour], weighted by actual load
    extra_reserve_mw: Floats  # [hour], that the reserve rule asks for
    extra_reserve_short_mwh: float
    start: FleetState
    end: FleetState
    fast_start_mwh: float = 0.0
    reserve_short_mwh: float = 0.0  # in real time, summed over the case's products
    over_daily_limits_mwh: float = 0.0
    # Format 1 has neither of these.
    day_ahead_reserve_short_mwh: float | None = None
    switching_cost: float | None = None  # of the commitment's starts and stops
    notes: tuple[str, ...] = ()  # on how the carried state gave way
    # Formats 1 and 2 have none of these.
    day_ahead_bill: float | None = None  # consumers' payments for energy, reserve and uplift
    storage_short_mwh: float = 0.0  # of the day's end levels
    storage_both_ways_mwh: float = 0.0  # charged and discharged at once by one-way units
    settled: Settled | None = None  # None before format 4, whose bill is one-sided


@dataclass(frozen=True)
class Reached:
    """How the day's critical hours fell against the set that was sized the day before."""

    past_share: float | None  # of earlier errors that the set held; None where there are none
    hours_held: int
    hours_above_most_load: int
    adds_load: bool = True  # whether the set holds any load above the forecast


@dataclass(frozen=True, eq=False)
class Day:
    """What all policies share."""

    day: str
    case: str
    times: tuple[str, ...]
    critical_hours: tuple[int, ...]
    settings: dict[str, Any]
    fingerprint: dict[str, Any]
    notes: tuple[str, ...]
    load_above_forecast_mwh: float
    reached: Reached | None  # None where no set can be built
    observed_exposure: Floats | None  # [hour]; nan where a price is missing, and None with no series
    observed_price_per_mwh: Floats | None  # [hour], weighted by actual load
    observed_highest_price: float | None
    has_fast_starts: bool = False
    load_is_forecast: bool = False
    load_error_mw: Floats | None = None  # [hour]: total actual load less its forecast; None before format 3


@dataclass(frozen=True)
class Finished:
    """The days that every policy has finished. With blocks, there may be gaps between them."""

    days: list[Day]
    outcomes: dict[str, list[Outcome]]  # by policy, one for each day
    days_asked: int

    def add(self, day: Day, outcomes: dict[str, Outcome]) -> None:
        place = bisect(self.days, day.day, key=lambda other: other.day)
        self.days.insert(place, day)
        for policy, earlier in self.outcomes.items():
            earlier.insert(place, outcomes[policy])
