"""Prices that do not depend on the solver's basis: what one more MW would cost, for each price on its own.

That cost is the most that a price can be over all optimal duals. Most prices are the same in all of them, so the
directions in which the duals can move are found first, and prices that move alike then share one small LP.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_array

from ..case import Floats, Ints
from ..solvers import ABSENT, LinearModel
from ..solvers.highs import PRIMAL_SIMPLEX, Status, load, new_highs
from ..solvers.reduction import Reduction
from .warm import Optimum

LEAST_MOVE = 1e-6  # $/MWh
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
        self._highs = new_highs(presolve="off", simplex_strategy=PRIMAL_SIMPLEX)
        load(self._highs, face.matrix, (face.cost, face.lower, face.upper), (face.row_lower, face.row_upper))

    def furthest(self, direction: Floats) -> Floats | None:
        """The change that goes furthest that way. None if there is no end to it."""
        self._highs.changeColsCost(len(self._places), self._places, -direction)
        self._highs.run()
        if self._highs.getModelStatus() != Status.kOptimal:
            return None
        return np.array(self._highs.getSolution().col_value)[self._places]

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
    for index, direction in enumerate(directions[firsts] @ span):
        alike = np.flatnonzero(group.ravel() == index)
        found, highest = prices[varying[alike]], face.furthest(direction)
        posted = np.full(len(alike), np.inf) if highest is None else found + slopes[alike] @ (span @ highest)
        if (is_shed := posted > cap + LEAST_MOVE).any():
            lowest = face.furthest(-direction)
            posted = np.where(is_shed, 0.0 if lowest is None else found + slopes[alike] @ (span @ lowest), posted)
        prices[varying[alike]] = posted
    return prices
