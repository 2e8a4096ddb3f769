"""An LP that stays inside HiGHS and is solved thousands of times with only its bounds changed."""

from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array

from ..case import Floats
from ..errors import RiskScucError
from .highs import add_rows, new_highs, run_lp

AT_BOUND = 1e-6
REACH = 1e5  # the longest move, over the shift that causes it


class NoSolution(RiskScucError):
    pass


class ResidentLp:
    """Write to `lower` and `upper` ([columns, then rows]) and solve: only what changed is sent to HiGHS."""

    def __init__(self) -> None:
        self._highs: Any = new_highs(presolve="off", simplex_scale_strategy=0, simplex_dual_edge_weight_strategy=1)
        self.columns = self.rows = 0
        self.lower, self.upper = np.zeros(0), np.zeros(0)
        self._sent_lower, self._sent_upper = np.zeros(0), np.zeros(0)
        self.cost = np.zeros(0)

    def _make_room(self, at: int, count: int, lower: float, upper: float) -> None:
        self.lower, self._sent_lower = (np.insert(a, at, np.full(count, lower)) for a in (self.lower, self._sent_lower))
        self.upper, self._sent_upper = (np.insert(a, at, np.full(count, upper)) for a in (self.upper, self._sent_upper))

    def add_columns(self, cost: Floats, entries: csc_array) -> None:
        """New columns run from 0 up."""
        count = len(cost)
        lower, upper = np.zeros(count), np.full(count, np.inf)
        self._highs.addCols(count, cost, lower, upper, entries.nnz, entries.indptr[:-1], entries.indices, entries.data)
        self._make_room(self.columns, count, 0.0, np.inf)
        self.cost = np.append(self.cost, cost)
        self.columns += count

    def add_rows(self, entries: csr_array) -> None:
        """New rows are free."""
        count = entries.shape[0]
        add_rows(self._highs, entries, np.full(count, -np.inf), np.full(count, np.inf))
        self._make_room(len(self.lower), count, -np.inf, np.inf)
        self.rows += count

    def solve(self) -> tuple[Floats, Floats]:
        """Values of the columns and then the rows, and the rows' duals."""
        return self._solve(self.lower, self.upper)

    def duals_are_unique(self, values: Floats) -> bool:
        """They are when no basic variable sits at a bound."""
        inside = (values > self.lower + AT_BOUND) & (values < self.upper - AT_BOUND)
        return np.count_nonzero(inside) == self.rows

    def steepest_duals(self, values: Floats, row_shift: Floats) -> Floats:
        """Of all optimal duals, those that make a shift of the rows' bounds cost most.

        They are the duals of the same LP over the directions in which the solution is free to move.
        """
        shift = np.concatenate([np.zeros(self.columns), row_shift])
        lower = np.where(values <= self.lower + AT_BOUND, shift, -np.inf)
        upper = np.where(values >= self.upper - AT_BOUND, shift, np.inf)
        try:
            return self._solve(lower, upper)[1]
        except RiskScucError:
            # A near tie, which `values` broke the wrong way within HiGHS's tolerance, is a direction of endless gain.
            reach = REACH * max(abs(row_shift).max(), 1.0)
            return self._solve(np.maximum(lower, -reach), np.minimum(upper, reach))[1]

    def _solve(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        highs = self._highs
        changed = ((lower != self._sent_lower) | (upper != self._sent_upper)).nonzero()[0].astype(np.int32)
        split = changed.searchsorted(self.columns)
        columns, rows = changed[:split], changed[split:]
        if len(columns):
            highs.changeColsBounds(len(columns), columns, lower[columns], upper[columns])
        if len(rows):
            highs.changeRowsBounds(len(rows), rows - self.columns, lower[rows], upper[rows])
        self._sent_lower[:], self._sent_upper[:] = lower, upper
        if not run_lp(highs):
            raise NoSolution("the real-time dispatch has no solution: phase shifters alone overload a line")
        solution = highs.getSolution()
        values = np.fromiter(solution.col_value + solution.row_value, float, len(lower))
        return values, np.array(solution.row_dual)
