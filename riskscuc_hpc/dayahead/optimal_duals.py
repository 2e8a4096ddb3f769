"""Prices where the duals of a dispatch are not unique.

A price is what one more MW would cost, which is the most that it can be over all optimal duals. Most prices are the
same in all of them, so the directions in which the duals can move are found first. One LP then serves all prices that
are highest at the same duals.
"""

from collections.abc import Callable

import highspy
import numpy as np
from scipy.sparse import coo_array

from ..case import Bools, Floats, Ints
from ..solvers import ABSENT, LinearModel
from ..solvers.highs import PRIMAL_SIMPLEX, Status, load, new_highs
from ..solvers.reduction import Reduction
from .warm import AT_BOUND, NOISE, Optimum

LEAST_MOVE = 1e-6  # $/MWh
LEAST_GAIN = 1e-7  # of a reduced cost, as in HiGHS
DIRECTION_DIGITS = 6


class OptimalDuals:
    """The changes to `duals` that keep them complementary to the optimum. Only those of the `watched` rows are seen."""

    def __init__(self, primal: LinearModel, optimum: Optimum, duals: Floats, watched: Ints) -> None:
        (at_lower, at_upper), (may_rise, may_fall) = optimum.at_column_bounds, optimum.at_row_bounds
        matrix, duals = primal.matrix()[optimum.rows][:, optimum.columns], duals[optimum.rows]
        gain = primal.cost[optimum.columns] - duals @ matrix
        # No change at all is always allowed, whatever the tolerances of the solve left.
        model = LinearModel()
        changes = model.add_columns(
            may_rise | may_fall,
            np.where(may_fall, -np.inf, np.minimum(-duals, 0.0)),
            np.where(may_rise, np.inf, np.maximum(-duals, 0.0)),
        )
        conditions = model.add_rows(
            ~(at_lower & at_upper),
            [],
            np.where(at_lower, -np.inf, np.minimum(gain, 0.0) * at_upper),
            np.where(at_upper, np.inf, np.maximum(gain, 0.0) * at_lower),
        )
        entries = coo_array(matrix)
        model.add_entries(conditions[entries.col], changes[entries.row], entries.data)
        self.rows = np.zeros(0, dtype=np.int64)  # the watched ones that may change
        if not model.shape[1]:
            return
        with np.errstate(invalid="ignore"):
            self._face = face = Reduction(model)
        row_of = optimum.rows[changes != ABSENT][face.columns]
        self._places = np.flatnonzero(np.isin(row_of, watched)).astype(np.int32)
        self.rows = row_of[self._places]
        self._highs = new_highs()
        load(self._highs, face.matrix, (face.cost, face.lower, face.upper), (face.row_lower, face.row_upper))
        self._highs.run()  # with no costs, presolve finds a first basis quickly
        self._highs.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX)
        self._highs.setOptionValue("presolve", "off")

    def furthest(self, direction: Floats) -> Floats | None:
        """The change that goes furthest that way. None if there is no end to it."""
        self._highs.changeColsCost(len(self._places), self._places, -direction)
        self._highs.run()
        status = self._highs.getModelStatus()
        if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
            return None
        if status != Status.kOptimal:
            return np.zeros(len(self.rows))  # after a numerical failure, the duals at hand are still optimal
        return np.array(self._highs.getSolution().col_value)[self._places]

    def furthest_of_each(self, directions: Floats, span: Floats) -> Floats:
        """[direction, one of `span`], as the directions are given. NaN where there is no end.

        Under congestion each of thousands of buses has its own direction, and most of them end at the same few duals.
        """
        found, waiting = np.full(directions.shape, np.nan), np.arange(len(directions))
        while len(waiting):
            change, is_settled = self.furthest(directions[waiting[0]] @ span), waiting == waiting[0]
            if len(waiting) > len(span):  # with fewer, testing them takes longer than solving them
                is_settled |= (self._have_no_end if change is None else self._end_here)(directions[waiting], span)
            if change is not None:
                found[waiting[is_settled]] = span @ change
            waiting = waiting[~is_settled]
        return found

    def _have_no_end(self, directions: Floats, span: Floats) -> Bools:
        """Those that gain along the ray that the first has just found."""
        _, has_ray, ray = self._highs.getPrimalRay()
        gains = directions @ (span @ ray[self._places]) if has_ray else np.zeros(len(directions))
        return (gains > LEAST_MOVE * abs(ray).max()) & (gains[0] > 0)

    def _end_here(self, directions: Floats, span: Floats) -> Bools:
        """Those for which the last basis is optimal too. Its reduced costs are linear in the direction."""
        highs, face = self._highs, self._face
        status, basic = highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk or highs.getModelStatus() != Status.kOptimal:
            return np.zeros(len(directions), dtype=bool)
        costs = np.zeros((len(span), len(face.cost) + 1))  # the last stands for a basic row, which costs nothing
        costs[:, self._places] = -span
        duals = np.array([highs.getBasisTransposeSolve(cost[np.maximum(basic, -1)])[1] for cost in costs])
        reduced, solution = np.hstack([costs[:, :-1] - duals @ face.matrix, duals]), highs.getSolution()
        values, matters = np.append(solution.col_value, solution.row_value), abs(reduced).max(axis=0) > NOISE
        may_rise = values < np.append(face.upper, face.row_upper) - AT_BOUND
        may_fall = values > np.append(face.lower, face.row_lower) + AT_BOUND
        gains = directions @ np.hstack([-reduced[:, matters & may_rise], reduced[:, matters & may_fall]])
        return gains.max(axis=1, initial=0.0) <= LEAST_GAIN

    def span(self) -> Floats:
        """[direction, one of `rows`]: an orthonormal basis of the changes. Those near 0 show them all."""
        span, rng = np.zeros((0, len(self.rows))), np.random.default_rng(0)
        if not len(self.rows):
            return span
        lower, upper = self._face.lower[self._places], self._face.upper[self._places]
        self._highs.changeColsBounds(len(lower), self._places, np.maximum(lower, -1.0), np.minimum(upper, 1.0))
        known = -1
        while known < len(span) < len(self.rows):
            known, probe = len(span), rng.normal(size=len(self.rows))
            probe -= span @ probe @ span
            for change in (self.furthest(probe), self.furthest(-probe)):
                if change is not None and (size := np.linalg.norm(new := change - span @ change @ span)) > LEAST_MOVE:
                    span = np.vstack([span, new / size])
        self._highs.changeColsBounds(len(lower), self._places, lower, upper)
        return span


