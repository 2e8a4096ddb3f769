"""The dispatch LP of one fixed commitment after another, kept inside HiGHS so that a like one takes a few pivots."""

from collections.abc import Callable
from typing import NamedTuple

import highspy
import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array

from ..case import Bools, Floats, Ints
from ..solvers import ABSENT, LinearModel
from ..solvers.highs import add_columns, add_rows, new_highs, run_lp
from ..solvers.lp import PRESOLVE_ROWS
from ..solvers.reduction import CONFLICT, TOLERANCE

AT_BOUND = 1e-6
NOISE = 1e-9
# If more decided columns change than both this share of those that are 1 and this number, a new LP is quicker.
FAR_SHARE = 0.02
FEW_DECISIONS = 100


class Optimum(NamedTuple):
    """An LP over some `columns` and `rows` of a model, and which of their bounds its solution is at."""

    columns: Ints
    rows: Ints
    at_column_bounds: Bools  # [lower or upper, column]
    at_row_bounds: Bools


class WarmLp:
    """Each solve takes the bounds that the model has then, in which the `decided` columns must be fixed.

    A unit's row over one other column is only a bound. HiGHS gets a column once it is free, and a row once it can bind.
    """

    def __init__(self, model: LinearModel, decided: Ints) -> None:
        self._model, self._decided = model, decided[decided != ABSENT]
        self.should_stop: Callable[[], bool] = lambda: False
        self._shape, self._decisions = (0, 0), np.zeros(len(self._decided))
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._highs = new_highs(presolve="off", simplex_dual_edge_weight_strategy=1)
        self._highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(self.should_stop()))
        self._rows = self._columns = np.zeros(0, dtype=np.int64)  # those in HiGHS, in its order
        self._row_bounds = self._column_bounds = np.zeros((2, 0))  # as HiGHS has them

    def _take_in_growth(self) -> None:
        model, self._shape = self._model, self._model.shape
        self._matrix, is_open = model.matrix(), np.ones(model.shape[1])
        is_open[self._decided] = 0.0
        rest = csr_array(self._matrix @ diags_array(is_open))
        counts = np.diff(rest.indptr)
        self._singles = np.flatnonzero((counts == 1) & ~model.coupling)
        self._single_columns = rest.indices[rest.indptr[self._singles]]
        self._single_weights = rest.data[rest.indptr[self._singles]]
        self._empty = np.flatnonzero(counts == 0)
        self._joint = np.flatnonzero((counts > 1) & ~model.coupling)
        self._positive, self._negative = rest[self._joint].maximum(0), rest[self._joint].minimum(0)
        self._of_decided = self._matrix[:, self._decided]

    def _bounds(self) -> tuple[Floats, Floats, Bools] | None:
        """Those that the commitment leaves the columns, and the rows that may bind. None if it breaks a row."""
        model = self._model
        lower, upper = model.lower.copy(), model.upper.copy()
        given = self._of_decided @ lower[self._decided]
        row_lower, row_upper = model.row_lower - given, model.row_upper - given
        ends = np.array([row_lower[self._singles], row_upper[self._singles]]) / self._single_weights
        np.maximum.at(lower, self._single_columns, ends.min(axis=0))
        np.minimum.at(upper, self._single_columns, ends.max(axis=0))
        if (lower > upper + CONFLICT).any() or (np.maximum(row_lower, -row_upper)[self._empty] > CONFLICT).any():
            return None
        np.maximum(upper, lower, out=upper)
        # The headroom of a unit that is off, for one, leaves its columns no choice.
        row_lower, row_upper = row_lower[self._joint], row_upper[self._joint]
        least = self._positive @ lower + self._negative @ upper
        upper = np.where((least >= row_upper - TOLERANCE) @ self._positive > 0, lower, upper)
        most = self._positive @ upper + self._negative @ lower
        may_bind = model.coupling.copy()
        may_bind[self._joint] = (least < row_lower - TOLERANCE) | (most > row_upper + TOLERANCE)
        return lower, upper, may_bind

    def _load(self, columns: Bools, rows: Bools) -> None:
        """Those of them that HiGHS lacks, with bounds of 0 for now."""
        columns[0] = True  # HiGHS skips the rows of an LP that has no column
        columns[self._columns], rows[self._rows] = False, False
        if len(new := np.flatnonzero(columns)):
            bounds = np.zeros((2, len(new)))
            add_columns(self._highs, csc_array(self._matrix[self._rows][:, new]), self._model.cost[new], *bounds)
            self._columns, self._column_bounds = np.append(self._columns, new), np.hstack([self._column_bounds, bounds])
        if len(new := np.flatnonzero(rows)):
            bounds = np.zeros((2, len(new)))
            add_rows(self._highs, self._matrix[new][:, self._columns], *bounds)
            self._rows, self._row_bounds = np.append(self._rows, new), np.hstack([self._row_bounds, bounds])

    def _send_bounds(self, columns: Floats, rows: Floats) -> None:
        for change, bounds, before in (
            (self._highs.changeColsBounds, columns, self._column_bounds),
            (self._highs.changeRowsBounds, rows, self._row_bounds),
        ):
            places = np.flatnonzero((bounds != before).any(axis=0)).astype(np.int32)
            change(len(places), places, bounds[0, places], bounds[1, places])
        self._column_bounds, self._row_bounds = columns, rows

    def _presolve(self, columns: Floats, rows: Floats) -> None:
        """Presolve removes far more without the columns of last resort, and its basis is usually optimal with them."""
        self._send_bounds(np.where(np.isin(self._columns, self._model.last_resort), columns[0], columns), rows)
        self._highs.clearSolver()
        self._highs.setOptionValue("presolve", "on")
        self._highs.run()
        self._highs.setOptionValue("presolve", "off")

    def solve(self) -> Floats | None:
        model = self._model
        if model.shape != self._shape:
            self._take_in_growth()
        if (found := self._bounds()) is None:
            return None
        before, self._decisions = self._decisions, model.lower[self._decided]
        if np.count_nonzero(self._decisions != before) > max(FAR_SHARE * before.sum(), FEW_DECISIONS):
            self._start_afresh()
        (x, upper, may_bind), rows_before = found, len(self._rows)
        self._load(upper > x, may_bind)
        columns = np.array([x[self._columns], upper[self._columns]])
        x[self._columns] = 0.0
        rows = np.array([model.row_lower[self._rows], model.row_upper[self._rows]]) - (self._matrix @ x)[self._rows]
        if len(self._rows) - rows_before > max(PRESOLVE_ROWS, rows_before):
            self._presolve(columns, rows)
        self._send_bounds(columns, rows)
        if not run_lp(self._highs):
            return None
        self._solution = self._highs.getSolution()
        x[self._columns] = self._values = np.array(self._solution.col_value)
        return x

    def row_duals(self) -> Floats:
        duals = np.zeros(self._model.shape[0])
        duals[self._rows] = self._solution.row_dual
        return duals

    def optimum(self) -> Optimum:
        pairs = (self._values, self._column_bounds), (np.array(self._solution.row_value), self._row_bounds)
        at_bounds = [np.array([value <= low + AT_BOUND, value >= high - AT_BOUND]) for value, (low, high) in pairs]
        return Optimum(self._columns, self._rows, *at_bounds)

    def has_one_dual(self, optimum: Optimum, rows: Ints) -> bool:
        """Each of these rows surely has, if a random shift of them moves no basic variable that is at a bound."""
        shift = np.isin(self._rows, rows) * np.random.default_rng(0).uniform(1, 2, len(self._rows))
        (found, basic), (solved, moves) = self._highs.getBasicVariables(), self._highs.getBasisSolve(shift)
        if not found == solved == highspy.HighsStatus.kOk:
            return False
        # HiGHS numbers a basic row -1, -2 and so on.
        at_bound = np.hstack([optimum.at_column_bounds, optimum.at_row_bounds[:, ::-1]])
        return not (abs(moves[at_bound[:, basic].any(axis=0)]) > NOISE).any()
