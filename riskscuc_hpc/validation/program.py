"""A linear program for HiGHS, written in blocks."""

from collections.abc import Iterable
from typing import Any

import highspy
import numpy as np
from scipy.sparse import coo_array

from ..case import Bools, Ints

OPTIONS: dict[str, Any] = {"output_flag": False, "presolve": "off", "primal_feasibility_tolerance": 1e-9}
Term = tuple[Ints, Any]  # columns and their weights


class Program:
    def __init__(self) -> None:
        self.highs: Any = highspy.Highs()
        for name, value in OPTIONS.items():
            self.highs.setOptionValue(name, value)

    def columns(self, shape: tuple[int, ...], least: Any, most: Any, cost: Any = 0.0) -> Ints:
        least, most, cost = (np.broadcast_to(values, shape).astype(float).ravel() for values in (least, most, cost))
        columns = self.highs.getNumCol() + np.arange(cost.size)
        self.highs.addVars(cost.size, least, most)
        self.highs.changeColsCost(cost.size, columns.astype(np.int32), cost)
        return columns.reshape(shape)

    def rows(self, wanted: Bools, least: Any, most: Any, terms: Iterable[Term]) -> None:
        """A row for each true entry. The terms' first axes are those of `wanted`, and any others are summed."""
        if not (count := int(wanted.sum())):
            return
        parts = [
            (block[wanted].reshape(count, -1), np.broadcast_to(weights, block.shape)[wanted].reshape(count, -1))
            for block, weights in terms
        ]
        columns, weights = (np.hstack(part) for part in zip(*parts))
        used = np.nonzero(weights)
        shape = (count, self.highs.getNumCol())
        matrix = coo_array((weights[used].astype(float), (used[0], columns[used])), shape=shape).tocsr()
        least, most = (np.broadcast_to(values, wanted.shape)[wanted].astype(float) for values in (least, most))
        starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        self.highs.addRows(count, least, most, matrix.nnz, starts, indices, matrix.data)

    def solve(self) -> Any:
        """The solution, or None. A warm start that fails is followed by a cold one."""
        for _ in range(2):
            self._run()
            if self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return self.highs.getSolution()
            self.highs.clearSolver()
        return None

    def _run(self) -> None:
        """HiGHS keeps one scheduler for each thread. The user's is used as it is, and ours is not left behind."""
        present = self.highs.getThreadSchedulerNumThreads()
        self.highs.setOptionValue("threads", present or 1)
        self.highs.run()
        if not present:
            self.highs.resetThreadScheduler(True)
