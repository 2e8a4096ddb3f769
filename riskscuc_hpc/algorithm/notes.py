"""What running tasks tell the driver, and what it tells them."""

from dataclasses import dataclass
from math import inf

from ..case import Bools, Floats, Schedule
from ..network import Limit
from ..parallel import Link
from ..solvers import MipSolver
from .state import Candidate
from .workspace import Workspace


@dataclass(frozen=True)
class Proposal:
    """A commitment from the master, to be priced and cut."""

    on: Bools
    value: float  # what the master takes it to be worth
    waits: bool = False


@dataclass(frozen=True)
class Notice:
    solver: str
    line: str = ""  # for the user


@dataclass(frozen=True)
class Bound:
    value: float
    whole_day: bool = False  # it holds whichever hours are free, and whatever scarcity a schedule leaves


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
