"""One subtree of the deterministic day or of the master, on any rank."""

from dataclasses import dataclass
from math import inf

import numpy as np

from ...case import Bools
from ...dayahead.branching import Path
from ...dayahead.minimise import Goal, Minimiser
from ...dayahead.problem import Problem
from ...dayahead.tactic import Tactic
from ...network import Limit
from ...parallel import Link
from ...solvers import MipSolver
from ..notes import Choices, Found, Proposal, SubtreeBound, latest
from ..workspace import Workspace
from .cuts import ExposureCut
from .deterministic import LEAST_GAIN, DayOnWorker, day_problem
from .master import GAP_SHARE, add_cuts, build_master
from .partition import Stage, follows

NODES = 200  # of one turn at a subtree's MIP, after which the subtree is split


@dataclass(frozen=True)
class MasterSetting:
    baseline: Bools
    cuts: list[ExposureCut]
    barred: list[Bools]


class _DayPart(DayOnWorker):
    def __init__(self, work: Workspace, link: Link, problem: Problem, path: Path) -> None:
        super().__init__(work, link, problem)
        self._path = path

    def prove(self, bound: float) -> None:
        self._link.tell(SubtreeBound(self._path, bound))


class _MasterPart(Goal):
    def __init__(self, work: Workspace, link: Link, path: Path) -> None:
        self._work, self._link, self._path = work, link, path
        self._least = inf

    def offer(self, on: Bools, value: float) -> None:
        if value < min(self._least, latest(self._link).objective):
            self._least = value
            self._link.tell(Proposal(on, value))

    def prove(self, bound: float) -> None:
        self._link.tell(SubtreeBound(self._path, bound))

    def enough(self) -> float:
        news = latest(self._link)
        self.incumbent = news.on
        return self._work.settings.enough(news.objective)

    def cancelled(self) -> bool:
        return self._link.cancelled

    def known_limits(self) -> frozenset[Limit]:
        return latest(self._link).limits


def _master_problem(work: Workspace, link: Link, setting: MasterSetting) -> Problem:
    problem, exposure, seen = work.kept.pop("master copy", (None, None, MasterSetting(setting.baseline, [], [])))
    if problem is None:
        problem, exposure = build_master(work, latest(link).limits, work.most_scarcity)
        problem.commitment.restrict_outside(setting.baseline, work.case.free_hours)
    add_cuts(problem, work.window, exposure, setting.cuts[len(seen.cuts) :])
    for on in setting.barred[len(seen.barred) :]:
        problem.commitment.rule_out(on)
    work.kept["master copy"] = problem, exposure, setting
    return problem


def solve_subtree(work: Workspace, link: Link, path: Path, up_to: Stage, master: MasterSetting | None) -> Stage:
    """Relaxes and rounds it, and if asked gives its MIP a turn. Returns the stage that it reached."""
    problem = _master_problem(work, link, master) if master else day_problem(work, link)
    goal = _MasterPart(work, link, path) if master else _DayPart(work, link, problem, path)
    on, held = np.zeros((2, *problem.commitment.on.shape), dtype=bool)
    for hour, unit, state in path:
        on[hour, unit], held[hour, unit] = state, True
    with problem.model.trial_bounds():
        problem.commitment.restrict(on, held)
        search = Minimiser(problem, MipSolver(), goal, Tactic(guesses=False, counts_units=master is None))
        if not search.relax():
            return _rule_out(link, goal, path)
        if search.done:
            return Stage.NEW  # a narrower gap would open it again
        link.tell(Choices(path, choices := search.choices()))
        search.round_off(LEAST_GAIN * work.settings.gap)
        if up_to is Stage.ROUNDED and choices:
            return Stage.ROUNDED
        outcome = search.branch(GAP_SHARE * work.settings.gap, NODES if choices else None)
    link.tell(Found(limits=frozenset(problem.monitored())))
    if outcome.status == "infeasible" and not search.done:
        return _rule_out(link, goal, path)
    return Stage.BRANCHED if outcome.status == "stopped" and (choices or search.done) else Stage.SOLVED


def _rule_out(link: Link, goal: Goal, path: Path) -> Stage:
    """It has no schedule, unless a known one refutes the solver."""
    if (known := latest(link).on) is None or not follows(known, path):
        goal.prove(inf)
    return Stage.SOLVED
