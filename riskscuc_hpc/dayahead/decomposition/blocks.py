"""Which unit each column and row belongs to. It is read off the matrix, so it holds whatever rows a caller adds."""

import numpy as np

from ...case import Floats
from ...solvers import ABSENT
from ...solvers.blockwise import SHARED
from ..problem import Problem

DUAL_TOLERANCE = 1e-7  # the solver's own


class Blocks:
    """Which unit each column and row belongs to. It is read off the matrix, so it holds whatever a caller adds."""

    def __init__(self, problem: Problem) -> None:
        self.model = model = problem.model
        commitment = problem.commitment
        self.hours, self.units = commitment.on.shape
        self.unit, self.hour = np.full((2, model.shape[1]), SHARED)
        every = np.arange(self.hours)
        parts = [(every, commitment.on), *((every, columns) for columns, _ in commitment.cost)]
        for dispatch in problem.dispatches:
            parts += [(dispatch.hours, columns) for columns in dispatch.thermal.own_columns()]
        for hours, columns in parts:
            places = np.nonzero(columns != ABSENT)
            self.hour[columns[places]], self.unit[columns[places]] = hours[places[0]], places[1]

        matrix = model.matrix()
        filled = np.diff(matrix.indptr) > 0
        owners, firsts = self.unit[matrix.indices], matrix.indptr[:-1][filled]
        least, most = np.minimum.reduceat(owners, firsts), np.maximum.reduceat(owners, firsts)
        self.row_unit = np.zeros(model.shape[0], dtype=np.int64)
        self.row_unit[filled] = np.where(least == most, least, SHARED)
        self.row_unit[model.coupling] = SHARED
        model.coupling = self.row_unit == SHARED  # so that an LP keeps the dual of each
        self.catch_up()

    def catch_up(self) -> None:
        """Takes in the rows and columns that the model has gained. They count as shared."""
        rows, columns = self.model.shape
        self.row_unit = np.pad(self.row_unit, (0, rows - len(self.row_unit)), constant_values=SHARED)
        self.unit = np.pad(self.unit, (0, columns - len(self.unit)), constant_values=SHARED)
        self.hour = np.pad(self.hour, (0, columns - len(self.hour)), constant_values=SHARED)
        self.shared_rows = np.flatnonzero(self.row_unit == SHARED)
        self.shared_columns = np.flatnonzero(self.unit == SHARED)
        self.shared = self.model.matrix()[self.shared_rows]
        self.shared_by_column = self.shared.tocsc()
        self.row_lower, self.row_upper = self.model.row_lower[self.shared_rows], self.model.row_upper[self.shared_rows]

    def allowed(self, prices: Floats) -> Floats:
        """Prices for all shared rows: 0 for those that came later, and of the sign that each row's sense allows."""
        prices = np.pad(prices, (0, len(self.shared_rows) - len(prices)))
        wrong = np.where(prices > 0, np.isinf(self.row_lower), np.isinf(self.row_upper))
        return np.where(wrong, 0.0, prices)

    def prices_in(self, duals: Floats) -> Floats:
        return self.allowed(duals[self.shared_rows[self.shared_rows < len(duals)]])

    def as_duals(self, prices: Floats) -> Floats:
        duals = np.zeros(len(self.row_unit))
        duals[self.shared_rows[: len(prices)]] = prices
        return duals

    def net_cost(self, prices: Floats) -> Floats:
        """Each column's cost, less what it earns in the shared rows."""
        return self.model.cost - prices @ self.shared

    def shared_value(self, prices: Floats, net_cost: Floats) -> float:
        """The Lagrangian bound is this, plus each unit's least net cost."""
        model, columns = self.model, self.shared_columns
        priced = prices != 0
        sides = np.where(prices > 0, self.row_lower, self.row_upper)
        cost = net_cost[columns]
        best = np.where(cost > 0, model.lower[columns], model.upper[columns])
        noise = np.isinf(best) & (abs(cost) <= DUAL_TOLERANCE * np.maximum(abs(model.cost[columns]), 1.0))
        return float(prices[priced] @ sides[priced] + cost[~noise] @ best[~noise])

    def by_unit(self, values: Floats) -> Floats:
        """Sums a vector over the columns of each unit."""
        return np.bincount(self.unit[: len(values)] + 1, values, self.units + 1)[1:].astype(float)
