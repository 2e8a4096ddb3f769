"""The tasks of the closing audit."""

from ...case import Bools, Floats
from ...parallel import Link
from ...uncertainty import climb
from ...uncertainty.audit import audit_points
from ..notes import Found
from ..workspace import Workspace


def audit_batch(work: Workspace, link: Link, on: Bools, batch: int, worst: Floats | None) -> tuple[float, Floats]:
    """The largest exposure of a commitment in one batch of points, and where it is."""
    points = audit_points(work.case, work.stresses, batch, worst)
    totals = work.adversary.at(on, points).sum(axis=1)
    return float(totals.max()), points[totals.argmax()]


def attack(work: Workspace, link: Link, on: Bools) -> Found:
    solves = work.adversary.dcopf.solves
    points = climb(work.adversary, on)
    return Found(points=points, dcopfs=work.adversary.dcopf.solves - solves)
