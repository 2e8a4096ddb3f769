"""The deterministic day as one MIP on rank 0, and the goals that other ranks share with it."""

from collections.abc import Iterable
from dataclasses import replace
from math import inf

from ...case import Bools, Case, Schedule
from ...dayahead.alike import alike_decisions
from ...dayahead.commitment import forced_states
from ...dayahead.feasibility import infeasible, plain_conflicts
from ...dayahead.minimise import Goal, Minimiser
from ...dayahead.problem import Problem
from ...dayahead.watch import STEADY
from ...errors import NoSchedule
from ...messages import listed
from ...network import Limit
from ...parallel import Link
from ..notes import Bound, Found, Reporting, latest, solver_for
from ..state import RunState, key_of, relative_gap
from ..workspace import Workspace

ROUNDING_GAP = 3e-4
LIKELY_RISE = 3e-3  # of the bound, from the relaxation to the end of the solve
BRIEF_NODES = 60  # a few branches on counts often close the gap that cuts take long over
WINDOW_HOURS = 12
MANY_FRACTIONAL = 10  # over more, a dive finds a good schedule sooner than a MIP does
HURRY = 0.5  # of a time limit, after which any schedule is better than none
POOR_GUESS = 0.05  # its gap
LEAST_GAIN = 0.05  # of the gap, for another rank's schedule to be worth finding


class CheapestDay(Goal):
    def __init__(self, work: Workspace, link: Link, problem: Problem, start: Schedule | None, gap: float) -> None:
        self._work, self._link, self._problem, self._gap = work, link, problem, gap
        self.cost, self.incumbent = (start.cost, start.on) if start else (inf, None)
        self._seen: set[bytes] = set()

    def offer(self, on: Bools, value: float) -> None:
        if value >= self.cost - 1e-6 or key_of(on) in self._seen:
            return
        self._seen.add(key_of(on))
        schedule = self._work.dispatch(on, self._problem.monitored(), self.cancelled)
        if schedule and schedule.cost < self.cost:
            self.cost, self.incumbent = schedule.cost, on
            self._link.tell(Found(schedule=schedule, limits=frozenset(self._problem.monitored())))

    def enough(self) -> float:
        return self.cost - max(self._gap, 1e-9) * max(abs(self.cost), 1.0) if self.cost < inf else inf

    def cancelled(self) -> bool:
        return self._link.cancelled


class DayOnWorker(CheapestDay):
    """Hears of the schedules and line limits that other ranks find."""

    def __init__(self, work: Workspace, link: Link, problem: Problem) -> None:
        super().__init__(work, link, problem, None, work.settings.gap)

    def offer(self, on: Bools, value: float) -> None:
        self.enough()
        super().offer(on, value)

    def suggest(self, on: Bools) -> bool:
        if self.enough() == inf:
            self.offer(on, -inf)
        return self.incumbent is not None

    def prove(self, bound: float) -> None:
        self._link.tell(Bound(bound))

    def enough(self) -> float:
        if (news := latest(self._link)).objective < self.cost:
            self.cost, self.incumbent = news.objective, news.on
        return self._work.settings.enough(self.cost) if self.cost < inf else inf

    def worthwhile(self) -> float:
        return self.cost if (enough := self.enough()) == inf else self.cost - LEAST_GAIN * (self.cost - enough)

    def known_limits(self) -> frozenset[Limit]:
        return latest(self._link).limits


class WholeDay(CheapestDay, Reporting):
    """Reports its bound, and sees the schedules that other ranks find meanwhile."""

    def __init__(self, work: Workspace, link: Link, problem: Problem, state: RunState) -> None:
        self.gives_way_to: float | None = None  # the priority of work that shares the rank
        CheapestDay.__init__(self, work, link, problem, state.baseline, work.settings.gap)
        Reporting.__init__(self, link)
        self._state = state

    def enough(self) -> float:
        if (known := self._state.baseline) and known.cost < self.cost:
            self.cost, self.incumbent = known.cost, known.on
        return self._work.settings.enough(self.cost) if self.cost < inf else inf

    def is_hurried(self) -> bool:
        limit = self._work.settings.time_limit
        return limit is not None and self._state.seconds >= HURRY * limit and self.enough() == inf

    def suggest(self, on: Bools) -> bool:
        """A poor guess does not stand in for a later one."""
        if self.incumbent is None or relative_gap(self.cost, self._state.baseline_bound) > POOR_GUESS:
            self.offer(on, -inf)
        return self.incumbent is not None

    def allowance(self, value: float) -> float:
        return value - self._work.settings.enough(value)

    def known_limits(self) -> frozenset[Limit]:
        return latest(self._link).limits

    def cancelled(self) -> bool:
        if self.gives_way_to is not None:
            self._link.give_way(self.gives_way_to)
        return self._link.cancelled


