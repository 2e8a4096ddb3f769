"""What thermal units can produce: cost segments, start and stop limits, ramps, reserve and fast starts."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..case import Case, Floats, Ints
from ..solvers import ABSENT, LinearModel, Term
from ..solvers.model import values_of
from .commitment import Commitment, shifted
from .envelope import Envelope
from .reserves import Reserves
from .rules import DispatchRules

TRAJECTORY_HOURS = 4
# For an hour whose least output is above a start or stop limit. No schedule has one, so any cost is a floor.
IMPOSSIBLE_COST = 1e7
TOLERANCE_MW = 1e-6


def _hour_before(values: Floats, shape: tuple[int, ...]) -> Floats:
    """The first row means nothing."""
    return np.roll(np.broadcast_to(values, shape), 1, axis=0)


def add_ramps(envelope: Envelope, segments: Ints, reserve: Ints) -> None:
    """Equations (9a) and (9b), with start and stop limits in place of Pmin. Upward `reserve` is within the ramp too."""
    rules = envelope.rules
    units, shape = envelope.units, envelope.on.shape
    span = units.pmax_mw - units.pmin_mw
    previous = np.where(envelope.follows[..., None], shifted(segments, 1), ABSENT)
    known = (units.initial_status_h > 0) & ~np.isnan(units.initial_mw)
    initial = (envelope.hours == 0)[:, None] & rules.sees_other_hours & known
    initial_above = np.where(initial, units.initial_mw - units.pmin_mw, 0.0)
    stop_limit, give = envelope.shutdown_limit_mw, np.zeros(shape)
    stop_limit = _hour_before(stop_limit, shape)
    if rules.ramps_widen:
        give = np.maximum(*(abs(mw - _hour_before(mw, shape)) for mw in (envelope.min_mw, envelope.max_mw)))
    for sign, ramp, change, limit in (
        (1, units.ramp_up_mw_per_h * rules.ramp_h + give, envelope.start, envelope.startup_limit_mw),
        (-1, units.ramp_down_mw_per_h * rules.ramp_h + give, envelope.stop, stop_limit),
    ):
        binds = (envelope.follows & (ramp < span)) | (initial & np.isfinite(ramp))
        jump = np.clip(limit - units.pmin_mw, 0, np.maximum(span, initial_above))
        terms: list[Term] = [(segments, sign), (previous, -sign), (change, -jump)]
        terms += [(envelope.on, -ramp), (envelope.start, ramp)]
        if sign > 0:
            # An initial output below pmin is behind a unit that stops; it is not a rise from there.
            terms += [(reserve, 1), (envelope.stop, np.minimum(initial_above, 0))]
        name = envelope.prefix + ("ramp_up" if sign > 0 else "ramp_down")
        envelope.model.add_rows(binds, terms, upper=sign * initial_above, name=name)


def add_trajectories(envelope: Envelope, commitment: Commitment, segments: Ints, reserve: Ints) -> None:
    """Output is within the ramps' reach of the last start and the next stop.

    Whole schedules obey this already. Without it the relaxation lets a fraction that has just started borrow the
    ramp of one that started earlier.

    A row reads p <= Pmin y + r0 v(t) + r1 s(t) + (r2 - r1) s(t-1) + ..., where v is a start, s = y - v, and rk is the
    reach above Pmin k hours after a start. A unit that started k hours ago has s(t) to s(t-k+1) at 1, so the right side
    is at least Pmin + rk. The last term takes rk up to Pmax. Stops mirror this.
    """
    units, hours, last = envelope.units, envelope.hours, len(commitment.on) - 1
    span = units.pmax_mw - units.pmin_mw
    for way, ramp, change, limit, held in (
        (-1, units.ramp_up_mw_per_h, commitment.start, units.startup_limit_mw, [(reserve, 1)]),
        (1, units.ramp_down_mw_per_h, shifted(commitment.stop, -1), units.shutdown_limit_mw, []),
    ):
        reach = np.clip(limit - units.pmin_mw, 0, span)
        slow = reach + ramp < span
        terms: list[Term] = [(segments, 1), *held, (change[hours], -reach)]
        for step in range(TRAJECTORY_HOURS):
            further = np.minimum(reach + ramp, span) if step < TRAJECTORY_HOURS - 1 else span
            gain = further - np.where(step == 0, 0, reach)
            hour = np.clip(hours + way * step, 0, last)
            terms += [(commitment.on[hour], -gain), (change[hour], gain)]  # on, and on in the hour beyond
            reach = further
        name = envelope.prefix + ("reach_since_start" if way < 0 else "reach_until_stop")
        envelope.model.add_rows(np.broadcast_to(slow, envelope.on.shape), terms, upper=0, name=name)


def _bands_first(*parts: NDArray[Any]) -> list[NDArray[Any]]:
    """numpy is slow along a short last axis."""
    return [np.ascontiguousarray(np.moveaxis(part, 2, 0)) for part in parts]


def _filled(widths: Floats, mw: Floats) -> Iterator[Floats]:
    """So many MW, poured into the [band, hour, unit] widths in order: what each band gets."""
    for width in widths:
        part = np.minimum(mw, width)
        mw = mw - part
        yield part


class SpareCapacity:
    """A running unit's cheapest hour at given costs, ramps aside, where each MW is either produced or held."""

    def __init__(self, segments: Ints, reserve: Ints, cost: Floats) -> None:
        self._segments, self._reserve, self._cost = segments, reserve, cost
        self._per_mw = np.minimum(values_of(cost, segments), values_of(cost, reserve).min(axis=2, initial=0)[..., None])

    def value(self, open_mw: Floats) -> Floats:
        return np.asarray(np.einsum("...s,...s->...", self._per_mw, open_mw))

    def fill(self, open_mw: Floats, x: Floats) -> None:
        segments, reserve, cost = self._segments, self._reserve, self._cost
        reserve_cost = np.where(reserve == ABSENT, np.inf, cost[reserve])
        output = open_mw * (cost[segments] < reserve_cost.min(axis=2, initial=0)[..., None])
        x[segments[segments != ABSENT]] = output[segments != ABSENT]
        if reserve.size:
            best = np.arange(reserve.shape[2]) == reserve_cost.argmin(axis=2)[..., None]
            held = best & (reserve_cost <= 0)
            x[reserve[held]] = (open_mw - output).sum(axis=2)[held.any(axis=2)]


