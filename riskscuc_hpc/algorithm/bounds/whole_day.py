"""A bound with no scope: every hour is free, and schedules may leave any scarcity. Any rank can prove it."""

from math import inf

from ...case import Bools
from ...dayahead.minimise import Goal, Minimiser
from ...network import Limit
from ...parallel import Link
from ...solvers import MipSolver
from ..notes import Bound
from ..workspace import Workspace
from .master import build_master


class _Relaxation(Goal):
    def __init__(self, link: Link) -> None:
        self._link = link

    def offer(self, on: Bools, value: float) -> None:
        """Its schedules need not keep to the free hours."""

    def prove(self, bound: float) -> None:
        self._link.tell(Bound(bound, whole_day=True))

    def enough(self) -> float:
        return inf

    def cancelled(self) -> bool:
        return self._link.cancelled


def relax_whole_day(work: Workspace, link: Link, limits: set[Limit]) -> None:
    problem, _ = build_master(work, limits, None)
    Minimiser(problem, MipSolver(), _Relaxation(link)).relax()
