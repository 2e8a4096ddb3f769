"""Solves the blocks of an LP one by one, with the rows that join them left out."""

from collections.abc import Callable
from dataclasses import dataclass

import highspy
import numpy as np
from scipy.sparse import csr_array

from ..case import Floats, Ints
from .highs import DUAL_SIMPLEX, PRIMAL_SIMPLEX, Stopped, load, new_highs, run_lp
from .reduction import Reduction

SHARED = -1  # in place of a block
BATCH_COLUMNS = 1500  # each call to HiGHS has a price, and so has each pivot in a longer LP
Basis = highspy.HighsBasisStatus


@dataclass(frozen=True)
class BlockOptimum:
    x: Floats  # over the whole model; shared columns are left at 0
    column_status: np.ndarray  # over the reduced model, as are the rows
    row_status: np.ndarray


def solve_blocks(
    reduced: Reduction, cost: Floats, row_block: Ints, column_block: Ints, should_stop: Callable[[], bool]
) -> BlockOptimum | None:
    """None if a block has no solution. The arguments run over the whole model."""
    cost, row_block, column_block = cost[reduced.columns], row_block[reduced.rows], column_block[reduced.columns]
    sizes = np.bincount(column_block + 1, minlength=row_block.max(initial=0) + 2)[1:]
    batch_of = np.append(sizes.cumsum() // BATCH_COLUMNS, SHARED)
    row_batch, column_batch = batch_of[row_block], batch_of[column_block]
    x = np.zeros(len(cost))
    column_status, row_status = np.full(len(cost), Basis.kLower), np.full(len(row_block), Basis.kBasic)
    column_status[(cost < 0) & np.isfinite(reduced.upper)] = Basis.kUpper
    highs = new_highs(presolve="off", simplex_dual_edge_weight_strategy=1)
    for batch in np.unique(column_batch[column_batch != SHARED]):
        if should_stop():
            raise Stopped
        rows, columns = np.flatnonzero(row_batch == batch), np.flatnonzero(column_batch == batch)
        bounds = cost[columns], reduced.lower[columns], reduced.upper[columns]
        load(highs, reduced.matrix[rows][:, columns], bounds, (reduced.row_lower[rows], reduced.row_upper[rows]))
        if not run_lp(highs):
            return None
        basis = highs.getBasis()
        x[columns], column_status[columns] = highs.getSolution().col_value, basis.col_status
        row_status[rows] = basis.row_status
    return BlockOptimum(reduced.expand(x), column_status, row_status)


@dataclass
class _Block:
    rows: Ints  # of the reduced model, as are the columns
    columns: Ints
    matrix: csr_array
    basis: highspy.HighsBasis | None = None


class BlockLps:
    """The blocks' LPs, each solved from its own last basis, so that a solve at new costs takes only a few pivots."""

    def __init__(self, reduced: Reduction, row_block: Ints, column_block: Ints) -> None:
        self._reduced = reduced
        self._row_block, self._column_block = row_block[reduced.rows], column_block[reduced.columns]
        self._blocks: dict[int, _Block] = {}
        self._highs = new_highs(simplex_dual_edge_weight_strategy=1, simplex_scale_strategy=0, presolve="off")

    def solve(self, index: int, cost: Floats, x: Floats) -> bool:
        """Writes the block's optimum into `x`, or returns False if it has none. Both run over the whole model."""
        reduced, highs = self._reduced, self._highs
        block = self._blocks.get(index) or self._blocks.setdefault(index, self._cut_out(index))
        if not len(columns := reduced.columns[block.columns]):
            return True
        bounds = cost[columns], reduced.lower[block.columns], reduced.upper[block.columns]
        load(highs, block.matrix, bounds, (reduced.row_lower[block.rows], reduced.row_upper[block.rows]))
        highs.setOptionValue("simplex_strategy", DUAL_SIMPLEX if block.basis is None else PRIMAL_SIMPLEX)
        if block.basis is not None:
            highs.setBasis(block.basis)
        if solved := run_lp(highs):
            x[columns], block.basis = highs.getSolution().col_value, highs.getBasis()
        return solved

    def _cut_out(self, index: int) -> _Block:
        rows, columns = np.flatnonzero(self._row_block == index), np.flatnonzero(self._column_block == index)
        entries = self._reduced.matrix[rows]
        parts = entries.data, columns.searchsorted(entries.indices), entries.indptr
        return _Block(rows, columns, csr_array(parts, shape=(len(rows), len(columns))))