def marginal_prices(face: OptimalDuals, duals: Floats, prices_at: Callable[[Floats], Floats], cap: float) -> Floats:
    """`prices_at` is linear in the duals. Where one more MW would cost over `cap`, or cannot be had, a price is what
    one MW less would save. If there cannot be one less either, it is 0.
    """
    prices, span = prices_at(duals), face.span()
    if not len(span):
        return prices

    def moved_by(change: Floats) -> Floats:
        spread = np.zeros(len(duals))
        spread[face.rows] = change
        return prices_at(spread)

    varying = np.flatnonzero(sum(abs(moved_by(change)) for change in span) > LEAST_MOVE)
    slopes = np.column_stack([moved_by(change)[varying] for change in span])
    directions = slopes / np.linalg.norm(slopes, axis=1, keepdims=True)
    _, firsts, group = np.unique(directions.round(DIRECTION_DIGITS), axis=0, return_index=True, return_inverse=True)
    group = group.ravel()

    def furthest_prices(way: int, wanted: Bools) -> Floats:
        groups, own = np.unique(group[wanted], return_inverse=True)
        changes = face.furthest_of_each(way * directions[firsts[groups]], span)
        return prices[varying[wanted]] + (slopes[wanted] * changes[own]).sum(axis=1)

    posted = furthest_prices(1, np.ones(len(varying), dtype=bool))
    is_shed = np.isnan(posted) | (posted > cap + LEAST_MOVE)
    posted[is_shed] = np.nan_to_num(furthest_prices(-1, is_shed))
    prices[varying] = posted
    return prices
