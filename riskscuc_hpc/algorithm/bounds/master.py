"""The master MIP of the paper's section 3.1: day-ahead cost plus rho times an estimate of the exposure. On rank 0."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf

import numpy as np

from ...case import Bools
from ...dayahead.dispatch import forecast
from ...dayahead.minimise import Goal, Minimiser
from ...dayahead.problem import Problem
from ...market import Window
from ...network import Limit
from ...parallel import Link
from ...solvers import MipSolver
from ..notes import Bound, Proposal, solver_for
from ..state import RunState
from ..workspace import Workspace
from .cuts import ExposureCut, cut_row
from .secant import Shedding, add_day_with_secant, secant_scenario
from .tree import Tree, suits_a_tree

GAP_SHARE = 0.1  # of the run's gap that one master solve may leave open


@dataclass(frozen=True)
class MasterOrder:
    shedding: Shedding
    root_only: bool = False
    gives_way_to: float | None = None  # the priority of work that shares the rank


@dataclass(frozen=True)
class MasterOutcome:
    solved: bool
    on: Bools | None
    cuts_seen: int
    limits: set[Limit]


def build_master(work: Workspace, limits: Iterable[Limit], shedding: Shedding) -> tuple[Problem, np.ndarray]:
    """The whole day's problem before any cut, and its exposure column."""
    case = work.case
    problem = Problem(case, work.flow, limits)
    exposure = problem.model.add_columns([True])
    problem.model.add_cost([(exposure, case.risk.rho)])
    if case.risk.rho > 0 and (stress := secant_scenario(work)):
        add_day_with_secant(problem, work.window, exposure, stress, shedding)
    else:
        problem.add_dispatch(forecast(case, range(case.hours)))
    return problem, exposure


def add_cuts(problem: Problem, window: Window, exposure: np.ndarray, cuts: Iterable[ExposureCut]) -> None:
    for cut in cuts:
        constant, weights = cut_row(cut, window)
        problem.model.add_row([(exposure, 1), (problem.commitment.on, -weights)], lower=constant)


class Master(Goal):
    """Reads the live state of the run, which only the driver's thread writes."""

    def __init__(self, work: Workspace, state: RunState, solver: MipSolver, shedding: Shedding) -> None:
        assert state.baseline is not None
        self._work, self._state, self._solver, self.shedding = work, state, solver, shedding
        self._problem, self._exposure = build_master(work, set(state.limits), shedding)
        self._problem.commitment.restrict_outside(state.baseline.on, work.case.free_hours)
        self._cuts_seen = 0
        solver.admit(self._problem.model)
        price = float(np.median(state.baseline.prices_per_mwh))
        self._tree = (
            Tree(self._problem, self, price) if solver.name == "highs" and suits_a_tree(self._problem) else None
        )

    def _take_cuts(self) -> None:
        new = self._state.hedging.cuts[self._cuts_seen :]
        add_cuts(self._problem, self._work.window, self._exposure, new)
        self._cuts_seen += len(new)

    def solve(self, link: Link, order: MasterOrder) -> MasterOutcome:
        self._link, self._order = link, order
        self.incumbent = self._state.best.schedule.on if self._state.best else None
        self._take_cuts()
        search = Minimiser(self._problem, self._solver, self)
        gap = self._work.settings.gap * GAP_SHARE
        if not search.relax() and not self.cancelled():
            raise RuntimeError("the master has no solution, though the baseline is one")
        if self.cancelled() or (self._tree and not (order.root_only or search.done) and self._tree.grow()):
            return MasterOutcome(False, None, self._cuts_seen, self._problem.monitored())
        outcome = search.round_off(gap) if order.root_only else search.branch(gap)
        on = None if outcome.x is None else self._problem.commitment.read(outcome.x)
        solved = outcome.status == "solved" and not order.root_only
        return MasterOutcome(solved, on, self._cuts_seen, self._problem.monitored())

    def offer(self, on: Bools, value: float) -> None:
        if self._solver.name == "gurobi":
            # Branch-and-cut (section 3.4): the solver waits while the commitment is priced, and takes its cuts lazily.
            self._link.ask(Proposal(on, value, waits=True))
            self._take_cuts()
        elif value < self._state.objective:
            self._link.tell(Proposal(on, value))

    def prove(self, bound: float) -> None:
        self._link.tell(Bound(bound, bars_shedding=self.shedding is Shedding.BARRED))

    def enough(self) -> float:
        return self._work.settings.enough(self._state.objective) if self._state.best else inf

    def cancelled(self) -> bool:
        if self._order.gives_way_to is not None:
            self._link.give_way(self._order.gives_way_to)
        return self._link.cancelled or (self.shedding is Shedding.BARRED and not self._state.hedging.uses_secant)


def solve_master(work: Workspace, link: Link, state: RunState, order: MasterOrder) -> MasterOutcome:
    master = work.kept.get("master")
    if master is None or master.shedding is not order.shedding:
        master = work.kept["master"] = Master(work, state, solver_for(work, link), order.shedding)
    return master.solve(link, order)
