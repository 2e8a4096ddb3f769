"""Solves the stochastic benchmark on rank 0. Every schedule is valued with a whole day for each scenario."""

from dataclasses import replace
from math import inf

import numpy as np

from ...case import Bools
from ...dayahead.minimise import Minimiser
from ...dayahead.pricing import PricingRun
from ...dayahead.stochastic import cvar, scenario_day, stochastic_problem
from ...errors import InputError
from ...parallel import Link
from ...solvers import MipSolver
from ..notes import solver_for
from ..state import RunState, key_of
from ..tasks.pricing import appraise
from ..workspace import Workspace
from .activity import Reporting

REACH_H = 2


class _ExpectedCost(Reporting):
    def __init__(self, work: Workspace, link: Link, state: RunState, solver: MipSolver) -> None:
        assert work.uncertainty is not None
        super().__init__(link, solver)
        self._work, self._link, self._limits = work, link, set(state.limits)
        case, hours = work.case, np.array(work.case.critical_hours)
        random = np.random.default_rng(work.settings.seed)
        scenarios = (
            work.uncertainty.scenario(case, hours, work.uncertainty.uniform(random, len(hours)))
            for _ in range(work.settings.scenarios)
        )
        self.days = [scenario_day(case, scenario.load_mw, scenario.available_mw) for scenario in scenarios]
        self._pricing = [PricingRun(case, work.flow, day) for day in self.days]
        self.objective, self.incumbent = state.objective, state.best.schedule.on if state.best else None
        self._seen: set[bytes] = set()

    def offer(self, on: Bools, value: float) -> None:
        if value >= self.objective or key_of(on) in self._seen:
            return
        self._seen.add(key_of(on))
        work, schedules = self._work, []
        for pricing in [*self._pricing, work.pricing]:
            if self.cancelled() or (schedule := pricing.schedule(on, self._limits, self.cancelled)) is None:
                return
            schedules.append(schedule)
        by_scenario = np.array([schedule.cost for schedule in schedules[:-1]])
        objective = float(by_scenario.mean() + work.settings.cvar_weight * cvar(by_scenario, work.settings.beta))
        if objective < self.objective:
            self.objective, self.incumbent = objective, on
            found = appraise(work, schedules[-1], climbing=False)
            assert found.candidate is not None
            self._link.tell(replace(found, candidate=replace(found.candidate, objective=objective)))

    def enough(self) -> float:
        return self._work.settings.enough(self.objective) if self.objective < inf else inf

    def cancelled(self) -> bool:
        return self._link.cancelled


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
        search = Minimiser(problem, solver, goal)
        if not search.relax():
            break
        search.round_off(max(3e-4, settings.gap / 4))
        search.search_core(max(3e-4, settings.gap / 4))
        search.branch(settings.gap / 2)
        if search.done:
            return
    if goal.incumbent is None:
        cause = "output cannot be turned down enough" + ", or a constraint cannot be met" * bool(case.constraints)
        raise InputError(f"{case.name}: no commitment is feasible in every scenario: {cause}")
