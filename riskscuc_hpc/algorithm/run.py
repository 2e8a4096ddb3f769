"""The clock, the pool and the observer that all phases of a run share."""

import time
from collections.abc import Callable
from math import inf
from typing import Any

from ..parallel import Pool, Shared
from .notes import Notice
from .state import RunState, Sample
from .workspace import Workspace


class Observer:
    """Is told of a run as it goes. This one does nothing."""

    def say(self, line: str) -> None:
        """A notice for the user."""

    def tick(self, state: RunState, *, milestone: bool) -> None:
        """Called several times a second. After a milestone there is finished work worth saving."""


class Run:
    def __init__(self, work: Workspace, state: RunState, pool: Pool, observer: Observer) -> None:
        self.work, self.case, self.settings = work, work.case, work.settings
        self.state, self.pool, self.observer = state, pool, observer
        self._shared = Shared(work)
        self._started = time.monotonic() - state.seconds
        self.milestone = False

    def submit(
        self,
        function: Callable[..., Any],
        *arguments: Any,
        on_note: Callable[[Any], None] | None = None,
        **options: Any,
    ) -> None:
        def hear(note: object) -> None:
            if isinstance(note, Notice):
                self.state.solver = note.solver
                if note.line:
                    self.observer.say(note.line)
            elif on_note:
                on_note(note)

        self.pool.submit(function, self._shared, *arguments, on_note=hear, **options)

    def finish(self, step: str) -> None:
        self.state.finished.add(step)
        self.milestone = True

    @property
    def interrupted(self) -> bool:
        return self.pool.stop_requested

    @property
    def out_of_time(self) -> bool:
        return self.settings.time_limit is not None and self.state.seconds >= self.settings.time_limit

    def until(self, over: Callable[[], bool]) -> None:
        """Serves the pool until `over` holds or the run is interrupted."""
        while not (over() or self.interrupted):
            self.pool.poll()
            self.tick()

    def tick(self) -> None:
        state = self.state
        state.seconds = time.monotonic() - self._started
        sample = Sample(state.seconds, state.objective, state.bound, len(state.cuts), state.dcopfs)
        last = state.history[-1] if state.history else Sample(-inf, inf, -inf, 0, 0)
        # The bound moves hundreds of times a second; the history keeps a point for each 1% of the time so far.
        due = sample.seconds > 1.01 * last.seconds or state.status != "running"
        if sample.objective != last.objective or (sample.bound != last.bound and due):
            state.history.append(sample)
        milestone, self.milestone = self.milestone, False
        self.observer.tick(state, milestone=milestone)
