"""A small LP for column generation: columns come and go, and costs change, between warm solves."""

from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array

from ..case import Bools, Floats, Ints
from .highs import DUAL_SIMPLEX, PRIMAL_SIMPLEX, Status, add_columns, add_rows, new_highs

WARM_PIVOTS = 3  # for each row
COLD_PIVOTS = 50
SPARE_ROWS = 100  # that are counted on top


class ColumnLp:
    def __init__(self) -> None:
        self._highs: Any = new_highs(presolve="off")

    def add_rows(self, rows: csr_array, lower: Floats, upper: Floats) -> None:
        add_rows(self._highs, rows, lower, upper)

    def add_columns(self, columns: csc_array, cost: Floats, lower: Floats, upper: Floats) -> None:
        add_columns(self._highs, columns, cost, lower, upper)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._highs.changeColsCost(len(columns), columns.astype(np.int32), cost)

    def drop_columns(self, where: Bools) -> None:
        self._highs.deleteCols(int(where.sum()), np.flatnonzero(where).astype(np.int32))

    def _run(self, strategy: int, pivots_a_row: int) -> bool:
        highs = self._highs
        highs.setOptionValue("simplex_strategy", strategy)
        highs.setOptionValue("simplex_iteration_limit", pivots_a_row * (highs.getNumRow() + SPARE_ROWS))
        highs.run()
        if not (solved := highs.getModelStatus() == Status.kOptimal):
            highs.clearSolver()
        return solved

    def solve(self) -> tuple[float, Floats, Floats, Floats] | None:
        """The value, the solution, its reduced costs and the rows' duals. None if there is no optimum."""
        # Nearly parallel columns can keep the warm primal simplex wandering for minutes.
        if not (self._run(PRIMAL_SIMPLEX, WARM_PIVOTS) or self._run(DUAL_SIMPLEX, COLD_PIVOTS)):
            return None
        solution, value = self._highs.getSolution(), self._highs.getObjectiveValue()
        return value, np.array(solution.col_value), np.array(solution.col_dual), np.array(solution.row_dual)
