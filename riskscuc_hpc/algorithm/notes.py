"""What running tasks tell the driver."""

from dataclasses import dataclass

from ..case import Bools, Schedule
from ..network import Limit
from ..parallel import Link
from ..solvers import MipSolver
from .state import Candidate
from .workspace import Workspace


@dataclass(frozen=True)
class Proposal:
    """A commitment from the master, to be priced and cut."""

    on: Bools
    waits: bool = False


@dataclass(frozen=True)
class Notice:
    solver: str
    line: str = ""  # for the user


@dataclass(frozen=True)
class Bound:
    value: float
    uses_secant: bool = False


@dataclass(frozen=True)
class Found:
    """Work done: any of a schedule, a priced candidate, limits met, and steps finished."""

    schedule: Schedule | None = None
    candidate: Candidate | None = None
    limits: frozenset[Limit] = frozenset()
    step: str | None = None
    dcopfs: int = 0


def solver_for(work: Workspace, link: Link) -> MipSolver:
    """Rank 0's solver, which tells of itself in Notices."""
    if "solver" not in work.kept:
        work.kept["solver"] = MipSolver(work.settings.solver, work.settings.threads)
    solver = work.kept["solver"]
    solver.report_to(lambda line: link.tell(Notice(solver.name, line)))
    link.tell(Notice(solver.name))
    return solver
