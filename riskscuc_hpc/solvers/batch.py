"""Many small LPs that differ only in their bounds, solved side by side by a dual simplex over whole arrays.

With a handful of rows, a call to a solver costs far more than its pivots. This is a shortcut and not a solver: it
vouches for an answer only if that passes the optimality conditions with unique duals, and the caller sends the rest
to HiGHS.
"""

from dataclasses import dataclass

import numpy as np

from ..case import Bools, Floats, Ints
from .resident import AT_BOUND

FAR = 1e7  # stands in for an infinite bound, which makes every basis dual feasible
ZERO_COST = 1e-8
PIVOT = 1e-7
MAX_PIVOTS = 40


@dataclass(frozen=True)
class BatchSolution:
    proven: Bools  # [LP]
    values: Floats  # [LP, columns and then rows]
    duals: Floats  # [LP, row]
    bases: Ints  # [LP, row]; a start for similar LPs


def solve_batch(matrix: Floats, cost: Floats, lower: Floats, upper: Floats, bases: Ints | None) -> BatchSolution:
    """`lower` and `upper` are [LP, columns and then rows]."""
    count, (rows, columns) = len(lower), matrix.shape
    matrix, cost = np.hstack([matrix, -np.eye(rows)]), np.append(cost, np.zeros(rows))
    bases = np.broadcast_to(columns + np.arange(rows) if bases is None else bases, (count, rows))
    matters = np.logical_or(lower.any(axis=0), upper.any(axis=0))  # about half the units are off in every LP of a batch
    matters[bases] = True
    kept, values = np.flatnonzero(matters), np.zeros(lower.shape)
    lower = np.maximum(lower[:, kept], -FAR)
    width = np.minimum(upper[:, kept], FAR) - lower
    found = _simplex(matrix[:, kept], cost[kept], lower, width, np.searchsorted(kept, bases), kept >= columns)
    values[:, kept] = found.values
    return BatchSolution(found.proven, values, found.duals, kept[found.bases])


def _simplex(matrix: Floats, cost: Floats, lower: Floats, width: Floats, basis: Ints, is_row: Bools) -> BatchSolution:
    count = len(basis)
    found = BatchSolution(np.zeros(count, bool), np.zeros(lower.shape), np.zeros(basis.shape), basis.copy())
    live, at_upper = np.arange(count), np.tile(is_row, (count, 1))
    lower, width, matrix = (np.ascontiguousarray(part) for part in (lower, width, matrix))
    for _ in range(MAX_PIVOTS):
        each = np.arange(len(live))[:, None]
        try:
            inverse: np.ndarray = np.linalg.inv(matrix.T[basis].swapaxes(1, 2))
        except np.linalg.LinAlgError:
            break
        duals = (cost[basis][:, None] @ inverse)[:, 0]
        reduced = cost - duals @ matrix
        at_upper = (reduced < -ZERO_COST) | (at_upper & (reduced <= ZERO_COST))
        values = lower + width * at_upper
        values[each, basis] = 0.0
        basic = -(inverse @ (values @ matrix.T)[..., None])[..., 0]
        below = lower[each, basis] - basic
        breach = np.maximum(below, -below - width[each, basis])
        worst = breach.max(axis=1)

        done = worst <= AT_BOUND
        if done.any():
            values[each, basis] = basic
            solved, ended = values[done], live[done]
            exact = (abs(solved @ matrix.T).max(axis=1) < AT_BOUND) & (
                abs(reduced[each, basis]).max(axis=1)[done] < 1e-6
            )
            found.proven[ended] = exact & (worst[done] < -AT_BOUND) & (abs(solved).max(axis=1) < FAR / 2)
            found.values[ended], found.duals[ended], found.bases[ended] = solved, duals[done], basis[done]
            if done.all():
                break
            live, lower, width, basis, at_upper, inverse, reduced, below, breach = (
                part[~done] for part in (live, lower, width, basis, at_upper, inverse, reduced, below, breach)
            )
        steepness = np.where(breach > AT_BOUND, breach**2 / np.vecdot(inverse, inverse), 0.0)
        _pivot(matrix, width, basis, at_upper, inverse, reduced, below, steepness.argmax(axis=1), breach)
    return found


def _pivot(
    matrix: Floats,
    width: Floats,
    basis: Ints,
    at_upper: Bools,
    inverse: Floats,
    reduced: Floats,
    below: Floats,
    leaving: Ints,
    breach: Floats,
) -> None:
    """Mends each LP's worst breach in merit order: cheaper columns go to their other bound, and the last enters."""
    each = np.arange(len(basis))
    too_high, breach = below[each, leaving] < 0, breach[each, leaving]
    relief = (inverse[each, leaving] * np.where(too_high, 1.0, -1.0)[:, None]) @ matrix
    np.negative(relief, out=relief, where=at_upper)
    relief[each[:, None], basis] = 0.0
    lp, column = np.nonzero((relief > PIVOT) & (width > 0))
    relief = relief[lp, column]
    # One sort serves all LPs: each ratio is squeezed into [0, 1) and added to its LP's number.
    ratio = abs(reduced[lp, column]) / relief
    order = np.argsort(lp + ratio / (ratio + 100.0))
    lp, column = lp[order], column[order]
    mended = np.minimum(relief[order] * width[lp, column], 2 * breach[lp]) / breach[lp]
    total = np.append(0.0, mended.cumsum())
    first, end = np.searchsorted(lp, each), np.searchsorted(lp, each, side="right")
    entering = np.minimum(np.searchsorted(total, total[first] + 1.0) - 1, end - 1)
    passed = np.arange(len(lp)) < entering[lp]
    at_upper[lp[passed], column[passed]] ^= True
    able = each[end > first]
    at_upper[able, basis[able, leaving[able]]] = too_high[able]
    basis[able, leaving[able]] = column[entering[able]]
