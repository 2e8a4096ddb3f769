"""What running tasks tell the driver, and what it tells them."""

import time
from dataclasses import dataclass
from math import inf

from ..case import Bools, Floats, Schedule
from ..dayahead.minimise import Goal
from ..network import Limit
from ..parallel import Link
from ..solvers import MipSolver
from .state import Candidate
from .workspace import Workspace

FIRST_PAUSE_S = 10.0  # between two notices of what a long solve is busy with
PAUSE_GROWTH = 1.5
LONGEST_PAUSE_S = 300.0


@dataclass(frozen=True)
class Proposal:
    """A commitment from the master, to be priced and cut."""

    on: Bools
    value: float  # what the master takes it to be worth
    waits: bool = False


@dataclass(frozen=True)
class Notice:
    solver: str
    line: str = ""  # for the user, on why it is that solver or how it is set up


@dataclass(frozen=True)
class Busy:
    doing: str


@dataclass(frozen=True)
class Bound:
    value: float


class Relaxed:
    """The master has solved its relaxation. Until then its bound moves in leaps, and a pause means nothing."""


@dataclass(frozen=True)
class Found:
    """Work done: any of a schedule, a priced candidate, limits met, and steps finished."""

    schedule: Schedule | None = None
    candidate: Candidate | None = None
    limits: frozenset[Limit] = frozenset()
    step: str | None = None
    dcopfs: int = 0
    neighbours: int = 0  # 1-neighbours that were tried
    grid_size: int = 0  # of the grid that the candidate was priced on
    points: Floats | None = None  # of the uncertainty set, worse for the candidate than any of that grid
    barred: Bools | None = None  # a commitment that was asked for, and cannot be a hedge


@dataclass(frozen=True)
class News:
    """The best that any rank has found of the problem at hand."""

    objective: float = inf
    on: Bools | None = None
    limits: frozenset[Limit] = frozenset()


def latest(link: Link) -> News:
    return link.news or News()


def solver_for(work: Workspace, link: Link) -> MipSolver:
    """Rank 0's solver, which tells of itself in Notices."""
    if "solver" not in work.kept:
        work.kept["solver"] = MipSolver(work.settings.solver, work.settings.threads)
    solver = work.kept["solver"]
    solver.report_to(lambda line: link.tell(Notice(solver.name, line)))
    link.tell(Notice(solver.name))
    return solver


class Reporting(Goal):
    """Keeps the run informed: of its bound, of a first schedule, and of what a long solve is busy with."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._pause_s = FIRST_PAUSE_S
        self._due = time.monotonic() + FIRST_PAUSE_S

    def prove(self, bound: float) -> None:
        self._link.tell(Bound(bound))

    def suggest(self, on: Bools) -> bool:
        if self.incumbent is None:
            self.offer(on, -inf)
        return self.incumbent is not None

    def report(self, doing: str) -> None:
        if (now := time.monotonic()) >= self._due:
            self._link.tell(Busy(doing))
            self._pause_s = min(PAUSE_GROWTH * self._pause_s, LONGEST_PAUSE_S)
            self._due = now + self._pause_s


class BoundAlone(Goal):
    """Reports the bound of a problem whose schedules are not wanted as they come."""

    def __init__(self, link: Link) -> None:
        self._link = link

    def offer(self, on: Bools, value: float) -> None:
        pass

    def prove(self, bound: float) -> None:
        self._link.tell(Bound(bound))

    def enough(self) -> float:
        return inf

    def cancelled(self) -> bool:
        return self._link.cancelled