class Bands:
    """The general case. Reserve fills bands above and below the output, so the cost is convex in the output."""

    def __init__(self, envelope: Envelope, segments: Ints, reserves: Reserves, cost: Floats) -> None:
        self._order = values_of(cost, segments).argsort(axis=2, kind="stable")  # a caller's rows may upset the order
        in_order = np.take_along_axis(segments, self._order, axis=2)
        self._segments, self._slopes = _bands_first(in_order, values_of(cost, in_order))
        self._floor_mw = envelope.min_mw - envelope.units.pmin_mw
        self._up, self._down = (_bands_first(*reserves.bands(cost, downward=side)) for side in (False, True))

    def _in_order(self, open_mw: Floats) -> tuple[Floats, Floats, Floats]:
        """The segments' widths, cheapest first, and the least and most output above pmin."""
        (widths,) = _bands_first(np.take_along_axis(np.broadcast_to(open_mw, self._order.shape), self._order, axis=2))
        most = widths.sum(axis=0)
        return widths, np.minimum(self._floor_mw, most), most

    def _uses(self, widths: Floats, least: Floats, most: Floats, mw: Floats) -> Iterator[tuple[Floats, Floats, Ints]]:
        """MW, cost and column of each segment and band, at that output."""
        yield from zip(_filled(widths, mw), self._slopes, self._segments)
        yield from zip(_filled(self._up[0], most - mw), *self._up[1:])
        yield from zip(_filled(self._down[0], mw - least), *self._down[1:])

    def _corners(self, widths: Floats, least: Floats, most: Floats) -> tuple[Floats, Floats]:
        """[corner, hour, unit]: each output at which the slope changes, and its cost."""
        above, below = self._up[0].cumsum(axis=0), self._down[0].cumsum(axis=0)
        outputs = np.concatenate([least[None], widths.cumsum(axis=0), most - above, least + below]).clip(least, most)
        costs = np.zeros(outputs.shape)
        for mw, cost, _ in self._uses(widths, least, most, outputs):
            costs += mw * cost
        return outputs, costs

    def value(self, open_mw: Floats) -> Floats:
        widths, least, most = self._in_order(open_mw)
        costs = self._corners(widths, least, most)[1]
        return np.asarray(costs.min(axis=0) + IMPOSSIBLE_COST * (self._floor_mw > most + TOLERANCE_MW))

    def fill(self, open_mw: Floats, x: Floats) -> None:
        ranges = self._in_order(open_mw)
        outputs, costs = self._corners(*ranges)
        for mw, _, columns in self._uses(*ranges, np.take_along_axis(outputs, costs.argmin(axis=0)[None], axis=0)[0]):
            np.add.at(x, columns[columns != ABSENT], mw[columns != ABSENT])


