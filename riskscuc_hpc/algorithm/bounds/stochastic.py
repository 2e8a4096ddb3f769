"""Solves the stochastic benchmark on rank 0. Every schedule is valued with a whole day for each scenario."""

from math import inf

from ...case import Bools
from ...dayahead.minimise import Minimiser
from ...dayahead.problem import Problem
from ...dayahead.stochastic import stochastic_problem
from ...errors import InputError
from ...parallel import Link
from ...solvers import MipSolver
from ..notes import Found, solver_for
from ..state import RunState, key_of
from ..tasks.expected_cost import Scenarios
from ..workspace import Workspace
from .activity import Reporting

REACH_H = 2


class _ExpectedCost(Reporting):
    def __init__(self, work: Workspace, link: Link, state: RunState, solver: MipSolver) -> None:
        super().__init__(link, solver)
        self._work, self._state, self._scenarios = work, state, Scenarios(work, set(state.limits))
        self.days, self.objective = self._scenarios.days, inf
        self._seen: set[bytes] = set()
        self.barred: list[Bools] = []
        self._follow_the_run()

    def _follow_the_run(self) -> None:
        """Another rank may have found a better schedule."""
        if (best := self._state.best) and best.objective < self.objective:
            self.objective, self.incumbent = best.objective, best.schedule.on

    def offer(self, on: Bools, value: float) -> None:
        self._follow_the_run()
        if value >= self.objective or key_of(on) in self._seen:
            return
        self._seen.add(key_of(on))
        priced = self._scenarios.price(on, self.cancelled)
        if priced and (objective := self._scenarios.objective(priced[1])) < self.objective:
            self.objective, self.incumbent = objective, on
            self._link.tell(self._scenarios.found(*priced))
        elif not (priced or self._work.dispatch(on, self._scenarios.limits, self.cancelled) or self.cancelled()):
            self.barred.append(on)
            self._link.tell(Found(barred=on))

    def enough(self) -> float:
        self._follow_the_run()
        return self._work.settings.enough(self.objective) if self.objective < inf else inf

    def cancelled(self) -> bool:
        return self._link.cancelled


def _minimise(work: Workspace, problem: Problem, solver: MipSolver, goal: _ExpectedCost) -> bool:
    """True once it is done. The forecast's dispatch joins the problem only if a solution leaves it too scarce."""
    gap, seen = work.settings.gap, 0
    while True:
        if goal.barred and not seen:
            problem.add_dispatch(work.day_ahead(), lambda terms: None)
        for on in goal.barred[seen:]:
            problem.commitment.rule_out(on)
        search, seen = Minimiser(problem, solver, goal), len(goal.barred)
        if not search.relax():
            return False
        search.round_off(max(3e-4, gap / 4))
        search.search_core(max(3e-4, gap / 4))
        search.branch(gap / 2)
        if search.done or len(goal.barred) == seen:
            return search.done


def minimise_expected_cost(work: Workspace, link: Link, state: RunState) -> None:
    solver = solver_for(work, link)
    case, settings, goal = work.case, work.settings, _ExpectedCost(work, link, state, solver)
    if settings.warm_start and state.baseline and state.best is None:
        goal.offer(state.baseline.on, -inf)
    for reach_h in (REACH_H, case.hours):
        problem = stochastic_problem(
            case, work.flow, state.limits, goal.days, reach_h=reach_h, beta=settings.beta, weight=settings.cvar_weight
        )
        solver.admit(problem.model)
        if _minimise(work, problem, solver, goal):
            return
    if goal.incumbent is None:
        cause = "output cannot be turned down enough" + ", or a constraint cannot be met" * bool(case.constraints)
        raise InputError(f"{case.name}: no commitment is feasible in every scenario: {cause}")
