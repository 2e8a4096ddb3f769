"""What a search has to offer. It looks for a better schedule, and proves nothing."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...case import Bools, Case
from ..baseline.windows import WIDE_WINDOW_HOURS, reoptimise, round_anew, windows
from ..state import Candidate, RunState
from ..workspace import Workspace

FEWEST_HOURS_AWAY = 3


class Step(NamedTuple):
    name: str  # no step of this name is run again, even after a restart
    tasks: list[tuple[Any, ...]]  # each `function(work, link, ...)` and its other arguments; it tells what it has Found


class SearchPlan(ABC):
    """Lives on rank 0, where it reads the run's state and plans tasks for any rank."""

    share = 1.0  # of the time, against the other searches
    waits = True  # for the closing search, where ranks are few and real time is slow to clear
    closes = False  # a run has not converged while this search has a step left

    def __init__(self, work: Workspace, state: RunState, ranks: int) -> None:
        self.work, self.case, self.state, self.ranks = work, work.case, state, ranks

    @property
    def best(self) -> Candidate:
        assert self.state.best is not None
        return self.state.best

    @abstractmethod
    def steps(self, incumbent: str) -> Iterator[Step]:
        """What it would try now, the likeliest first. The label `incumbent` changes when the best schedule has moved
        far enough for a step to be worth repeating."""


def _hours_away(case: Case) -> set[int]:
    return set(case.free_hours) - set(case.window_hours)


def _kept(plan: SearchPlan) -> Bools:
    on = plan.best.schedule.on
    return plan.work.window.deciding(on) & on


class AwayAtOnce(SearchPlan):
    """Away from the window only the day-ahead cost matters, if each unit keeps the hours that give it its reach."""

    def steps(self, incumbent: str) -> Iterator[Step]:
        if len(away := _hours_away(self.case)) > WIDE_WINDOW_HOURS:
            yield Step(
                f"away {incumbent}",
                [(round_anew, self.best.schedule, sorted(away), set(self.state.limits), _kept(self))],
            )


class AwayByWindow(SearchPlan):
    share = 0.1  # one window can take as long as several other searches, and gains little

    def steps(self, incumbent: str) -> Iterator[Step]:
        away, start, limits = _hours_away(self.case), self.best.schedule, set(self.state.limits)
        for window in windows(self.case):
            if len(hours := sorted(away.intersection(window))) >= FEWEST_HOURS_AWAY:
                yield Step(
                    f"away {incumbent} {window[0]}-{window[-1]}", [(reoptimise, start, hours, limits, _kept(self))]
                )
