"""The rules of real time: what it serves, which periods it clears together, and what a commitment lets a unit do.

The full market holds a unit to all its limits over the whole day. The paper's knows only the hours that it clears.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..case import Bools, Case, Floats, Ints

END_LEVEL_SHARE = 0.5  # of the price of unmet load, so that storage is drained before load is shed


@dataclass(frozen=True)
class Realisation:
    """What real time has to serve."""

    load_mw: Floats  # [period, bus]
    available_mw: Floats  # [period, profiled unit]
    exposed_mw: Floats  # [period, bus]: the load that is paid for at the real-time price

    def during(self, periods: slice | Ints) -> "Realisation":
        return Realisation(self.load_mw[periods], self.available_mw[periods], self.exposed_mw[periods])

    def among_forecasts(self, case: Case, hours: Ints) -> "Realisation":
        """Takes these as the critical ones of the periods in `hours`. The others are at their forecast."""
        if len(hours) == len(self.load_mw):
            return self
        whole = Realisation(
            case.load_mw[hours], case.profiled.max_mw[hours], np.zeros((len(hours), case.load_mw.shape[1]))
        )
        critical = np.isin(hours, case.critical_hours)
        for values, own in zip(vars(whole).values(), vars(self).values()):
            values[critical] = own
        return whole


def exposed_load(case: Case, forecast_mw: Floats, load_mw: Floats) -> Floats:
    """Load above the forecast. A zone nets its buses first, and pays their forecast-weighted price."""
    if case.risk.settlement == "nodal":
        return np.maximum(load_mw - forecast_mw, 0.0)
    zone = np.unique(case.network.bus_zones, return_inverse=True)[1]
    member = csr_array((np.ones(len(zone)), (np.arange(len(zone)), zone)))
    weight = np.maximum(forecast_mw, 0.0)
    weight = np.where((weight @ member)[:, zone] > 0, weight, 1.0)
    return (np.maximum((load_mw - forecast_mw) @ member, 0.0) / (weight @ member))[:, zone] * weight


class Reach(NamedTuple):
    """What each thermal unit may do, as [..., period, unit] arrays. None stands for no limit of that kind."""

    on: Bools
    standby: Bools  # off, and not on outage
    may_start: Bools  # as a fast start
    starts: Bools | None = None  # the start-up limit holds its output and reserve
    stops: Bools | None = None  # and so does the shut-down limit
    floor_mw: Floats | None = None  # these two hold its output alone
    ceiling_mw: Floats | None = None
    rise_mw: Floats | None = None  # from the period before
    fall_mw: Floats | None = None

    def at(self, *index: int | slice | Sequence[int] | Ints | None) -> "Reach":
        return Reach._make(None if part is None else part[index] for part in self)


def end_level_rule(case: Case) -> tuple[Floats, Floats]:
    """[storage unit]: by how many MWh real time may miss the day's end level, and what each of them costs."""
    storage = case.storage
    assert storage is not None
    before = storage.min_level_mwh[-2] if case.hours > 1 else storage.initial_level_mwh
    most_mwh = np.maximum(storage.min_level_mwh[-1] - before, 0.0) * case.has_full_market
    return most_mwh, END_LEVEL_SHARE * case.realtime_shed_cost_per_mwh * storage.discharge_efficiency[-1]


def hours_without_fast_start(case: Case) -> Ints:
    """[unit]: how long after a stop it must stay off. A minimum down time of one hour is no rule: it just runs on."""
    min_down_h = case.thermal.min_down_h
    return np.where(case.has_full_market & (min_down_h > 1) & case.fast_starts.any(axis=0), min_down_h, 0)


def fast_starts_after_the_day_before(case: Case) -> Bools:
    """[hour, unit]: `Case.fast_starts`, less the hours in which a stop before the day still holds the unit off."""
    status_h = case.thermal.initial_status_h
    return case.fast_starts & (
        (status_h >= 0) | (np.arange(case.hours)[:, None] - status_h >= hours_without_fast_start(case))
    )


