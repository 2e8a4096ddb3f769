"""The deterministic schedule: the whole day on rank 0, and parts of it wherever there is a free rank."""

from collections.abc import Sequence
from math import inf

from ..case import Bools, Case, Schedule
from ..dayahead.dispatch import forecast
from ..dayahead.feasibility import infeasible
from ..dayahead.minimise import Goal, Minimiser
from ..dayahead.problem import Problem
from ..network import Limit
from ..parallel import Link
from ..solvers import MipSolver
from .notes import Bound, Found, solver_for
from .state import RunState, key_of
from .workspace import Workspace

ROUNDING_GAP = 3e-4
WINDOW_GAP_SHARE, WIDE_WINDOW_GAP_SHARE = 0.1, 0.02
WINDOW_HOURS, WIDE_WINDOW_HOURS, WINDOW_NODES = 6, 12, 50
REOPTIMISED_HOURS = 8  # the most that solve quickly; with more free hours than this, the baseline's own gap stands


class CheapestDay(Goal):
    def __init__(self, work: Workspace, link: Link, problem: Problem, start: Schedule | None, gap: float) -> None:
        self._work, self._link, self._problem, self._gap = work, link, problem, gap
        self.cost, self.incumbent = (start.cost, start.on) if start else (inf, None)
        self._seen: set[bytes] = set()

    def offer(self, on: Bools, value: float) -> None:
        if value >= self.cost - 1e-6 or key_of(on) in self._seen:
            return
        self._seen.add(key_of(on))
        schedule = self._work.pricing.schedule(on, self._problem.monitored())
        if schedule and schedule.cost < self.cost:
            self.cost, self.incumbent = schedule.cost, on
            self._link.tell(Found(schedule=schedule, limits=frozenset(self._problem.monitored())))

    def enough(self) -> float:
        return self.cost - max(self._gap, 1e-9) * max(abs(self.cost), 1.0) if self.cost < inf else inf

    def cancelled(self) -> bool:
        return self._link.cancelled


class WholeDay(CheapestDay):
    """Reports its bound, and sees the schedules that other ranks find meanwhile."""

    def __init__(self, work: Workspace, link: Link, problem: Problem, state: RunState) -> None:
        super().__init__(work, link, problem, state.baseline, work.settings.gap)
        self._state = state

    def prove(self, bound: float) -> None:
        self._link.tell(Bound(bound))

    def enough(self) -> float:
        if (known := self._state.baseline) and known.cost < self.cost:
            self.cost, self.incumbent = known.cost, known.on
        return self._work.settings.enough(self.cost) if self.cost < inf else inf


def solve_day(work: Workspace, link: Link, state: RunState) -> None:
    case, settings = work.case, work.settings
    problem = Problem(case, work.flow, state.limits)
    problem.add_dispatch(forecast(case, range(case.hours)))
    solver = solver_for(work, link)
    solver.admit(problem.model)
    goal = WholeDay(work, link, problem, state)
    search = Minimiser(problem, solver, goal)
    if not search.relax():
        raise infeasible(case)
    link.tell(Found(limits=frozenset(problem.monitored())))
    if "rounding" not in state.finished:
        search.round_off(max(ROUNDING_GAP, settings.gap / 4))
    if not search.done:
        link.tell(Found(step="rounding"))
        search.branch(settings.gap * 0.99)
    if not search.done and goal.incumbent is not None:
        search.branch(0.0)  # the solver's own incumbent cost a little more on the whole network
    if goal.incumbent is None and not link.cancelled:
        raise infeasible(case)


def windows(case: Case) -> list[range]:
    """Overlapping spans of the horizon, where that is long enough to be worth splitting. The quick ones come first."""
    return [
        range(first, min(first + width, case.hours))
        for width in (WINDOW_HOURS, WIDE_WINDOW_HOURS)
        if case.hours > width
        for first in range(0, case.hours - width // 2, width // 2)
    ]


def reoptimise(work: Workspace, link: Link, start: Schedule, hours: Sequence[int], limits: set[Limit]) -> float:
    """Looks for a cheaper schedule that differs only in `hours`, and returns a bound on all of those."""
    case = work.case
    problem = Problem(case, work.flow, limits)
    problem.commitment.restrict_outside(start.on, hours)
    problem.add_dispatch(forecast(case, range(case.hours)))
    gap = work.settings.gap * (WIDE_WINDOW_GAP_SHARE if len(hours) > REOPTIMISED_HOURS else WINDOW_GAP_SHARE)
    search = Minimiser(problem, MipSolver(), CheapestDay(work, link, problem, start, gap))
    if search.relax() and not search.done:
        search.branch(gap, WINDOW_NODES if gap else None)
    return search.bound
