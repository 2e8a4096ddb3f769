"""The clock, the pool and the observer that all phases of a run share."""

import time
from collections.abc import Callable
from dataclasses import replace
from enum import IntEnum, auto
from math import inf
from typing import Any

from ..case import Floats, Schedule
from ..case.size import window_is_exact
from ..dayahead.scarcity import Scarcity
from ..errors import RiskScucError
from ..extensions import Hooks
from ..parallel import Link, Pool, Shared
from ..solvers import Tally
from ..solvers.highs import Unsolved
from .notes import Busy, News, Notice
from .state import RunState, Sample
from .workspace import Workspace

BOUND_TOLERANCE = 1e-5  # the share by which solvers' tolerances may lift a bound
CENT = 0.01
STALL_PROGRESS = 0.95  # a gap has gained when it falls to this share of itself
WORTH_AUDITING = 0.01  # the gap from which a time limit keeps time back for the audit


class Priority(IntEnum):
    """The order in which waiting tasks start. Pricing a commitment is urgent, and comes before all of these."""

    FIRST_MASTER = auto()
    REOPTIMISE = auto()
    FIRST_SEARCH = auto()
    WHOLE_DAY = auto()
    FIRST_MASTER_ALONE = auto()  # on a single rank, only a good schedule can tell the master what bound is enough
    SEARCH = auto()
    SUBTREE = auto()
    NEIGHBOURS = auto()
    LATER_MASTER = auto()


class Observer:
    """Is told of a run as it goes. This one does nothing."""

    def say(self, line: str) -> None:
        """A notice for the user."""

    def tick(self, state: RunState, *, milestone: bool) -> None:
        """Called several times a second. After a milestone there is finished work worth saving."""

    def stopping(self, state: RunState) -> None:
        """Called as soon as the run is told to stop, when a kill may be a fraction of a second away."""

    def count(self, tally: str) -> None:
        """Called as a study of many runs goes on, with how far it has come."""

    def beside_others(self) -> "type[Observer]":
        """What watches each run of a study on the rank that leads it, where nothing is to be shown."""
        return Observer


class _Briefed:
    """A task that first brings its rank up to date with the grid and the best objective."""

    def __init__(self, function: Callable[..., Any], points: Floats, objective: float, optional: bool) -> None:
        self._function, self._points, self._objective, self._optional = function, points, objective, optional
        self.__name__ = function.__name__

    def __call__(self, work: Workspace, link: Link, *arguments: Any) -> Any:
        work.grow(self._points)
        work.to_beat = self._objective
        try:
            return self._function(work, link, *arguments)
        except Unsolved:
            if not self._optional:
                raise
            return None


