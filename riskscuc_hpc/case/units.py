"""Generating units. Arrays run over units, or over [hour, unit] where they change through the day."""

from dataclasses import dataclass

import numpy as np

from .arrays import Bools, Floats, Ints, ReadOnlyArrays

FREE = -1  # in `Thermal.fixed_state`
DAY_H = 24  # but for the days on which the clocks change


@dataclass(frozen=True, eq=False)
class Hourly(ReadOnlyArrays):
    """Limits and costs of all thermal units by the hour. The units' own `pmin_mw` and `pmax_mw` enclose these limits.

    Segments keep their widths and still begin at the unit's own `pmin_mw`, so a higher minimum fills the first of them.
    """

    min_mw: Floats  # [hour, unit]
    max_mw: Floats  # [hour, unit]
    cost_at_pmin_per_h: Floats  # [hour, unit]
    segment_cost_per_mwh: Floats  # [hour, unit, segment], never falling


@dataclass(frozen=True, eq=False)
class Thermal(ReadOnlyArrays):
    """Units that are committed.

    A running unit costs `cost_at_pmin_per_h` plus its output above `pmin_mw`, filled into its segments in order.
    """

    names: tuple[str, ...]
    bus: Ints
    pmin_mw: Floats
    pmax_mw: Floats
    cost_at_pmin_per_h: Floats
    segment_mw: Floats  # [unit, segment], at least one column; a row sums to pmax - pmin; padded with 0
    segment_cost_per_mwh: Floats  # [unit, segment], never falling; padded with the last slope
    # [unit, tier], rising. A start pays the last tier whose hours offline it has reached, or else the first.
    startup_after_h: Ints
    startup_cost: Floats  # [unit, tier], never falling; both are padded with their last tier
    shutdown_cost: Floats
    ramp_up_mw_per_h: Floats  # between two hours on; inf: none
    ramp_down_mw_per_h: Floats
    startup_limit_mw: Floats  # most output in the first hour on, at least pmin; inf: none
    shutdown_limit_mw: Floats  # most output in the last hour on, at least pmin; inf: none
    min_up_h: Ints  # at least 1
    min_down_h: Ints  # at least 1
    must_run: Bools
    # Hours on (positive) or off (negative) before hour 0. With 0 the state is free: hour 0 has no start, stop or
    # ramp limit, and the unit counts as having been in its hour-0 state for ever.
    initial_status_h: Ints
    initial_mw: Floats  # output in the hour before hour 0; nan: unknown, so it limits nothing
    # [unit, power], highest first: the true cost of an hour on, which the segments only approximate. It is convex from
    # pmin to pmax. A row of zeros means that the unit's segments are exact, and None that all are.
    cost_polynomial: Floats | None = None
    fuels: tuple[str, ...] = ()  # labels that steer no solve; blank where unknown, and empty where all are
    start_minutes: Floats | None = None  # from off to full output; inf or None: slow
    # [hour, unit]: 1 on, 0 off, or FREE. A unit that is held off neither starts in real time nor offers reserve.
    fixed_state: Ints | None = None
    daily_energy_mwh: Floats | None = None  # inf or None: no limit
    daily_starts: Floats | None = None
    hourly: Hourly | None = None
    forced_outage_rate: Floats | None = None  # the share of all hours; None: no unit fails
    repair_hours: Floats | None = None  # the mean length of an outage; inf: it outlasts the horizon

    @property
    def minutes_to_start(self) -> Floats:
        return np.full(len(self.names), np.inf) if self.start_minutes is None else self.start_minutes

    def held(self, hours: Ints, *, on: bool) -> Bools:
        """[one of `hours`, unit]: where `fixed_state` holds a unit on, or off."""
        if self.fixed_state is None:
            return np.zeros((len(hours), len(self.names)), dtype=bool)
        return self.fixed_state[hours] == int(on)

    def during(self, hours: Ints) -> Hourly:
        """The limits and costs in these hours, whether or not they change."""
        if self.hourly is not None:
            return Hourly(*(values[hours] for values in vars(self.hourly).values()))
        steady = (self.pmin_mw, self.pmax_mw, self.cost_at_pmin_per_h, self.segment_cost_per_mwh)
        return Hourly(*(np.broadcast_to(values, (len(hours), *values.shape)) for values in steady))

    def fast_start_cost_per_mwh(self, hours: Ints) -> Floats:
        """[one of `hours`, unit, segment]: a segment's slope, with the no-load and cold-start costs spread over Pmax.

        The first segment reaches down to 0 MW.
        """
        costs = self.during(hours)
        no_load = costs.cost_at_pmin_per_h - costs.segment_cost_per_mwh[..., 0] * self.pmin_mw
        spread = (no_load + self.startup_cost[:, -1] / self.min_up_h) / np.where(self.pmax_mw > 0, self.pmax_mw, np.inf)
        return costs.segment_cost_per_mwh + spread[..., None]


@dataclass(frozen=True, eq=False)
class Profiled(ReadOnlyArrays):
    """Units with no commitment, dispatched between two hourly profiles.

    Kinds: wind, solar, hydro, fixed (both profiles equal, perhaps negative), other, and demand (a price-sensitive
    load: from minus its demand to 0, with its bid as the cost).
    """

    names: tuple[str, ...]
    bus: Ints
    kinds: tuple[str, ...]
    capacity_mw: Floats  # never below `max_mw`
    min_mw: Floats  # [hour, unit]
    max_mw: Floats  # [hour, unit]
    cost_per_mwh: Floats  # [hour, unit]
    daily_energy_mwh: Floats | None = None  # [unit]; inf or None: no limit
    forced_outage_rate: Floats | None = None  # [unit]; these two are as in `Thermal`
    repair_hours: Floats | None = None

    @property
    def is_dark(self) -> Bools:
        """[hour, unit]: a solar plant with no forecast has no sun, and so no error."""
        return (np.array(self.kinds, dtype=str) == "solar") & (self.max_mw <= 0)
