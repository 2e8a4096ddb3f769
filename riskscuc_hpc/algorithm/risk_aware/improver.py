"""Keeps every free rank looking for a better schedule, and joins what they find side by side."""

import time
from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial

from ...case.size import is_slow_to_clear
from ...parallel import URGENT
from ..notes import Found
from ..run import Priority, Run
from ..state import Candidate
from .demand_curve import DemandCurves
from .neighbours import Change, Neighbours, merge_changes
from .price_cap_plan import PriceCaps
from .pricer import Pricer
from .search import AwayAtOnce, AwayByWindow, SearchPlan, Step
from .users import UsersSearch

SEARCHES: tuple[type[SearchPlan], ...] = (DemandCurves, PriceCaps, Neighbours, AwayAtOnce, AwayByWindow)
STEP_S = 1.0  # what a step is taken to cost before it has run
WORTH_REVISITING = 0.1  # share of the way to the gap that a schedule must gain before its neighbours are tried anew


@dataclass
class _Out:
    search: SearchPlan
    started: float
    tasks: int  # still to come back
    changes: list[Change] = field(default_factory=list)


class Improver:
    """Steps are handed out late, so that each starts from the best schedule and the worst points known by then."""

    def __init__(self, run: Run, pricer: Pricer) -> None:
        assert run.state.best is not None
        self._run, self._state, self._pricer = run, run.state, pricer
        searching = run.settings.method == "default" and run.case.risk.weight > 0
        self._searches = [search(run.work, run.state, run.pool.size) for search in SEARCHES if searching]
        self.of_users = [UsersSearch(name, run.work, run.state, run.pool.size) for name in run.hooks.searches]
        self._searches += self.of_users
        self._spent_s: dict[SearchPlan, float] = defaultdict(float)
        self._out: dict[str, _Out] = {}
        self._centre = run.state.best
        self._dry_at: tuple[float, int, bool] | None = None
        self._unmerged: list[Change] = []
        self._is_merging = False
        self.steps_done = 0

    @property
    def busy(self) -> bool:
        return bool(self._out) or self._is_merging

    @property
    def can_close(self) -> bool:
        return any(search.closes for search in self._searches)

    @property
    def is_closed(self) -> bool:
        """The closing searches have found nothing better than the best schedule."""
        steps = (step for search in self._searches if search.closes for step in search.steps(self._label))
        return self.can_close and not self._is_merging and all(step.name in self._state.finished for step in steps)

    @property
    def _label(self) -> str:
        return f"{self._centre.objective:.4f}"

    def feed(self, ranks: int) -> None:
        state = self._state
        situation = (state.objective, len(state.finished), self._is_merging)
        while sum(out.tasks for out in self._out.values()) < max(ranks, 1) and situation != self._dry_at:
            assert state.best is not None
            gain = self._centre.objective - state.objective
            if abs(gain) > WORTH_REVISITING * (self._run.settings.enough(self._centre.objective) - state.search_bound):
                self._centre = state.best
            if not self._start_next():
                self._dry_at = situation if self._centre is state.best else None
                self._centre = state.best

    def _start_next(self) -> bool:
        """The next step of the search that has had least of its share of the time."""
        now, load = time.monotonic(), self._spent_s.copy()
        for out in self._out.values():
            load[out.search] += now - out.started + STEP_S
        for search in sorted(self._searches, key=lambda search: (load[search] + STEP_S) / search.share):
            if not self._has_room(search):
                continue
            for step in search.steps(self._label):
                if step.name not in self._state.finished and step.name not in self._out:
                    self._start(search, step)
                    return True
        return False

    def _has_room(self, search: SearchPlan) -> bool:
        """A closing search takes one step at a time, and the others leave it half of the ranks.

        Where real time is slow to clear, one of their steps can outlast the run. So on few ranks they wait for it.
        """
        if search.closes:
            return not self._is_merging and all(out.search is not search for out in self._out.values())
        ranks, others = self._run.pool.size, sum(out.tasks for out in self._out.values() if not out.search.closes)
        if ranks > 2 and self.can_close:
            return others < ranks // 2
        if not (search.waits and self.can_close and is_slow_to_clear(self._run.case)):
            return True
        return self.is_closed

    def _start(self, search: SearchPlan, step: Step) -> None:
        origin = self._state.best
        assert origin is not None
        priority = Priority.SEARCH if self.steps_done or self._out else Priority.FIRST_SEARCH
        self._out[step.name] = out = _Out(search, time.monotonic(), len(step.tasks))

        def returned(change: Change | None) -> None:
            out.tasks -= 1
            if isinstance(change, Change):
                out.changes.append(change)
            if not out.tasks:
                self._spent_s[search] += time.monotonic() - out.started
                self._unmerged += out.changes
                self._merge()

        for task in step.tasks:
            self._run.submit(
                *task, priority=priority, optional=True, on_note=partial(self._take, origin), on_result=returned
            )

    def _take(self, origin: Candidate, note: Found) -> None:
        """A gain on an earlier schedule is tried on the best one too."""
        best, found = self._state.best, self._pricer.take(note)
        if best and found and best.schedule is not origin.schedule and found.objective < origin.objective:
            loser = best if self._state.best is found else found
            self._unmerged.append(Change(origin.schedule.on, loser.schedule.on))
            self._merge()

    def _merge(self) -> None:
        """One task at a time takes in all the gains that wait. A step is over once its own are in."""
        state, best = self._state, self._state.best
        assert best is not None

        def merged(_: None) -> None:
            self._is_merging = False
            self._merge()

        if self._unmerged and not self._is_merging:
            task = (merge_changes, best.schedule, self._unmerged, set(state.limits))
            self._unmerged, self._is_merging = [], True
            self._run.submit(*task, priority=URGENT, optional=True, on_note=partial(self._take, best), on_result=merged)
        for name, out in list(self._out.items()):
            if not out.tasks and not (out.changes and self._is_merging):
                del self._out[name]
                self.steps_done += 1
                self._run.finish(name)
