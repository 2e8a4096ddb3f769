"""Local search: switch one unit in a critical hour, where the exposure saved outweighs the day-ahead cost."""

from collections.abc import Iterator
from itertools import product
from math import ceil

import numpy as np

from ...case import Bools, Case, Floats, Ints, Schedule
from ...dayahead.startups import switching_cost
from ...market import Window
from ...network import Limit
from ...parallel import Link
from ..notes import Found
from ..state import Candidate
from ..tasks.pricing import appraise
from ..workspace import Workspace
from .moves import keeps_unit_rules
from .search import SearchPlan, Step

UNITS_PER_BATCH, LEAST_REACH_H = 200, 2
ROUNDS, PRICED_PER_ROUND = 4, 2


def _loss_at_prices(case: Case, schedule: Schedule, unit: int, on: Bools) -> Floats:
    """What each [pattern, hour] of being on would lose at the schedule's prices. An estimate: prices would move."""
    units, price = case.thermal, schedule.prices_per_mwh[:, case.thermal.bus[unit]]
    was_on = on[:, :1] if units.initial_status_h[unit] == 0 else np.full((len(on), 1), units.initial_status_h[unit] > 0)
    change = np.diff(on.astype(int), prepend=was_on, append=on[:, -1:])
    starts, stops_next = change[:, :-1] > 0, change[:, 1:] < 0
    hourly = units.during(np.arange(case.hours))
    top = np.minimum(np.where(starts, units.startup_limit_mw[unit], np.inf), hourly.max_mw[:, unit])
    top = np.minimum(top, np.where(stops_next, units.shutdown_limit_mw[unit], np.inf))
    width = units.segment_mw[unit]
    room = np.clip(top[..., None] - units.pmin_mw[unit] - (width.cumsum() - width), 0, width)
    earned = (room * np.maximum(price[:, None] - hourly.segment_cost_per_mwh[:, unit], 0)).sum(axis=2)
    running = hourly.cost_at_pmin_per_h[:, unit] - price * units.pmin_mw[unit] - earned
    return (on * running).sum(axis=1) + switching_cost(units, on.T, np.full(len(on), unit))


def _cheapest_moves(case: Case, window: Window, schedule: Schedule, hour: int, unit: int) -> list[tuple[float, Bools]]:
    """The cheapest run of free hours that switches the unit in `hour`, and the cheapest that gives it its full output
    then, each with its estimated cost."""
    first = last = hour
    lead_h, trail_h = window.lead_h[unit], window.trail_h[unit]
    # Prices are a fair guide to short moves only: far from the hour, the unit may be needed for its capacity.
    reach_h = max(case.thermal.min_up_h[unit], case.thermal.min_down_h[unit], LEAST_REACH_H, lead_h, trail_h)
    free = [other for other in case.free_hours if abs(other - hour) <= reach_h]
    while first - 1 in free:
        first -= 1
    while last + 1 in free:
        last += 1
    now, hours = schedule.on[:, unit], np.arange(case.hours)
    ends = np.array(list(product(range(first, hour + 1), range(hour, last + 1))))
    spans = (hours >= ends[:, :1]) & (hours <= ends[:, 1:])
    needed = slice(max(hour - lead_h, 0), hour + trail_h + 1)
    lengthened = (spans | now) if now[hour] and not now[needed].all() else spans[:0]
    patterns = np.vstack([now, np.where(spans, not now[hour], now), lengthened])
    loss = _loss_at_prices(case, schedule, unit, patterns)
    extra = np.where(keeps_unit_rules(case, patterns.T, np.full(len(patterns), unit)), loss - loss[0], np.inf)
    kinds = (patterns[:, hour] != now[hour], patterns[:, needed].all(axis=1) & ~now[needed].all())
    moves = []
    for choice in sorted({int(np.flatnonzero(kind)[extra[kind].argmin()]) for kind in kinds if kind.any()}):
        moves.append((float(extra[choice]), schedule.on.copy()))
        moves[-1][1][:, unit] = patterns[choice]
    return moves


class Polish(SearchPlan):
    def steps(self, incumbent: str) -> Iterator[Step]:
        """An hour each, the most exposed first."""
        case, best, limits = self.case, self.best, set(self.state.limits)
        assert best.exposure is not None
        units = np.flatnonzero(~case.thermal.must_run)
        hours = np.array(case.critical_hours)[np.argsort(-best.exposure.by_hour, kind="stable")].tolist()
        count = max(ceil(len(units) / UNITS_PER_BATCH), min(self.ranks // len(hours), len(units) // 25), 1)
        for hour in hours:
            if hour in case.free_hours and len(units):
                tasks = [(polish, best, hour, batch, limits) for batch in np.array_split(units, count)]
                yield Step(f"polish {incumbent} {hour}", tasks)


def polish(work: Workspace, link: Link, best: Candidate, hour: int, units: Ints, limits: set[Limit]) -> None:
    """Ranks the moves with each critical hour taken alone, which is quick, and prices the best of them exactly."""
    assert best.exposure is not None
    case, alone, on = work.case, work.hourly_adversaries, best.schedule.on

    def solves() -> int:
        return sum(adversary.dcopf.solves for adversary in alone.values())

    counted = solves()
    by_hour = {other: adversary.by_point(on)[:, 0] for other, adversary in alone.items()}
    totals = np.sum(list(by_hour.values()), axis=0)
    moves = [move for unit in units for move in _cheapest_moves(case, work.window, best.schedule, hour, unit)]
    switched = np.array([moved for _, moved in moves])
    offsets = np.array([(extra_cost + 1e-3) / case.risk.rho for extra_cost, _ in moves])
    # The likeliest moves often fail day-ahead, in a load pocket, so the next ones get a turn if pricing is quick.
    for _ in range(ROUNDS if len(alone) == 1 else 1):
        ceiling, hint = max(totals.max(), 0.0), int(totals.argmax())
        records = alone[hour].lowest(switched, ceiling, hint, lambda: link.cancelled, offsets, totals - by_hour[hour])
        link.tell(Found(dcopfs=solves() - counted))
        for index, _ in records[-PRICED_PER_ROUND:]:
            offsets[index] = np.inf
            if schedule := work.pricing.schedule(moves[index][1], limits):
                link.tell(appraise(work, schedule))
        counted = solves()
        if not records:
            break