class Window:
    """Hours that are cleared together, each in `per_hour` periods. Commitments are [..., hour of the day, unit].

    Load that is given by the hour takes its whole step at the turn of the hour, so in the full market units may too.
    """

    def __init__(self, case: Case, hours: Sequence[int], per_hour: int = 1, *, load_is_hourly: bool = True) -> None:
        self.case, self.per_hour, self.step_h = case, per_hour, 1 / per_hour
        self.hours: Ints = np.repeat(np.array(hours, dtype=np.int64), per_hour)  # of each period
        self.joined = np.append(False, np.diff(self.hours) <= 1)  # [period]: ramps tie it to the one before
        self.is_whole_day = case.has_full_market and len(hours) == case.hours
        # The rows of a commitment that cuts and cached exposures keep.
        self.key_hours = list(range(case.hours) if case.has_full_market else hours)
        self._may_start, self._down_h = fast_starts_after_the_day_before(case), hours_without_fast_start(case)
        self.lead_h, self.trail_h, self.may_gain_by_a_restart = self._hours_to_full_output()

        # In the full market, reach is worked out over all the periods that can bear on the window's.
        first, last = hours[0] - self.lead_h.max(initial=0), hours[-1] + self.trail_h.max(initial=0)
        around = np.arange(max(first, 0), min(last + 1, case.hours)).repeat(per_hour)
        self._around = around if case.has_full_market else self.hours
        self._own = np.flatnonzero(np.isin(self._around, hours))
        self._limits = case.thermal.during(self._around)
        takes_the_hour = case.has_full_market and load_is_hourly
        share = np.where(takes_the_hour & (np.arange(len(self._around)) % per_hour == 0), 1.0, self.step_h)[:, None]
        self._up_mw, self._down_mw = share * case.thermal.ramp_up_mw_per_h, share * case.thermal.ramp_down_mw_per_h

    def _hours_to_full_output(self) -> tuple[Ints, Ints, bool]:
        """[unit]: how many hours before the window, and after it, can narrow what a running unit gives in it.

        Also whether any unit is held by more than its starts and stops.
        """
        units, hours = self.case.thermal, self.case.hours
        if not self.case.has_full_market:
            return np.zeros_like(units.bus), np.zeros_like(units.bus), False

        def hours_to_ramp(mw: Floats, ramp: Floats) -> Ints:
            needed = np.ceil(np.maximum(mw, 0.0) / np.maximum(ramp, 1e-9))
            return np.where(mw > 0, np.clip(needed, 1, hours), 0).astype(np.int64)

        lead = hours_to_ramp(units.pmax_mw - units.startup_limit_mw, units.ramp_up_mw_per_h)
        trail = hours_to_ramp(units.pmax_mw - units.shutdown_limit_mw, units.ramp_down_mw_per_h)
        # An initial output or a change of limits may have to be ramped away from, across the unit's whole range.
        span = np.fmax(units.pmax_mw, units.initial_mw) - np.fmin(units.pmin_mw, units.initial_mw)
        slowest = np.minimum(units.ramp_up_mw_per_h, units.ramp_down_mw_per_h)
        across = np.where(slowest < span, hours_to_ramp(span, slowest) + 1, 0)
        limits = units.during(np.arange(hours))
        varies = (np.ptp(limits.min_mw, axis=0) + np.ptp(limits.max_mw, axis=0)) > 0
        from_initial = (units.initial_status_h > 0) & ~np.isnan(units.initial_mw) & (self.hours[0] < across)
        held = across * (varies | from_initial)
        return np.maximum(lead, held), np.maximum(trail, across * varies), bool(held.any())

    def deciding(self, on: Bools) -> Bools:
        """[hour, unit]: a commitment that agrees with `on` in these places clears the window just as it does."""
        inside = np.isin(np.arange(len(on)), self.hours)
        found, none = np.repeat(inside[:, None], on.shape[1], axis=1), np.zeros(on.shape[1], dtype=np.int64)
        for order, if_on, if_off in ((-1, self.lead_h, self._down_h), (1, self.trail_h, none)):
            left, state = none, on[0]
            for hour in range(len(on))[::order] if (if_on + if_off).any() else ():
                if inside[hour]:
                    left, state = np.where(on[hour], if_on, if_off), on[hour]
                elif left.any():
                    found[hour] |= left > 0
                    left = np.where((on[hour] == state) & (left > 0), left - 1, 0)
        return found

    def key(self, on: Bools) -> bytes:
        """The same for commitments that differ in no deciding place."""
        return np.packbits((on & self.deciding(on))[self.key_hours]).tobytes()

    def over_the_day(self, key_rows: np.ndarray) -> np.ndarray:
        """Spreads [one of `key_hours`, unit] values over the day, with zeros in the other hours."""
        values = np.zeros((self.case.hours, key_rows.shape[1]), dtype=key_rows.dtype)
        values[self.key_hours] = key_rows
        return values

    def reach(self, on: Bools, on_outage: Bools | None = None) -> Reach:
        """`on_outage` is [hour, unit]. It ends a unit's output at once, and the unit then ramps up from its minimum."""
        available = np.ones(on.shape[-2:], dtype=bool) if on_outage is None else ~on_outage
        committed = on[..., self._around, :]
        running, standby = committed & available[self._around], ~committed & available[self._around]
        if not self.case.has_full_market:
            return self._reach_in_the_papers_market(running, standby)
        units, is_first = self.case.thermal, self._around[0] == 0
        status_h = units.initial_status_h * is_first
        starts = running & ~_one_period_later(committed, status_h >= 0)
        stops = running & ~np.flip(_one_period_later(np.flip(committed, -2), True), -2)
        tied = running & _one_period_later(running, (status_h > 0) & ~np.isnan(units.initial_mw))
        returns = None if on_outage is None else running & _one_period_later(committed & ~running, False)
        ranges = (part[..., self._own, :] for part in self._ranges(starts, stops, tied, returns))
        running, standby, starts, stops = (part[..., self._own, :] for part in (running, standby, starts, stops))
        floor_mw, ceiling_mw, rise_mw, fall_mw = ranges
        ramps = (self._within_window(rise_mw), self._within_window(fall_mw))
        return Reach(running, standby, standby & self._rested(on), starts, stops, floor_mw, ceiling_mw, *ramps)

    @cached_property
    def comeback_mw(self) -> Floats:
        """[period, unit], of a whole day: how far above Pmin a unit may return from an outage.

        That is one ramp, or more where it could not otherwise reach a later minimum in time.
        """
        needed = self._limits.min_mw - self.case.thermal.pmin_mw
        for now in range(len(needed) - 2, -1, -1):
            needed[now] = np.maximum(needed[now], needed[now + 1] - self._up_mw[now + 1])
        return np.maximum(needed, self._up_mw)

    def _ranges(self, starts: Bools, stops: Bools, tied: Bools, returns: Bools | None) -> tuple[Floats, ...]:
        """Floors, ceilings, rises and falls. A ramp gives way only as far as a unit's own limits force it to."""
        units, least = self.case.thermal, self._limits.min_mw
        ceiling = np.broadcast_to(self._limits.max_mw, starts.shape)
        for applies, limit in ((starts, units.startup_limit_mw), (stops, units.shutdown_limit_mw)):
            ceiling = np.where(applies, np.minimum(ceiling, np.maximum(limit, least)), ceiling)
        if returns is not None:
            ceiling = np.where(returns, np.minimum(ceiling, units.pmin_mw + self.comeback_mw), ceiling)
        floor = np.empty(ceiling.shape)
        rise, fall = np.where(tied, self._up_mw, np.inf), np.where(tied, self._down_mw, np.inf)
        low = high = np.nan_to_num(units.initial_mw)
        by_period = [np.moveaxis(part, -2, 0) for part in (floor, ceiling, rise, fall)]
        for least_now, low_now, high_now, up, down in zip(least, *by_period):
            np.maximum(up, least_now - high, out=up)
            np.maximum(down, low - high_now, out=down)
            low, high = np.maximum(least_now, low - down, out=low_now), np.minimum(high_now, high + up, out=high_now)
        lows, highs, ups, downs = by_period
        for now in range(len(least) - 2, -1, -1):
            np.maximum(lows[now], lows[now + 1] - ups[now + 1], out=lows[now])
            np.minimum(highs[now], highs[now + 1] + downs[now + 1], out=highs[now])
        return floor, ceiling, rise, fall

    def _rested(self, on: Bools) -> Bools:
        """[..., period, unit]: where a fast start is allowed, and breaks no minimum down time."""
        allowed, first = self._may_start[self.hours], self.case.thermal.initial_status_h > 0
        for lag in range(1, min(self._down_h.max(initial=0), self.hours[-1] + 1) + 1):
            then = (self.hours - lag)[:, None]
            was_on = np.where(then >= 0, on[..., np.maximum(then[:, 0], 0), :], first & (then == -1))
            allowed = allowed & ~(was_on & (lag <= self._down_h))
        return allowed

    def _within_window(self, ramp_mw: Floats) -> Floats:
        span = self.case.thermal.pmax_mw - self.case.thermal.pmin_mw
        return np.where(self.joined[:, None] & (ramp_mw < span), ramp_mw, np.inf)

    def _reach_in_the_papers_market(self, on: Bools, standby: Bools) -> Reach:
        """Only periods of the window tie each other, and any change of limits widens a ramp."""
        may_start, joined = standby & self._may_start[self.hours], self.joined[:, None]
        if not joined.any():
            return Reach(on, standby, may_start)
        before = _one_period_later(on, False)
        starts, stops = joined & on & ~before, np.roll(joined & before & ~on, -1, axis=-2)
        changes = (abs(np.diff(mw, axis=0, prepend=mw[:1])) for mw in (self._limits.min_mw, self._limits.max_mw))
        widening = np.maximum(*changes)
        rise, fall = (
            np.where(on & before, self._within_window(mw + widening), np.inf) for mw in (self._up_mw, self._down_mw)
        )
        return Reach(on, standby, may_start, starts, stops, None, None, rise, fall)


def _one_period_later(states: Bools, first: Bools | bool) -> Bools:
    later = np.roll(states, 1, axis=-2)
    later[..., 0, :] = first
    return later
