"""A few hours of a schedule at a time, for day-ahead cost alone."""

from collections.abc import Sequence

import numpy as np

from ...case import Bools, Case, Schedule
from ...dayahead.minimise import Minimiser
from ...dayahead.problem import Problem
from ...network import Limit
from ...parallel import Link
from ...solvers import MipSolver
from ..workspace import Workspace
from .whole_day import CheapestDay

WINDOW_HOURS = 6
WINDOW_GAP_SHARE = 0.1  # of the run's gap
WIDE_WINDOW_HOURS = 12
WIDE_WINDOW_GAP_SHARE = 0.02
WINDOW_NODES = 50
REOPTIMISED_HOURS = 8  # the most that solve quickly; with more free hours than this, the baseline's own gap stands


def windows(case: Case) -> list[range]:
    """Overlapping spans of the horizon, where that is long enough to be worth splitting. The quick ones come first."""
    narrow = max(WINDOW_HOURS, reach_h(case) + 2)  # room for a whole run of the slowest unit
    return [
        range(first, min(first + width, case.hours))
        for width in (narrow, narrow + WIDE_WINDOW_HOURS - WINDOW_HOURS)
        if case.hours > width
        for first in range(0, case.hours - width // 2, width // 2)
    ]


def _minimiser(
    work: Workspace,
    link: Link,
    start: Schedule,
    hours: Sequence[int],
    limits: set[Limit],
    gap: float,
    kept: Bools | None,
) -> Minimiser:
    case = work.case
    problem = Problem(case, work.flow, limits)
    problem.commitment.restrict_outside(start.on, hours)
    if kept is not None:
        problem.commitment.restrict(start.on, kept)
    problem.add_dispatch(work.day_ahead())
    return Minimiser(problem, MipSolver(), CheapestDay(work, link, problem, start, gap))


def round_anew(
    work: Workspace, link: Link, start: Schedule, hours: Sequence[int], limits: set[Limit], kept: Bools | None = None
) -> None:
    """For more hours than are worth branching on."""
    gap = work.settings.gap * WINDOW_GAP_SHARE
    search = _minimiser(work, link, start, hours, limits, gap, kept)
    if search.relax() and not search.done:
        search.round_off(gap)


def reoptimise(
    work: Workspace, link: Link, start: Schedule, hours: Sequence[int], limits: set[Limit], kept: Bools | None = None
) -> float:
    """Looks for a cheaper schedule that differs only in `hours`, and returns a bound on all of those."""
    gap = work.settings.gap * (WIDE_WINDOW_GAP_SHARE if len(hours) > REOPTIMISED_HOURS else WINDOW_GAP_SHARE)
    search = _minimiser(work, link, start, hours, limits, gap, kept)
    if search.relax() and not search.done:
        search.branch(gap, WINDOW_NODES if gap else None)
    return search.bound


def reach_h(case: Case) -> int:
    """How far from an hour the commitment may have to change for any unit to be switched in it."""
    units = case.thermal
    return int(np.maximum(units.min_up_h, units.min_down_h)[~units.must_run].max(initial=1))
