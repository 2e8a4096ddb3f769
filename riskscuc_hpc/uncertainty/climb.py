"""The adaptive adversary: from the worst grid points, follow the prices to worse points of the set."""

from dataclasses import replace

import numpy as np

from ..case import Bools, Floats
from ..case.size import is_slow_to_clear
from .adversary import Adversary, exceeds
from .dearest import Dearest

ROUNDS = 4
STARTS = 9
STARTS_OVER_MANY_PERIODS = 3
# Shares of the extra load that are added again, so that a shortage which is nearly there shows in the prices.
NEAR_MISSES = (0.0, 0.1, 0.4, 1.6)


def climb(adversary: Adversary, on: Bools) -> Floats:
    """The worst point found, as a grid of one, if it is worse than every grid point. Otherwise a grid of none."""
    points, by_period = adversary.points, adversary.by_point(on)
    on_grid = worst = by_period.sum(axis=1).max()
    if not points.size:
        return points[:0]
    dearest = Dearest(adversary.case, adversary.uncertainty, adversary.hours)
    starts = _starts(adversary, by_period.sum(axis=1))
    for _ in range(ROUNDS):
        moves = [move for start in starts for move in _moves(adversary, dearest, on, start)]
        if points.ndim == 3:
            moves.append(points[by_period.argmax(axis=0), np.arange(points.shape[1])])  # each period's own worst
        fresh = _unseen(np.array(moves), points)
        points, by_period = np.concatenate([points, fresh]), np.vstack([by_period, adversary.at(on, fresh)])
        totals = by_period.sum(axis=1)
        if not exceeds(totals.max(), worst):
            break
        worst, starts = totals.max(), points[[totals.argmax()]]
    return starts if exceeds(worst, on_grid) else points[:0]


def _starts(adversary: Adversary, totals: Floats) -> Floats:
    """For each load stressor the worst point, or of equals the one with most net load. The worst come first."""
    points, load = adversary.points, adversary.uncertainty.groups[0].positions
    order = np.lexsort((-adversary.net_load_mw.sum(axis=1), -totals.round(3)))
    order = order[adversary.exposed_mwh[order].any(axis=1)]
    loads = points[..., load].reshape(len(points), -1)[order]
    firsts = np.sort(np.unique(loads, axis=0, return_index=True)[1]) if loads.size else np.zeros(0, dtype=int)
    return points[order[firsts[: STARTS if len(adversary.dcopf.hours) == 1 else STARTS_OVER_MANY_PERIODS]]]


def _moves(adversary: Adversary, dearest: Dearest, on: Bools, start: Floats) -> list[Floats]:
    """To the dearest stressors, and to the dearest wind alone, since the dearest load may be less exposed."""
    scenario, load = adversary.scenario_at(start), adversary.uncertainty.groups[0].positions
    moves = []
    for share in NEAR_MISSES[::2] if is_slow_to_clear(adversary.case) else NEAR_MISSES:
        stressed = replace(scenario, load_mw=scenario.load_mw + share * scenario.exposed_mw)
        both = dearest.stressors(adversary.clear_scenario(on, stressed).prices_per_mwh[adversary.critical], start)
        wind = both.copy()
        wind[..., load] = start[..., load]
        moves += [both, adversary.uncertainty.pulled_in(wind)]
    return moves


def _unseen(moves: Floats, points: Floats) -> Floats:
    seen, fresh = {(point.round(9) + 0.0).tobytes() for point in points}, []
    for move in moves:
        if (key := (move.round(9) + 0.0).tobytes()) not in seen:
            seen.add(key)
            fresh.append(move)
    return np.array(fresh).reshape(len(fresh), *points.shape[1:])
