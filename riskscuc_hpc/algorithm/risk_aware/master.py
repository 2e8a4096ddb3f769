"""The master MIP of the paper's section 3.1: day-ahead cost plus rho times an estimate of the exposure. On rank 0."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from ...case import Bools
from ...case.size import has_large_fleet, is_slow_to_clear, window_is_exact
from ...dayahead.dispatch import forecast
from ...dayahead.minimise import Goal, Minimiser
from ...dayahead.problem import Problem
from ...dayahead.scarcity import Scarcity
from ...network import Limit
from ...parallel import Link
from ...solvers import MipSolver
from ..notes import Bound, BoundAlone, Proposal, Relaxed, solver_for
from ..state import RunState
from ..workspace import Workspace
from .cuts import cut_row
from .master_tree import Tree, suits_a_tree
from .secant import add_day_with_secant, secant_scenario
from .stopping import is_worth_branching

GAP_SHARE = 0.1  # of the run's gap that one master solve may leave open
NODES_OVER_THE_DAY = 200


@dataclass(frozen=True)
class MasterOrder:
    root_only: bool = False
    gives_way_to: float | None = None  # the priority of work that shares the rank


@dataclass(frozen=True)
class MasterOutcome:
    solved: bool
    on: Bools | None
    cuts_seen: int
    limits: set[Limit]


def build_master(work: Workspace, limits: Iterable[Limit], most: Scarcity | None) -> tuple[Problem, np.ndarray]:
    """Problem (11) with the secant bound in place of (11e) and no cut yet, and its exposure column."""
    case = work.case
    problem = Problem(case, work.flow, limits)
    exposure = problem.model.add_columns([True])
    problem.model.add_cost([(exposure, case.risk.weight)])
    day_ahead = forecast(case, range(case.hours), most)
    if case.risk.weight > 0 and (stress := secant_scenario(work)):
        add_day_with_secant(problem, work.window, exposure, stress, day_ahead)
    else:
        problem.add_dispatch(day_ahead)
    return problem, exposure


class Master(Goal):
    """Reads the live state of the run, which only the driver's thread writes."""

    def __init__(self, work: Workspace, state: RunState, solver: MipSolver) -> None:
        assert state.baseline is not None
        self._work, self._state, self._solver = work, state, solver
        self._problem, self._exposure = build_master(work, set(state.limits), work.most_scarcity)
        work.within_free_hours(self._problem)
        self._cuts_seen = self._barred_seen = 0
        solver.admit(self._problem.model)
        price = float(np.median(state.baseline.prices_per_mwh))
        self._tree = (
            Tree(self._problem, self, price) if solver.name == "highs" and suits_a_tree(self._problem) else None
        )

    def _take_cuts(self) -> None:
        new = self._state.hedging.cuts[self._cuts_seen :]
        for cut in new:
            constant, weights = cut_row(cut, self._work.window)
            self._problem.model.add_row([(self._exposure, 1), (self._problem.commitment.on, -weights)], lower=constant)
        self._cuts_seen += len(new)
        for on in self._state.barred[self._barred_seen :]:
            self._problem.commitment.rule_out(on)
            self._barred_seen += 1

    def solve(self, link: Link, order: MasterOrder) -> MasterOutcome:
        self._link, self._order = link, order
        self.incumbent = self._state.best.schedule.on if self._state.best else None
        self._take_cuts()
        search = Minimiser(self._problem, self._solver, self)
        gap = self._work.settings.gap * GAP_SHARE
        if not search.relax() and not self.cancelled():
            raise RuntimeError("the master has no solution, though the baseline is one")
        link.tell(Relaxed())
        grows = is_worth_branching(self._work, self._state) or not is_slow_to_clear(self._work.case)
        if self.cancelled() or (self._tree and grows and not (order.root_only or search.done) and self._tree.grow()):
            return MasterOutcome(False, None, self._cuts_seen, self._problem.monitored())
        branches = not order.root_only and is_worth_branching(self._work, self._state)
        outcome = search.branch(gap) if branches else search.round_off(gap, quickly=not order.root_only)
        on = None if outcome.x is None else self._problem.commitment.read(outcome.x)
        return MasterOutcome(outcome.status == "solved" and branches, on, self._cuts_seen, self._problem.monitored())

    def offer(self, on: Bools, value: float) -> None:
        if self._solver.name == "gurobi":
            # Branch-and-cut (section 3.4): the solver waits while the commitment is priced, and takes its cuts lazily.
            self._link.ask(Proposal(on, value, waits=True))
            self._take_cuts()
        elif value < self._state.objective:
            self._link.tell(Proposal(on, value))

    def prove(self, bound: float) -> None:
        self._link.tell(Bound(bound))

    def enough(self) -> float:
        return self._work.settings.enough(self._state.objective) if self._state.best else inf

    def cancelled(self) -> bool:
        if self._order.gives_way_to is not None:
            self._link.give_way(self._order.gives_way_to)
        return self._link.cancelled


def solve_master(work: Workspace, link: Link, state: RunState, order: MasterOrder) -> MasterOutcome:
    if "master" not in work.kept:
        work.kept["master"] = Master(work, state, solver_for(work, link))
    return work.kept["master"].solve(link, order)


def bound_over_the_day(work: Workspace, link: Link, limits: set[Limit], of_hedges: bool) -> None:
    """The secant bound, for real time cleared over the whole day. Any rank can prove it.

    `of_hedges`, it covers the schedules that the master does. Otherwise every hour is free, and any scarcity allowed.
    """
    if not window_is_exact(work.case):
        work = replace(work, case=replace(work.case, window_margin_h=work.case.hours))
    problem, _ = build_master(work, limits, work.most_scarcity if of_hedges else None)
    if of_hedges:
        work.within_free_hours(problem)
    search = Minimiser(problem, MipSolver(), BoundAlone(link))
    if search.relax() and of_hedges and not has_large_fleet(work.case):
        search.branch(GAP_SHARE * work.settings.gap, NODES_OVER_THE_DAY)
