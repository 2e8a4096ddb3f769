"""Planes under a day's real-time cost, as a function of the commitment.

Every bound of the real-time LP is linear in the commitment, so at any duals its Lagrangian is a plane that no
commitment's cost lies below. The plane's slope in a unit is what that unit is worth at those prices.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..case import Bools, Case, Floats
from ..solvers.model import values_of
from ..solvers.resident import NoSolution
from .day import DayMarket
from .dcopf import Clearing
from .pieces import PieceBounds
from .rules import Reach, Realisation, fast_starts_after_the_day_before, hours_without_fast_start

# What a plane is linear in, for each hour and unit. The last counts the stops that still bar a fast start.
ON, START, NEXT_STOP, RECENT_STOPS = range(4)
RAMP_SLACK_MW = 1e-6  # a relaxed commitment meets its ramps only to the master's tolerance


class Planes(NamedTuple):
    """The plane of each hour."""

    constant: Floats  # [..., hour]
    slopes: Floats  # [..., 4, hour, unit]

    def at(self, terms: Floats) -> Floats:
        """[..., hour]"""
        return self.constant + np.einsum("...khu,khu->...h", self.slopes, terms)


def terms_of(case: Case, on: Floats | Bools) -> Floats:
    """[4, hour, unit], for a commitment that may be fractional."""
    on, status_h, down_h = on.astype(float), case.thermal.initial_status_h, hours_without_fast_start(case)
    change = np.diff(on, axis=0, prepend=np.where(status_h == 0, on[0], status_h > 0)[None])
    starts, stops, recent = np.maximum(change, 0.0), np.maximum(-change, 0.0), np.zeros(on.shape)
    for lag in range(min(down_h.max(initial=0), len(on))):
        recent[lag:] += stops[: len(on) - lag] * (lag < down_h)
    return np.array([on, starts, np.vstack([stops[1:], 0 * on[:1]]), recent])


class CostPlanes:
    """Clears days under a commitment that may be fractional. A unit is then a blend of being off and of the four ways
    to be on: plainly, just started, about to stop, and both."""

    def __init__(self, market: DayMarket) -> None:
        self._market, self._dcopf, case = market, market.dcopf(), market.case
        units, pieces = case.thermal, self._dcopf.pieces
        every = np.ones((case.hours, len(units.names)), dtype=bool)
        tied = (np.arange(case.hours) == 0)[:, None] & (units.initial_status_h > 0) & ~np.isnan(units.initial_mw)
        floor = np.where(tied, units.initial_mw - units.ramp_down_mw_per_h, -np.inf)
        ceiling = np.where(tied, units.initial_mw + units.ramp_up_mw_per_h, np.inf)
        may_start = fast_starts_after_the_day_before(case)
        ways = [
            Reach(every, every, may_start, every * start, every * stop, floor, ceiling)
            for stop in (False, True)
            for start in (False, True)
        ]
        bounds = [pieces.bounds(way) for way in ways]
        self._least, self._most, self._width = (np.array([one[part] for one in bounds]) for part in range(3))
        self._fast_mw = bounds[0].fast_mw
        self._room = np.array([pieces.capacity_mw(way) - units.pmin_mw for way in ways])
        self._up_mw = np.zeros(every[1:].shape)  # [step, unit], in the latest clearing
        self._span_mw = span = units.pmax_mw - units.pmin_mw
        self._ramps = [
            (np.minimum(ramp, span), np.clip(limit - units.pmin_mw, 0.0, span), ramp < span)
            for ramp, limit in (
                (units.ramp_up_mw_per_h, units.startup_limit_mw),
                (units.ramp_down_mw_per_h, units.shutdown_limit_mw),
            )
        ]

    def clear(self, terms: Floats, day: Realisation, on_outage: Bools | None) -> Clearing | None:
        """None if a unit cannot follow the commitment within its ramps."""
        dcopf = self._market.dcopf()
        day, out = self._market.take_out(dcopf, day, on_outage)
        self._terms, self._works = terms, np.ones(terms.shape[1:], dtype=bool) if out is None else ~out
        (on, start, stop, recent), pieces = terms, dcopf.pieces
        # A unit that starts and stops in one hour loses least, so as much of it does so as can.
        self._once = dcopf.case.thermal.min_up_h <= 1
        both = np.where(self._once, np.minimum(start, stop), np.maximum(start + stop - on, 0.0))
        shares = np.maximum([on - start - stop + both, start - both, stop - both, both], 0.0) * self._works
        by_piece = shares[..., pieces.owner[pieces.running]]
        least, most, width = ((by_piece * mw).sum(axis=0) for mw in (self._least, self._most, self._width))
        fast = self._fast_mw * (np.maximum(1 - on - recent, 0.0) * self._works)[:, pieces.owner[pieces.fast]]
        room = (shares * self._room).sum(axis=0)
        dcopf.set_bounds(on * self._works, (1 - on) * self._works, PieceBounds(least, most, width, fast), room)
        if dcopf.ramps:
            (up, start_mw, rise_binds), (down, stop_mw, fall_binds) = self._ramps
            stays, works, worked = (on - start)[1:], self._works[1:], self._works[:-1]
            self._up_mw = np.where(worked, up, np.minimum(dcopf.window.comeback_mw[1:], self._span_mw))
            slack_mw = RAMP_SLACK_MW * (stays % 1 > 0)
            rise = np.where(works & rise_binds, self._up_mw * stays + start_mw * start[1:] + slack_mw, np.inf)
            fall = np.where(works & worked & fall_binds, down * stays + stop_mw * stop[:-1] + slack_mw, np.inf)
            dcopf.ramps.allow(dcopf.lp, rise, fall)
        with suppress(NoSolution):
            return dcopf.clear(day, dearest=False)
        return None

    def value_of_energy(self, clearing: Clearing) -> Floats:
        """The duals of storage levels and daily limits."""
        return clearing.duals[self._dcopf.reserve_rows : self._dcopf.own_rows.shape[0]]

    def by_hour(self, clearing: Clearing, value_of_energy: Floats) -> Planes:
        """Of the latest clearing, with ramps left out. Each lies under its own hour's share of the day's cost.

        That share is the hour's cost, and its use of stored or rationed energy at the given value. Planes can be
        combined hour by hour only if they have the same value of energy.
        """
        dcopf, lp, between = self._dcopf, self._dcopf.lp, slice(self._dcopf.reserve_rows, self._dcopf.own_rows.shape[0])
        duals = np.append(clearing.duals[: dcopf.reserve_rows], value_of_energy)
        reduced = self._reduced_costs(clearing, duals)
        slopes = self._slopes(clearing, duals, reduced)
        own = slice(len(reduced))
        best = np.where(
            abs(reduced) < 1e-7, clearing.solution[own], np.where(reduced > 0, lp.lower[own], lp.upper[own])
        )
        margin, output, best_output = map(self._by_hour, (reduced, clearing.solution, best))
        value = dcopf.cost_by_period(clearing) - (margin * (output - best_output)).sum(axis=1)
        if (priced := value_of_energy != 0).any():
            used = -value_of_energy @ dcopf.own_rows[between]
            value += (self._by_hour(used) * output).sum(axis=1)
            sides = np.where(value_of_energy > 0, lp.lower[lp.columns :][between], lp.upper[lp.columns :][between])
            rest = slice(dcopf.reserve_columns, len(reduced))
            given = value_of_energy[priced] @ sides[priced] + reduced[rest] @ best[rest]
            rationed = self._daily_slopes(duals)
            slopes[ON] += rationed
            at_pmin = (rationed * self._terms[ON]).sum(axis=1)
            value += at_pmin + (given - at_pmin.sum()) / len(value)
        return Planes(value - Planes(np.zeros(len(value)), slopes).at(self._terms), slopes)

    def _by_hour(self, values: Floats) -> Floats:
        """[hour, column], of the columns that belong to one hour and may use stored or rationed energy."""
        own, reserve = self._dcopf.layout.by_period(values), self._dcopf.storage_reserve
        return np.hstack([own, values_of(values, reserve.columns).reshape(len(own), -1)]) if reserve else own

    def _daily_slopes(self, duals: Floats) -> Floats | float:
        dcopf, units = self._dcopf, self._dcopf.case.thermal
        return -dcopf.daily.duals(duals)[:, : len(units.bus)] * units.pmin_mw * self._works if dcopf.daily else 0.0

    def whole(self, clearing: Clearing) -> Planes:
        """Of the latest clearing. Only their sum is a plane under the cost, and it touches it."""
        dcopf, on = self._dcopf, self._terms[ON]
        duals = clearing.duals[: dcopf.own_rows.shape[0]]
        reduced, pieces = self._reduced_costs(clearing, duals), dcopf.pieces
        steps = dcopf.ramps.duals(clearing.duals) if dcopf.ramps else np.zeros(on[1:].shape)
        pushed = np.diff(np.pad(steps, [(1, 1), (0, 0)]), axis=0)
        dcopf.layout.by_period(reduced)[:, pieces.running] += pushed[:, pieces.owner[pieces.running]]
        slopes = self._slopes(clearing, duals, reduced)
        up, (_, start_mw, _), (down, stop_mw, _) = self._up_mw, *self._ramps
        rising, falling = np.minimum(steps, 0.0), -np.maximum(steps, 0.0)
        slopes[ON, 1:] += rising * up + falling * down
        slopes[START, 1:] += rising * (start_mw - up) - falling * down
        slopes[NEXT_STOP, :-1] += falling * stop_mw
        slopes[ON] += self._daily_slopes(duals)
        constant = np.zeros(len(on))
        constant[0] = dcopf.cost(clearing) - (slopes * self._terms).sum()
        return Planes(constant, slopes)

    def _reduced_costs(self, clearing: Clearing, duals: Floats) -> Floats:
        """Of the columns that the LP began with, ramps aside."""
        dcopf = self._dcopf
        reduced = dcopf.lp.cost[: dcopf.own_rows.shape[1]] - duals @ dcopf.own_rows
        dcopf.layout.by_period(reduced)[:] -= clearing.prices_per_mwh @ dcopf.layout.to_buses
        return reduced

    def _slopes(self, clearing: Clearing, duals: Floats, reduced: Floats) -> Floats:
        dcopf, (_, start, stop, _) = self._dcopf, self._terms
        units, pieces, margin = dcopf.case.thermal, dcopf.pieces, dcopf.layout.by_period(reduced)
        running = margin[:, pieces.running]
        by_piece = running * np.where(running > 0, self._least, self._most)
        when_on = np.broadcast_to(
            pieces.limits.cost_at_pmin_per_h - clearing.prices_per_mwh[:, units.bus] * units.pmin_mw, self._room.shape
        )
        when_off = np.zeros(start.shape)
        if dcopf.reserves:
            per_mw, per_room_mw, held_on, when_off = dcopf.reserves.worth(duals, reduced)
            by_piece, when_on = by_piece + per_mw * self._width, when_on + per_room_mw * self._room + held_on
        plain, started, stopping, both = when_on + np.array([pieces.by_unit(way, pieces.running) for way in by_piece])
        fast = pieces.by_unit(np.minimum(margin[:, pieces.fast], 0.0) * self._fast_mw, pieces.fast)
        shared = np.minimum(both - started - stopping + plain, 0.0) * self._once
        slopes = [
            plain - when_off - fast,
            started - plain + shared * (start <= stop),
            stopping - plain + shared * (start > stop),
            -fast,
        ]
        return np.array(slopes, dtype=float) * self._works.astype(float)
