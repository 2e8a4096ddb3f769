"""The case: one day of a system, with the history its uncertainty is drawn from."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy.sparse import csr_array

from .arrays import Bools, Floats, Ints, ReadOnlyArrays
from .extensions import Constraints, StressScenarios, Sums
from .grid import Network
from .reserves import Reserve
from .risk import Risk
from .scenarios import FITTED, Errors, ScenarioDays
from .storage import Storage
from .units import Profiled, Thermal


@dataclass(frozen=True, eq=False)
class History(ReadOnlyArrays):
    """Past hourly values. Bus loads are `load_mw @ load_shares`, which keeps zonal data small.

    Errors are actual minus forecast, None where there is no forecast for the past. Where load and renewables are
    both given, their rows are the same hours.
    """

    load_shares: csr_array  # [load column, bus]
    load_mw: Floats  # [past hour, load column]
    uncertain: Ints  # positions in `Case.profiled` of the wind and solar units
    renewable_mw: Floats  # [past hour, uncertain unit]
    load_error_mw: Floats | None = None
    renewable_error_mw: Floats | None = None
    local_hour: Ints | None = None  # [past hour]: by the local clock, from the midnight at which the case's day starts


@dataclass(frozen=True, eq=False)
class ObservedPrices(ReadOnlyArrays):
    """The real market's real-time prices. They are only compared with, and never steer a solve."""

    per_mwh: Floats  # [12 * hour + step, zone or bus of the series]; nan: unknown
    column: Ints  # [bus]: the column that holds its price, or -1


@dataclass(frozen=True, eq=False)
class Actuals(ReadOnlyArrays):
    """What really happened over the horizon, at 5-minute steps; coarser data are held over their interval."""

    load_mw: Floats  # [12 * hour + step, load column of the history]
    renewable_mw: Floats  # [12 * hour + step, uncertain unit of the history]
    prices: ObservedPrices | None = None


@dataclass(frozen=True, eq=False)
class Case(ReadOnlyArrays):
    name: str
    times: tuple[str, ...]  # the start of each hour in ISO 8601, or its number where the source has no dates
    network: Network
    thermal: Thermal
    profiled: Profiled
    load_mw: Floats  # [hour, bus], the forecast
    reserves: tuple[Reserve, ...] = ()
    history: History | None = None
    actuals: Actuals | None = None
    risk: Risk = field(default_factory=Risk)
    shed_cost_per_mwh: float = 10_000.0
    realtime_shed_cost_per_mwh: float = 20_000.0
    notes: tuple[str, ...] = ()  # what the reader assumed or left out; shown to the user
    storage: Storage | None = None
    fast_start_minutes: float | None = None  # units this quick may start in real time; 0: none; None: not stated
    hold_reserves: bool = False  # in real time too
    constraints: Constraints | None = None  # these three are a call's extensions
    added_costs: Sums | None = None  # in dollars, and day-ahead only
    stress_scenarios: StressScenarios | None = None
    market: Literal["full", "paper"] | None = None  # the real-time market; None: left to the method
    scenario_days: ScenarioDays | None = None
    window_margin_h: int = 0  # hours either side of the critical ones that the adversary clears; a run widens it
    errors: Errors = FITTED  # of past days and of the reserve rule: whether they are brought to today's forecast
    outage_draws: int = 0  # scenario days with random outages

    @property
    def fast_starts(self) -> Bools:
        """[hour, thermal unit]: where a unit that is off may run in real time."""
        allowed = self.fast_start_minutes or -np.inf
        return (self.thermal.minutes_to_start <= allowed) & ~self.thermal.held(np.arange(self.hours), on=False)

    def storage_for(self, product: Reserve) -> list[str]:
        """The names of the storage units that may hold it."""
        names = self.storage.names if self.storage else ()
        return [name for name, allowed in zip(names, product.allowed_storage(len(names))) if allowed]

    @property
    def hours(self) -> int:
        return len(self.times)

    @property
    def peak_hour(self) -> int:
        return int(self.load_mw.sum(axis=1).argmax())

    @property
    def critical_hours(self) -> tuple[int, ...]:
        """The hours whose exposure counts: as set, or else all, or in the paper's market that of peak forecast load."""
        stated = self.risk.critical_hours
        if stated == "peak" or not (stated or self.has_full_market):
            return (self.peak_hour,)
        return tuple(sorted(set(stated))) or tuple(range(self.hours))

    @property
    def free_hours(self) -> tuple[int, ...]:
        """The hours whose commitment may leave the baseline's: as set, or else all."""
        if self.risk.free_hours is None or self.risk.free_hours == "all":
            return tuple(range(self.hours))
        return tuple(sorted(set(self.risk.free_hours)))

    @property
    def has_full_market(self) -> bool:
        return self.market != "paper"

    @property
    def window_hours(self) -> tuple[int, ...]:
        """The hours that the adversary clears. Those that are not critical are at their forecast."""
        return self.hours_near_critical(self.window_margin_h)

    @property
    def size_in_words(self) -> str:
        buses, units = len(self.network.bus_names), len(self.thermal.names)
        return f"{buses:,} bus{'es' * (buses != 1)}, {units:,} thermal unit{'s' * (units != 1)}, {self.hours} h"

    def hours_near_critical(self, reach_h: int = 1) -> tuple[int, ...]:
        """The critical hours and those within reach of one. The paper frees those within one hour."""
        critical = self.critical_hours
        return tuple(hour for hour in range(self.hours) if any(abs(hour - other) <= reach_h for other in critical))
