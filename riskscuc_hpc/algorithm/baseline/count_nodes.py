"""Any rank's part in the tree of counts: branch-and-bound on how many units of each size are on in each hour.

On a fleet of alike units a few hundred warm LPs close a gap that a MIP solver takes minutes over.
"""

from contextlib import suppress
from math import inf

import numpy as np

from ...case import Floats
from ...dayahead.commitment import and_adjacent_hours
from ...dayahead.counted import UNDECIDED, CountedDay, Path
from ...dayahead.minimise import Minimiser
from ...dayahead.relaxation import Screen
from ...dayahead.watch import Tactic
from ...parallel import Link
from ...solvers import MipSolver, Stopped
from ..notes import latest
from ..state import Subtree
from ..workspace import Workspace
from .whole_day import LEAST_GAIN, DayOnWorker, day_problem, new_day_problem

SEARCH_NODES = 50
FIRST_ROUNDINGS = 2  # a search between a node and a poor schedule is slow, so it waits for these to fail
MORE_DECISIONS = 50  # that a search frees for each one that has failed
MOST_DECISIONS = 400


def _counted_day(work: Workspace, link: Link, screen: Screen, cap: float) -> CountedDay:
    """This rank's, which it keeps for as long as it holds every schedule that costs less than `cap`."""
    if "counted day" not in work.kept or work.kept["counted day"].cap < cap:
        work.kept["counted day"] = CountedDay(new_day_problem(work, latest(link).limits), screen, cap)
    day = work.kept["counted day"]
    day.should_stop = lambda: link.cancelled
    return day


def branch_on_counts(
    work: Workspace, link: Link, path: Path, screen: Screen, cap: float, steps: Floats
) -> tuple[list[Subtree], Floats] | None:
    """What takes that subtree's place, with bounds of up to `cap`, and the steps that were tried."""
    day = _counted_day(work, link, screen, cap)
    with suppress(Stopped):
        if (node := day.node(path)) is None or node.bound >= cap:
            return [Subtree(path, cap)], steps[:0]
        halves, tried = day.split(node, steps, cap)
        if not halves:
            DayOnWorker(work, link, day.problem).offer(node.on > 0.5, node.bound)
            return [Subtree(path, node.bound, is_settled=True)], tried
        return [Subtree(half, bound) for half, bound in halves.items()], tried
    return None


class _Improvement(DayOnWorker):
    """Among only some of the schedules, so that its bounds are of no use to other ranks."""

    def prove(self, bound: float) -> None:
        pass

    def enough(self) -> float:
        enough = super().enough()
        return self.cost - LEAST_GAIN * (self.cost - enough)

    def worthwhile(self) -> float:
        return self.enough()


def search_near(work: Workspace, link: Link, path: Path, screen: Screen, cap: float, failures: int) -> None:
    """Chooses anew the decisions on which the best schedule differs from that subtree's relaxation, or rounds that.

    To make up for a unit that it rounds, it may also change those that are cheapest to reverse in the undecided hours.
    """
    day, problem = _counted_day(work, link, screen, cap), day_problem(work, link)
    with suppress(Stopped), problem.model.trial_bounds():
        if (node := day.node(path)) is None or (best := latest(link).on) is None:
            return
        is_poor = work.settings.enough(latest(link).objective) > cap
        if failures % 2 or (is_poor and failures < FIRST_ROUNDINGS):
            best = node.on > 0.5
        free = and_adjacent_hours(abs(node.on - best) > UNDECIDED)
        undecided = and_adjacent_hours(abs(node.on - node.on.round()).max(axis=1, keepdims=True) > UNDECIDED)
        rise = np.where(undecided & ~free, screen.rise.max(axis=0), inf)
        free.flat[rise.argsort(axis=None, kind="stable")[: min(MORE_DECISIONS * (failures + 1), MOST_DECISIONS)]] = True
        problem.commitment.restrict(best, ~free)
        goal = _Improvement(work, link, problem)
        search = Minimiser(problem, MipSolver(), goal, Tactic(guesses=False, counts_units=True))
        if search.relax():
            search.branch(LEAST_GAIN * work.settings.gap, SEARCH_NODES)