class Run:
    def __init__(self, work: Workspace, state: RunState, pool: Pool, observer: Observer) -> None:
        self.settings = work.settings
        self.state, self.pool, self.observer = state, pool, observer
        self.hooks: Hooks = pool.own or Hooks()
        if state.points is not None:
            work.points = state.points
        elif work.adaptive:
            state.points = work.points
        if not state.legs:
            state.window_margin_h = max(state.window_margin_h, work.case.window_margin_h)
        self._take_up(work)
        self._started = time.monotonic() - state.seconds
        self._tally = Tally(state.solver_work)
        self._solvers_told_of: set[str] = set()  # each phase chooses its solver anew
        self._news = News()
        pool.announce(self._news)
        self.milestone = False
        self.has_stalled = False  # --stall has cut a search short
        self.usage_before = (len(pool.usage.tasks), pool.usage.message_seconds)  # a sweep's runs share one pool
        self.closing_s = 0.0  # what a time limit keeps back for the last pricing and the closing audit

    def _take_up(self, work: Workspace) -> None:
        """With the window that the run has reached. Every rank builds its LPs anew."""
        self.case = replace(work.case, window_margin_h=self.state.window_margin_h)
        baseline = self.state.baseline
        is_hedging = "baseline" in self.state.finished and not work.model.ends_with_baseline
        self.window_is_exact = window_is_exact(self.case)
        self.work = replace(work, case=self.case)
        if baseline and is_hedging:
            self.work.most_scarcity, self.work.baseline_on = Scarcity.of(self.case, work.flow, baseline), baseline.on
        self._shared = Shared(replace(self.work, whole=None))

    def end_baseline(self) -> None:
        """Its scarcity is the most that any later schedule may leave."""
        self.finish("baseline")
        if not self.work.model.ends_with_baseline:
            self._take_up(self.work)

    def widen(self, margin_h: int) -> None:
        self.pool.cancel_all()
        self.state.window_margin_h = margin_h
        self._take_up(self.work)

    def submit(
        self,
        function: Callable[..., Any],
        *arguments: Any,
        on_note: Callable[[Any], object] | None = None,
        optional: bool = False,
        **options: Any,
    ) -> int:
        """An optional task that meets a model its solver cannot settle returns None, and the run goes on."""

        def hear(note: object) -> None:
            if isinstance(note, Notice):
                self.state.solver = note.solver
                if note.line and note.solver not in self._solvers_told_of:
                    self._solvers_told_of.add(note.solver)
                    self.observer.say(note.line)
            elif isinstance(note, Busy):
                self.observer.say(f"Busy {note.doing}.")
            elif on_note:
                on_note(note)

        task = _Briefed(function, self.work.points, self.state.objective, optional)
        return self.pool.submit(task, self._shared, *arguments, on_note=hear, **options)

    def announce(self, best: Schedule | None) -> None:
        """Tells the tasks that hear news of the cheapest schedule and the line limits, if either has changed."""
        objective, on = (best.cost, best.on) if best else (inf, None)
        if (objective, len(self.state.limits)) != (self._news.objective, len(self._news.limits)):
            self._news = News(objective, on, frozenset(self.state.limits))
            self.pool.announce(self._news)

    def finish(self, step: str) -> None:
        self.state.finished.add(step)
        self.milestone = True

    @property
    def interrupted(self) -> bool:
        return self.pool.stop_requested

    @property
    def out_of_time(self) -> bool:
        return self.seconds_left <= 0

    @property
    def seconds_left(self) -> float:
        """While a hedge may still be far from the best, searching is worth more than auditing."""
        if (limit := self.settings.time_limit) is None:
            return inf
        is_far = self.work.model.hedges_worst_case and self.state.search_gap > WORTH_AUDITING
        return limit - self.state.seconds - (0.0 if is_far else self.closing_s)

    @property
    def within_gap(self) -> bool:
        return self.state.search_bound >= self.settings.enough(self.state.objective)

    def until(self, over: Callable[[], bool]) -> None:
        """Serves the pool until `over` holds or the run is interrupted."""
        while not (over() or self.interrupted):
            self.pool.poll()
            self.tick()
        if self.interrupted:
            self.observer.stopping(self.state)

    def _check_bounds(self) -> None:
        """A bound above a schedule that it covers is false, and nothing is printed or saved on the strength of it."""
        state = self.state
        pairs = [(state.baseline_bound, state.baseline.cost)] if state.baseline else []
        if state.deterministic:
            pairs.append((state.baseline_bound, state.deterministic.schedule.cost))
        if state.certified and self.work.model.hedges_worst_case and not self.window_is_exact:
            pairs.append((state.hedging.window_bound, state.objective))  # the objective too is that of the window
        elif state.certified:
            pairs.append((max(state.bound, state.all_schedules_bound), state.objective))
        for bound, value in pairs:
            if bound > value + BOUND_TOLERANCE * abs(value) + CENT:
                cause = f"That is a fault of this program or of {state.solver}; try the other --solver in a new --out."
                if state.hedging.users_cuts:
                    names = ", ".join(map(repr, state.hedging.users_cuts))
                    cause = f"The likely cause is a cut that is declared valid: {names}."
                raise RiskScucError(
                    f"the lower bound {bound:,.2f} is above a schedule priced at {value:,.2f}, so it is false. {cause}"
                )

    def _extend_history(self) -> None:
        state, incumbent = self.state, self.state.objective
        if self.work.model.ends_with_baseline and state.baseline:
            incumbent = min(incumbent, state.baseline.cost)  # it is not priced until its solve ends
        last = state.history[-1] if state.history else Sample(-inf, inf, -inf, 0, 0)
        if incumbent != last.incumbent or state.status != "running":
            state.history.append(state.sample(incumbent))
        # The rest moves hundreds of times a second, so it gets a point for each 1% of the time so far.
        elif state.seconds > 1.01 * last.seconds and (sample := state.sample(incumbent))[1:] != last[1:]:
            state.history.append(sample)

    def tick(self) -> None:
        self._check_bounds()
        state = self.state
        state.seconds = time.monotonic() - self._started
        state.solver_work = self._tally.read()
        self._extend_history()
        milestone, self.milestone = self.milestone, False
        self.observer.tick(state, milestone=milestone)
