"""Solves the stochastic benchmark on rank 0. Every schedule is valued with a whole day for each scenario."""

from functools import cached_property
from math import inf

from ...case import Bools
from ...case.size import has_large_fleet
from ...dayahead.minimise import Minimiser
from ...dayahead.problem import Problem
from ...dayahead.stochastic import stochastic_problem
from ...errors import InputError
from ...parallel import Link
from ...solvers import MipSolver
from ..model_solver import ModelSolver
from ..notes import Bound, Found, Reporting, solver_for
from ..state import RunState, key_of
from ..workspace import Workspace
from .draws import Draws
from .mean_day import search_mean_day

REACH_H = 2
MEAN_DAY = "mean day"


class _ExpectedCost(Reporting):
    def __init__(self, work: Workspace, link: Link, state: RunState) -> None:
        super().__init__(link)
        self._work, self._state, self._scenarios = work, state, Draws(work, set(state.limits))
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
    case, settings, goal = work.case, work.settings, _ExpectedCost(work, link, state)
    if settings.warm_start and state.baseline and state.best is None:
        goal.offer(state.baseline.on, -inf)
    for reach_h in (REACH_H, case.hours):
        problem = stochastic_problem(
            case, work.flow, state.limits, goal.days, reach_h=reach_h, beta=settings.beta, weight=settings.cvar_weight
        )
        solver.admit(work.within_free_hours(problem).model)
        if _minimise(work, problem, solver, goal):
            return
    if goal.incumbent is None:
        cause = "output cannot be turned down enough"
        if case.constraints:
            cause += ", or a constraint cannot be met"
        raise InputError(f"{case.name}: no commitment is feasible in every scenario: {cause}")


class Stochastic(ModelSolver):
    @cached_property
    def _draws(self) -> Draws:
        return Draws(self._run.work, self._state.limits)

    def adopt(self, on: Bools, to_beat: float) -> bool:
        priced = self._draws.price(on, lambda: self._run.interrupted)
        if priced is None or self._draws.objective(priced[1]) >= to_beat:
            return False
        candidate = self._draws.found(*priced).candidate
        assert candidate is not None
        self._incumbents.rank(candidate)
        return True

    def solve(self) -> None:
        run, state = self._run, self._state

        def take(note: Found | Bound) -> None:
            if isinstance(note, Bound):
                state.bound = max(state.bound, note.value)
            elif note.barred is not None:
                state.narrow_the_scope()
            elif note.candidate:
                state.dcopfs += note.dcopfs
                self._incumbents.rank(note.candidate)

        def over() -> bool:
            good_enough = run.out_of_time or state.bound >= run.settings.enough(state.objective)
            return "stochastic" in state.finished or (state.best is not None and good_enough)

        if has_large_fleet(run.case) and run.settings.warm_start and MEAN_DAY not in state.finished:
            # It goes first, which matters where one rank does both.
            run.submit(
                search_mean_day,
                set(state.limits),
                optional=True,
                on_note=take,
                on_result=lambda _: run.finish(MEAN_DAY),
            )
        run.submit(minimise_expected_cost, state, lead=True, on_note=take, on_result=lambda _: run.finish("stochastic"))
        run.until(over)