def new_day_problem(work: Workspace, limits: Iterable[Limit]) -> Problem:
    problem = work.new_problem(limits)
    problem.add_dispatch(work.day_ahead())
    return problem


def day_problem(work: Workspace, link: Link) -> Problem:
    """This rank's copy, which keeps its line limits and prices from task to task."""
    if "day copy" not in work.kept:
        work.kept["day copy"] = new_day_problem(work, latest(link).limits)
    return work.kept["day copy"]


def _search_windows(search: Minimiser, goal: Goal, hours: int) -> None:
    """Improves the incumbent in overlapping windows, until the bound is likely to reach what is enough."""
    rise = LIKELY_RISE * abs(search.bound)
    for first in range(0, hours - WINDOW_HOURS // 2, WINDOW_HOURS // 2) if hours > WINDOW_HOURS else ():
        if search.done or goal.enough() - search.bound <= rise:
            return
        search.search_hours(range(first, min(first + WINDOW_HOURS, hours)), ROUNDING_GAP, rise)


def _no_schedule(case: Case) -> NoSchedule:
    if case.constraints is None or plain_conflicts(case):
        return infeasible(case)
    names = listed(repr(name.rpartition(" in hour ")[0] or name) for name in case.constraints.sums.names)
    return NoSchedule(
        f"{case.name}: no day-ahead schedule keeps to the constraints {names} and to the case's own rules. "
        "Loosen them, or solve without them to see whether the day has a schedule at all"
    )


def solve_day(
    work: Workspace,
    link: Link,
    state: RunState,
    gives_way_to: float | None = None,
    counts: bool = False,
    *,
    roughly: bool = False,
) -> bool:
    """To be done `roughly`, it ends with the first rounding.

    With `counts` it starts the tree of counts, and returns True if it leaves the rest of the solve to that tree.
    """
    case, settings = work.case, work.settings
    problem = new_day_problem(work, state.limits)
    solver = solver_for(work, link)
    if solver.name == "gurobi":
        solver.admit(problem.model)
    goal = WholeDay(work, link, problem, state)
    goal.gives_way_to = gives_way_to
    must_be_on, must_be_off = forced_states(case)
    if (must_be_on ^ must_be_off).all():  # nothing is left to choose, so the pricing run is the whole solve
        if goal.suggest(must_be_on):
            goal.prove(goal.cost)
        elif not link.cancelled:
            raise _no_schedule(case)
        return False
    tactic = replace(STEADY, dives_above=MANY_FRACTIONAL, counts_units=True)
    search = Minimiser(problem, solver, goal, tactic)
    if not search.relax():
        if goal.incumbent is None:
            raise _no_schedule(case)
        return False  # a known schedule refutes the solver
    link.tell(Found(limits=frozenset(problem.monitored())))
    hands_over = counts and solver.name == "highs"  # Gurobi's own search is worth more than one rank in the tree
    if counts:
        link.tell(search.screen)
    if "rounding" not in state.finished:
        search.round_off(max(ROUNDING_GAP, settings.gap / 4), quickly=roughly or hands_over)
    if roughly and goal.incumbent is not None:
        return False
    if not search.done:
        link.tell(Found(step="rounding"))
        if hands_over and goal.incumbent is not None:
            return True
        if alike_decisions(problem):
            # With a poor incumbent, screening would leave nearly every decision in the whole MIP.
            _search_windows(search, goal, case.hours)
            search.branch(settings.gap * 0.99, BRIEF_NODES)
        else:
            search.search_core(max(ROUNDING_GAP, settings.gap / 4))
        search.branch(settings.gap * 0.99)
    if not search.done and goal.incumbent is not None:
        search.branch(0.0)  # the solver's own incumbent cost a little more on the whole network
    if goal.incumbent is None and not link.cancelled:
        raise _no_schedule(case)
    return False
