"""Gurobi: branch-and-cut with lazy rows. Imported on rank 0 alone, and only when it may be used."""

import threading
from math import inf
from typing import Any, cast

import gurobipy as gp
import numpy as np
from gurobipy import GRB
from scipy.sparse import csr_array

from ..case import Floats
from ..errors import RiskScucError
from .model import MipHooks, MipOptions, MipOutcome
from .reduction import Reduction

RESTRICTED_SIZE = 2000  # columns, and rows, that the licence inside the pip package allows
# What a gurobi.env may not set. A run makes many solves, and takes each one's verdict and bound as proved.
RESERVED_PARAMETERS = (
    *("TimeLimit", "WorkLimit", "NodeLimit", "IterationLimit", "BarIterLimit", "SolutionLimit"),
    *("MIPGap", "MIPGapAbs", "Cutoff", "BestObjStop", "BestBdStop", "PoolSearchMode", "Threads"),
    *("IntFeasTol", "FeasibilityTol", "OptimalityTol", "BarConvTol"),
)


class GurobiFailed(RiskScucError):
    """A solve ended without a verdict. Its hooks have seen the solutions and the bound up to then."""


class Gurobi:
    """An environment. Only `licence` makes one."""

    def __init__(self, ending: threading.Event) -> None:
        """Raises RiskScucError where Gurobi does not start. Any solve stops once `ending` is set."""
        self._ending = ending
        try:
            self._env = gp.Env(params={"OutputFlag": 0})
            try:
                self.overruled = self._restore_reserved_parameters()
                self.size_limit = self._probe_size_limit()
            except gp.GurobiError:
                self.dispose()
                raise
        except gp.GurobiError as error:
            raise RiskScucError(f"Gurobi has no usable licence, or a faulty gurobi.env ({error})") from None

    def _restore_reserved_parameters(self) -> list[str]:
        """Returns the names of those that a gurobi.env had changed."""
        changed = []
        with gp.Model(env=self._env) as probe:
            for name in RESERVED_PARAMETERS:
                _, _, value, _, _, default = cast(Any, probe.getParamInfo(name))
                if value != default:
                    self._env.setParam(name, default)
                    changed.append(name)
        return changed

    def _probe_size_limit(self) -> float:
        try:
            with gp.Model(env=self._env) as probe:
                probe.addMVar(RESTRICTED_SIZE + 1)
                probe.optimize()
        except gp.GurobiError as error:
            if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
                return RESTRICTED_SIZE
            if error.errno != GRB.Error.OUT_OF_MEMORY:  # a MemLimit is for the first real solve to meet
                raise
        return inf

    def dispose(self) -> None:
        self._env.dispose()

    def solve_mip(self, reduced: Reduction, options: MipOptions, hooks: MipHooks) -> MipOutcome:
        try:
            with gp.Model(env=self._env) as model:
                x = _load(model, reduced, options)
                callback = _Callback(reduced, x.tolist(), hooks, self._ending)
                try:
                    model.optimize(callback)
                finally:
                    if callback.failure:
                        raise callback.failure
                best = reduced.expand(x.X) if model.SolCount else None
                if model.Status == GRB.OPTIMAL:
                    return MipOutcome("solved", best, model.ObjBound if model.IsMIP else model.ObjVal)
                if model.Status in (GRB.INTERRUPTED, GRB.NODE_LIMIT):
                    return MipOutcome("stopped", best, callback.bound)
                if model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):
                    return MipOutcome("infeasible")
                names = {getattr(GRB.Status, name): name for name in dir(GRB.Status) if name.isupper()}
                raise GurobiFailed(f"Gurobi ended a solve with the status {names.get(model.Status, model.Status)}")
        except gp.GurobiError as error:
            raise GurobiFailed(f"Gurobi failed ({error})") from None


def _load(model: gp.Model, reduced: Reduction, options: MipOptions) -> Any:
    """Returns the columns."""
    kinds = np.where(reduced.integer, GRB.INTEGER, GRB.CONTINUOUS)
    x: Any = model.addMVar(len(kinds), reduced.lower, reduced.upper, reduced.cost, kinds)
    model.ObjCon = reduced.offset
    for rows, sense, side in _one_sided(reduced.matrix, reduced.row_lower, reduced.row_upper):
        model.addMConstr(rows, x, sense, side)
    if options.start is not None:
        x.Start = np.where(reduced.integer, np.round(reduced.start_from(options.start)), GRB.UNDEFINED)
    model.Params.MIPGap = options.gap
    model.Params.Threads = options.threads
    model.Params.LazyConstraints = 1
    model.Params.IntFeasTol = 1e-8  # cut coefficients reach millions, and they multiply any error in a binary
    if options.node_limit is not None:
        model.Params.NodeLimit = options.node_limit
    return x


def _one_sided(rows: csr_array, lower: Floats, upper: Floats) -> list[tuple[csr_array, str, Floats]]:
    equal = lower == upper
    parts = ((equal, "=", lower), (~equal & (lower > -inf), ">", lower), (~equal & (upper < inf), "<", upper))
    return [(rows[chosen], sense, side[chosen]) for chosen, sense, side in parts if chosen.any()]


class _Callback:
    def __init__(self, reduced: Reduction, columns: list[gp.Var], hooks: MipHooks, ending: threading.Event) -> None:
        self._reduced, self._columns, self._hooks, self._ending = reduced, columns, hooks, ending
        self._lazy: list[tuple[csr_array, str, Floats]] = []
        self.failure: Exception | None = None
        self.bound = -inf

    def __call__(self, model: Any, where: int) -> None:
        # gurobipy would print an exception and carry on, so it is kept and raised after the solve.
        try:
            if self.failure or self._wants_to_stop(model, where) or self._ending.is_set():
                model.terminate()
        except Exception as error:
            self.failure = error
            model.terminate()

    def _wants_to_stop(self, model: Any, where: int) -> bool:
        """The hook is asked wherever Gurobi calls back, since its presolve and root LP can take minutes."""
        if where == GRB.Callback.MIPSOL:
            self._check_solution(model)
            return False
        if where == GRB.Callback.MIP and abs(bound := model.cbGet(GRB.Callback.MIP_OBJBND)) < GRB.INFINITY:
            self.bound = bound
        return self._hooks.should_stop(self.bound)

    def _check_solution(self, model: Any) -> None:
        x = np.array(model.cbGetSolution(self._columns))
        self._hooks.on_solution(self._reduced.expand(x))
        if self._reduced.stale:
            model.terminate()  # a callback cannot add columns; the caller solves the grown model
            return
        self._lazy += _one_sided(*self._reduced.new_rows())
        # Gurobi may offer a solution that breaks a lazy row it was given earlier.
        for rows, sense, side in self._lazy:
            slack = (side - rows @ x) * (1 if sense == "<" else -1)
            for row in np.flatnonzero(slack < -1e-6):
                span = slice(rows.indptr[row], rows.indptr[row + 1])
                total = gp.LinExpr(rows.data[span].tolist(), [self._columns[j] for j in rows.indices[span]])
                model.cbLazy(total, sense, side[row])
