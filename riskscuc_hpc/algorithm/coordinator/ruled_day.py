"""The deterministic day with a reserve rule's requirement, solved by one rank."""

from collections.abc import Callable
from dataclasses import replace

from ...case import Floats, Schedule
from ...parallel import Link
from ...uncertainty.reserve_rule import with_rule, without_rule
from ..bounds.deterministic import solve_day
from ..notes import Bound, Found
from ..run import Run
from ..state import RunState
from ..workspace import Workspace


def solve_ruled_day(
    work: Workspace, link: Link, reserve_mw: Floats, state: RunState, is_lead: bool, roughly: bool
) -> None:
    """`state.baseline` comes as a schedule of the case itself, whose commitment is the first to be tried."""
    assert state.baseline is not None
    settings = work.settings if is_lead else replace(work.settings, solver="highs", threads=1)
    ruled = Workspace(with_rule(work.case, reserve_mw), settings, None, work.points)
    first = ruled.pricing.schedule(state.baseline.on, state.limits)
    link.tell(Found(schedule=first))
    solve_day(ruled, link, replace(state, baseline=first), roughly=roughly)


class RuledDay:
    """Its `objective` and `bound` count the price of the rule's own shortfall, and the schedule's cost does not."""

    def __init__(
        self,
        run: Run,
        reserve_mw: Floats,
        on_news: Callable[[], None],
        *,
        is_lead: bool,
        roughly: bool = False,
        start: Schedule | None = None,
    ) -> None:
        self._run, self._ruled, self._on_news = run, with_rule(run.case, reserve_mw), on_news
        self.schedule: Schedule | None = None
        self.objective, self.bound, self.is_solved = float("inf"), run.state.baseline_bound, False
        state = RunState(limits=set(run.state.limits), baseline=start or run.state.baseline)
        self._ticket = run.submit(
            solve_ruled_day, reserve_mw, state, is_lead, roughly, lead=is_lead, on_note=self._hear, on_result=self._end
        )

    def stop(self) -> None:
        self._run.pool.cancel(self._ticket)

    def _hear(self, note: Found | Bound) -> None:
        if isinstance(note, Bound):
            self.bound = max(self.bound, note.value)
        else:
            self._run.state.limits |= note.limits
            if note.schedule and note.schedule.cost < self.objective:
                self.objective, self.schedule = note.schedule.cost, without_rule(self._ruled, note.schedule)
        self._on_news()

    def _end(self, _: None) -> None:
        self.is_solved = True
        self._on_news()
