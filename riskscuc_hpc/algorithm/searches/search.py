"""What a search has to offer."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..state import Candidate, RunState
from ..workspace import Workspace


class Step(NamedTuple):
    name: str  # no step of this name is run again, even after a restart
    tasks: list[tuple[Any, ...]]  # each `function(work, link, ...)` and its other arguments; it tells what it has Found


class SearchPlan(ABC):
    """Lives on rank 0, where it reads the run's state and plans tasks for any rank."""

    share = 1.0  # of the time, against the other searches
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
