"""Changes to one unit's run, and what each would gain at given prices. That is an estimate, since prices would move."""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ..case import FREE, Bools, Case, Floats, Ints, Schedule, day_starts
from .commitment import forced_states
from .reserves import reach_mw
from .startups import switching_cost

LIKELIEST = 2  # moves that are kept of each unit in each direction, besides its shortest


class Move(NamedTuple):
    gain: float
    cost: float  # its part of that which is day-ahead, with the sign of a cost
    unit: int
    on: Bools  # [hour]

    def applied_to(self, on: Bools) -> Bools:
        moved = on.copy()
        moved[:, self.unit] = self.on
        return moved


def keeps_unit_rules(case: Case, on: Bools, units: Ints) -> Bools:
    """For each column of the [hour, column] array, as the pattern of that one of `units`."""
    fleet = case.thermal
    status = fleet.initial_status_h[units]
    before, held_h = np.where(status == 0, on[0], status > 0), np.where(status == 0, np.inf, abs(status))
    keeps = np.ones(len(units), dtype=bool)
    starts = np.zeros_like(on)
    for hour, now in enumerate(on):
        switches, starts[hour] = now != before, now & ~before
        keeps &= ~switches | (held_h >= np.where(before, fleet.min_up_h[units], fleet.min_down_h[units]))
        before, held_h = now, np.where(switches, 1, held_h + 1)
    if fleet.fixed_state is not None:
        keeps &= ((fleet.fixed_state[:, units] == FREE) | (fleet.fixed_state[:, units] == on)).all(axis=0)
    if fleet.daily_starts is not None:
        by_day = np.add.reduceat(starts.astype(int), day_starts(case.times))
        keeps &= (by_day <= fleet.daily_starts[units]).all(axis=0)
    return keeps


def earnings(case: Case, hours: Ints, prices: Floats, reserve_prices: Floats, *, in_real_time: bool = False) -> Floats:
    """[way, period, unit]: what being on earns over being off, at [period, bus] and [period, product] prices.

    The four ways to be on are plainly, just started, about to stop, and both.
    """
    units, hourly = case.thermal, case.thermal.during(hours)
    price, width = prices[:, units.bus], units.segment_mw
    margin = np.maximum(price[..., None] - hourly.segment_cost_per_mwh, 0.0)
    start_mw, stop_mw = units.startup_limit_mw, units.shutdown_limit_mw
    limits = np.array([units.pmax_mw, start_mw, stop_mw, np.minimum(start_mw, stop_mw)])
    room_mw = np.maximum(np.minimum(limits[:, None], hourly.max_mw) - units.pmin_mw, 0.0)
    sold_mw = np.clip(room_mw[..., None] - (width.cumsum(axis=1) - width), 0.0, width)
    when_on = price * units.pmin_mw - hourly.cost_at_pmin_per_h + (sold_mw * margin).sum(axis=3)
    when_off = np.zeros(price.shape)
    forgone = np.where(width > 0, margin, np.inf).min(axis=2, initial=np.inf)  # by holding back the dearest MW
    for product, paid in zip(case.reserves, reserve_prices.T[..., None]):
        held_mw = np.minimum(reach_mw(units, product.response_minutes, product.downward), room_mw)
        when_on += product.eligible * held_mw * np.maximum(paid - (0.0 if product.downward else forgone), 0.0)
        if product.offline:
            is_in_time = np.isfinite(units.minutes_to_start) & (units.minutes_to_start <= product.response_minutes)
            may_start = in_real_time | ~forced_states(case)[1][hours]
            when_off += (product.eligible & is_in_time & may_start) * hourly.max_mw * paid
    if in_real_time and case.fast_starts.any():
        fast_margin = np.maximum(price - units.fast_start_cost_per_mwh(hours)[..., -1], 0.0)
        when_off = np.maximum(when_off, case.fast_starts[hours] * fast_margin * hourly.max_mw)
    return when_on - when_off


def scheduled_earnings(case: Case, schedule: Schedule) -> Floats:
    """At the schedule's day-ahead prices."""
    reserve_prices = schedule.reserve_prices_per_mwh
    by_hour = np.zeros((case.hours, len(case.reserves))) if reserve_prices is None else reserve_prices.T
    return earnings(case, np.arange(case.hours), schedule.prices_per_mwh, by_hour)


def best_moves(
    case: Case, on: Bools, earned: Floats, worth: Floats | float = 0.0, through: Bools | None = None
) -> list[Move]:
    """Each switches one unit for a span of the free hours. `worth` adds to the day-ahead earnings. The best is first.

    Prices are only a local guide, so each unit's shortest move is among them too.
    Given `through`, each changes one of those hours.
    """
    hours, worth = np.arange(case.hours), np.broadcast_to(worth, earned.shape)
    first, last = np.array(list(combinations_with_replacement(hours, 2))).T
    spans = (hours[:, None] >= first) & (hours[:, None] <= last)
    is_free = np.isin(hours, case.free_hours)
    moves = []
    for units in np.array_split(np.flatnonzero(~case.thermal.must_run), case.hours):  # in parts, to bound the memory
        for state in (True, False):
            span, place = np.nonzero((on[first][:, units] != state) & (on[last][:, units] != state))
            patterns, owner = np.where(spans[:, span], state, on[:, units[place]]), units[place]
            changed = patterns != on[:, owner]
            legal = keeps_unit_rules(case, patterns, owner) & ~changed[~is_free].any(axis=0)
            if through is not None:
                legal &= changed[through].any(axis=0)
            patterns, owner, length = patterns[:, legal], owner[legal], changed[:, legal].sum(axis=0)
            before, after = (_value(case, runs, owner, earned, worth) for runs in (on[:, owner], patterns))
            cost, saved = (after - before) * [[-1], [1]]
            gain = saved - cost
            chosen = {*_firsts(owner, np.argsort(-gain), LIKELIEST), *_firsts(owner, np.lexsort((-gain, length)), 1)}
            moves += [Move(float(gain[one]), float(cost[one]), int(owner[one]), patterns[:, one]) for one in chosen]
    return sorted(moves, key=lambda move: (-move.gain, move.unit, move.on.tobytes()))


def _value(case: Case, on: Bools, units: Ints, earned: Floats, worth: Floats) -> Floats:
    """[2, column]: the day-ahead profit of each [hour, column] pattern of that one of `units`, and its worth."""
    status_h = case.thermal.initial_status_h[units]
    before = np.vstack([np.where(status_h == 0, on[0], status_h > 0), on[:-1]])
    way = ~before + 2 * ~np.vstack([on[1:], on[-1:]])
    places = way, np.arange(len(on))[:, None], units
    profit = (on * earned[places]).sum(axis=0) - switching_cost(case.thermal, on, units)
    return np.array([profit, (on * worth[places]).sum(axis=0)])


def _firsts(owner: Ints, order: Ints, count: int) -> list[int]:
    """The first few of each owner, in that order."""
    order = order[np.argsort(owner[order], kind="stable")]
    return order[np.arange(len(order)) - np.searchsorted(owner[order], owner[order]) < count].tolist()
