"""A model's LP relaxation, kept inside HiGHS while the model grows."""

from collections.abc import Callable
from typing import NamedTuple

import highspy
import numpy as np
from scipy.sparse import csc_array

from ..case import Floats, Ints
from .blockwise import Basis, solve_blocks
from .highs import INFEASIBLE, Highs, Status, Stopped, add_columns, add_rows, load, new_highs, run_lp
from .model import LinearModel
from .reduction import Reduction

PRESOLVE_ROWS = 10_000  # below this, presolve costs more than it saves


class Snapshot(NamedTuple):
    shape: tuple[int, int]
    basis: highspy.HighsBasis
    objective: float  # as HiGHS counts it, which is without the model's constants


class Lp:
    """The relaxation under the bounds that the model has now, warm-started as the model gains rows and columns.

    `should_stop` is asked at every pivot. If it says so, the solve raises Stopped.
    """

    def __init__(
        self, model: LinearModel, *, keep_duals: bool = False, should_stop: Callable[[], bool] | None = None
    ) -> None:
        self._model, self._keep_duals, self._should_stop = model, keep_duals, should_stop
        self._reload()

    def _reload(self) -> None:
        self.reduced = Reduction(self._model, keep_duals=self._keep_duals)
        self._places = np.arange(len(self.reduced.columns))  # of the reduced model's columns, among those of HiGHS
        self._duals_in_cost = np.zeros(0)
        self._loaded: Highs | None = None

    @property
    def _highs(self) -> Highs:
        """Loaded at first use, since a caller may only want to know the size."""
        if self._loaded is None:
            reduced = self.reduced
            presolve = "on" if self.size > PRESOLVE_ROWS else "off"
            # Steepest-edge weights cost more to set up after each round of new rows than they save.
            self._loaded = new_highs(simplex_dual_edge_weight_strategy=1, presolve=presolve)
            columns = reduced.cost, reduced.lower, reduced.upper
            load(self._loaded, reduced.matrix, columns, (reduced.row_lower, reduced.row_upper))
            if should_stop := self._should_stop:
                self._loaded.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(should_stop()))
        return self._loaded

    @property
    def size(self) -> int:
        return len(self.reduced.rows)

    def start_from(self, duals: Floats, row_block: Ints, column_block: Ints) -> None:
        """Makes the dual simplex begin at these duals of the rows that join the blocks. Call it before a solve.

        The duals move into the costs. The blocks' own optimal bases then make up a dual feasible basis.
        """
        reduced, highs = self.reduced, self._highs
        cost = self._model.cost - duals @ self._model.matrix()
        optimum = solve_blocks(reduced, cost, row_block, column_block, self._should_stop or (lambda: False))
        if optimum is None:
            return
        self._duals_in_cost = duals = duals[reduced.rows]
        highs.changeColsCost(len(self._places), self._places.astype(np.int32), cost[reduced.columns])
        # A priced inequality becomes an equation, and its slack a column that pays the price back.
        rows = np.flatnonzero((duals != 0) & (reduced.row_lower < reduced.row_upper))
        count, zeros = len(rows), np.zeros(len(rows))
        slacks = csc_array((zeros - 1, rows, np.arange(count + 1)), shape=(len(duals), count))
        add_columns(highs, slacks, duals[rows], reduced.row_lower[rows], reduced.row_upper[rows])
        highs.changeRowsBounds(count, rows.astype(np.int32), zeros, zeros)
        basis = highspy.HighsBasis()
        basis.col_status = [*optimum.column_status, *(Basis.kLower if y > 0 else Basis.kUpper for y in duals[rows])]
        basis.row_status, basis.valid, basis.alien = list(optimum.row_status), True, False
        highs.setBasis(basis)

    def _catch_up(self) -> None:
        if self._model.shape[0] - self.reduced.rows_seen > max(PRESOLVE_ROWS, self.size):
            self._reload()  # so much is new that presolve is worth more than the basis
        reduced, model, highs = self.reduced, self._model, self._highs
        if reduced.stale:
            new = slice(reduced.columns_seen, None)
            if (columns := reduced.new_columns()) is None:
                self._reload()
                return
            cost = model.cost[new] - self._duals_in_cost @ columns[: len(self._duals_in_cost)]
            self._places = np.append(self._places, highs.getNumCol() + np.arange(len(cost)))
            add_columns(highs, columns, cost, model.lower[new], model.upper[new])
        if reduced.rows_seen < model.shape[0]:
            rows, lower, upper = reduced.new_rows()
            rows.indices = self._places[rows.indices].astype(np.int32)
            add_rows(highs, rows, lower, upper)

    def _start_without_last_resort(self) -> None:
        """Presolve removes far more without those columns, and the basis that it leads to is usually optimal."""
        reduced = self.reduced
        places = np.flatnonzero(np.isin(reduced.columns, self._model.last_resort)).astype(np.int32)
        if len(places):
            self._highs.changeColsBounds(len(places), places, reduced.lower[places], reduced.lower[places])
            self._highs.run()
            self._highs.changeColsBounds(len(places), places, reduced.lower[places], reduced.upper[places])

    def _run_up_to(self, objective: float) -> Status:
        """The dual simplex gives up once its objective, as HiGHS counts it, has passed that."""
        highs = self._highs
        highs.setOptionValue("objective_bound", objective)
        highs.run()
        highs.setOptionValue("objective_bound", np.inf)
        if highs.getModelStatus() == Status.kInterrupt:
            raise Stopped
        return highs.getModelStatus()

    def solve(self, cutoff: float = np.inf) -> Floats | None:
        """The optimal solution. None if there is none, and also if the duals show early that it is above `cutoff`."""
        loaded = self._loaded
        self._catch_up()
        if self.reduced.infeasible:
            return None
        if self._highs is not loaded and self.size > PRESOLVE_ROWS:
            self._start_without_last_resort()
        status = None
        if cutoff < np.inf and not len(self._duals_in_cost):
            status = self._run_up_to(cutoff - self.reduced.offset)
        if status == Status.kObjectiveBound:
            return None
        if status != Status.kOptimal and not run_lp(self._highs):
            return None
        return self.reduced.expand(np.array(self._highs.getSolution().col_value)[self._places])

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """In this LP alone. The columns must be free in the model's bounds, and in rising order."""
        places = self._places[np.searchsorted(self.reduced.columns, columns)]
        self._highs.changeColsBounds(len(places), places.astype(np.int32), lower, upper)

    def fix(self, columns: Ints, value: float) -> None:
        values = np.full(len(columns), value)
        self.set_bounds(columns, values, values)

    def snapshot(self) -> Snapshot:
        highs = self._highs
        return Snapshot((highs.getNumRow(), highs.getNumCol()), highs.getBasis(), highs.getObjectiveValue())

    def rises_less_than(self, rise: float, since: Snapshot) -> bool:
        """A trial solve that gives up once the value has risen that far. False is not checked, and proves nothing."""
        if (status := self._run_up_to(since.objective + rise)) == Status.kOptimal:
            return self._highs.getObjectiveValue() < since.objective + rise
        return status not in (Status.kObjectiveBound, *INFEASIBLE)

    def return_to(self, snapshot: Snapshot) -> None:
        """The next solve starts from that basis, unless the LP has grown since."""
        if snapshot.shape == (self._highs.getNumRow(), self._highs.getNumCol()):
            self._highs.setBasis(snapshot.basis)

    def row_duals(self) -> Floats:
        reduced_duals = np.array(self._highs.getSolution().row_dual)
        reduced_duals[: len(self._duals_in_cost)] += self._duals_in_cost
        duals = np.zeros(self._model.shape[0])
        duals[self.reduced.rows] = reduced_duals
        return duals