class ThermalOutput:
    """Output in the given hours, as `pmin` when on plus the cost segments above it. Ramps join adjacent hours.

    Segments fill in order of cost, which gives equation (4). Their caps are (8a), and (8b) holds by itself.
    """

    def __init__(
        self, model: LinearModel, case: Case, commitment: Commitment, hours: Ints, rules: DispatchRules
    ) -> None:
        self._units = units = case.thermal
        self.envelope = envelope = Envelope(model, case, commitment, hours, rules)
        self.on = envelope.on
        shape = (len(hours), *units.segment_mw.shape)
        self.segments = model.add_columns(np.broadcast_to(units.segment_mw > 0, shape), 0, envelope.segment_mw)
        self.reserves = reserves = Reserves(envelope, case)
        self.standby = reserves.standby
        self.reserve, self.shortfall_cost = reserves.columns, reserves.shortfall_cost
        self.fast = self.standby.fast  # [hour, unit, segment], ABSENT where a unit has no fast start
        costs = envelope.hourly
        self.cost: list[Term] = [(self.on, costs.cost_at_pmin_per_h), (self.segments, costs.segment_cost_per_mwh)]
        self.cost += self.standby.cost
        self._add_ranges(model)
        within_ramp = reserves.upward if rules.ramps_hold_reserve else reserves.upward[..., :0]
        add_ramps(envelope, self.segments, within_ramp)
        if rules.sees_other_hours:
            add_trajectories(envelope, commitment, self.segments, within_ramp)

    def _add_ranges(self, model: LinearModel) -> None:
        envelope, reserves, pmin_mw = self.envelope, self.reserves, self._units.pmin_mw
        holds_reserve = (reserves.upward != ABSENT).any(axis=2)
        # The headroom row of a unit with one segment says all that the segment's own row would.
        implied = holds_reserve & ((envelope.segment_mw > 0).sum(axis=-1) == 1) & (not reserves.are_plain)
        for index in range(self.segments.shape[2]):
            width, top = envelope.segment_mw[..., index], envelope.top_mw[..., index]
            used: list[Term] = [(self.segments[..., index], 1)]
            envelope.cap(used, (width > 0) & ~implied, width, top, f"segment_{index + 1}_cap")
        reserves.add_rows()
        used = [(self.segments, 1), (reserves.upward, 1)]
        envelope.cap(used, holds_reserve, envelope.max_mw - pmin_mw, envelope.max_mw, "headroom")
        floor_mw = envelope.min_mw - pmin_mw
        binds = (floor_mw > 0) | (reserves.downward != ABSENT).any(axis=2)
        above: list[Term] = [(self.segments, 1), (reserves.downward, -1), (self.on, -floor_mw)]
        model.add_rows(binds, above, lower=0, name=f"{envelope.prefix}footroom")

    def _hour_at(self, cost: Floats) -> SpareCapacity | Bands:
        if self.reserves.are_plain and self._units.hourly is None:
            return SpareCapacity(self.segments, self.reserve, cost)
        return Bands(self.envelope, self.segments, self.reserves, cost)

    def best_value(self, cost: Floats) -> Floats:
        """[starts, stops next, hour, unit]: a floor on the cost of these columns while on, ramps aside."""
        envelope, hour = self.envelope, self._hour_at(cost)
        value = np.empty((2, 2, *self.on.shape))
        for starts, stops in np.ndindex(2, 2):
            value[starts, stops] = hour.value(envelope.open_mw(starts, stops))
        value[1] = np.where(envelope.start == ABSENT, value[0], value[1])
        value[:, 1] = np.where(envelope.next_stop == ABSENT, value[:, 0], value[:, 1])
        return value

    def fill_best(self, cost: Floats, x: Floats) -> None:
        """Writes into `x`, which holds only a commitment, what reaches `best_value`, or the standby's while off."""
        envelope = self.envelope
        open_mw = envelope.open_mw(values_of(x, envelope.start), values_of(x, envelope.next_stop))
        self._hour_at(cost).fill(x[self.on][..., None] * open_mw, x)
        self.standby.fill_best(cost, x)

    def own_columns(self) -> list[Ints]:
        """[hour, unit, ...]: all but the commitment's."""
        return [self.segments, self.reserve, self.standby.offline, self.fast]

    def injections(self) -> list[tuple[Ints, Floats, Ints]]:
        units = self._units
        injections = [(self.on, units.pmin_mw, units.bus)]
        for columns in (self.segments, self.fast):
            used = (columns != ABSENT).any(axis=0)
            injections.append((columns[:, used], np.ones(used.sum()), units.bus[np.nonzero(used)[0]]))
        return injections

    def read(self, x: Floats) -> Floats:
        above = values_of(x, self.segments) + values_of(x, self.fast)
        return x[self.on] * self._units.pmin_mw + above.sum(axis=2)
