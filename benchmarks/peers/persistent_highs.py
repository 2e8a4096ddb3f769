"""HiGHS behind the persistent interface of Egret's lazy loop, so that nothing is rebuilt between solves."""

import math
import time
from typing import Any

from pyomo.contrib.appsi.base import TerminationCondition
from pyomo.contrib.appsi.solvers import Highs
from pyomo.environ import value
from pyomo.opt import SolverResults
from pyomo.opt import TerminationCondition as LegacyCondition
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver


class Stopped(Exception):
    """A solve ended short of its gap. The argument is the status."""


class PersistentHighs(PersistentSolver):
    def __init__(self, gap: float, deadline: float) -> None:
        super().__init__(type="highs")
        self.highs, self.deadline = Highs(only_child_vars=True), deadline
        self.highs.config.mip_gap, self.highs.config.load_solution = gap, False
        self.highs.highs_options = {"threads": 1}
        self.highs.update_config.treat_fixed_vars_as_params = False
        self.objective: float | None = None
        self.bound: float | None = None
        self._changed: list[Any] = []

    def set_instance(self, model: Any, **_: Any) -> None:
        self.highs.set_instance(model)
        for scan in list(self.highs.update_config):  # Egret announces its changes, so none need be looked for
            setattr(self.highs.update_config, scan, False)

    def add_constraint(self, constraint: Any) -> None:
        self.highs.add_constraints([constraint])

    def add_column(self, model: Any, variable: Any, cost: Any, *_: Any) -> None:
        """Egret adds only slacks, whose rows follow. Its objective takes them in through this call."""
        self.highs.add_variables([variable])
        self.highs._solver_model.changeColCost(self.highs._pyomo_var_to_solver_var_map[id(variable)], value(cost))

    def remove_constraint(self, constraint: Any) -> None:
        self.highs.remove_constraints([constraint])

    def update_var(self, variable: Any) -> None:
        self._changed.append(variable)

    def load_vars(self, vars_to_load: Any = None) -> None:
        self.highs.load_vars(None if vars_to_load is None else self._known(vars_to_load))

    def reset(self) -> None:
        self.highs._solver_model.clearSolver()

    def solve(self, model: Any, tee: bool = False, warmstart: bool = False, **_: Any) -> SolverResults:
        self.highs.update_variables(self._known(self._changed))
        self._changed = []
        native = self.highs._solver_model
        integer = any(int(kind) for kind in native.getLp().integrality_)
        # An LP's time limit counts the earlier solves too, and an LP starts from its basis rather than from a point.
        left_s = max(self.deadline - time.perf_counter(), 0.0)
        self.highs.config.time_limit = left_s if integer else left_s + native.getRunTime()
        self.highs.config.warmstart, self.highs.config.stream_solver = warmstart and integer, tee
        found = self.highs.solve(model)
        self.objective = _finite(found.best_feasible_objective) if integer else None
        if (bound := _finite(found.best_objective_bound)) is not None and integer:
            self.bound = bound
        if found.termination_condition != TerminationCondition.optimal:
            timed_out = found.termination_condition == TerminationCondition.maxTimeLimit
            raise Stopped("time_limit" if timed_out else found.termination_condition.name)
        results = SolverResults()
        results.solver.termination_condition = LegacyCondition.optimal
        return results

    def _known(self, variables: Any) -> list[Any]:
        return [variable for variable in variables if id(variable) in self.highs._vars]


def _finite(number: float | None) -> float | None:
    return number if number is not None and math.isfinite(number) else None
