"""Pricing a commitment: its day-ahead cost, and its exposure on the whole grid."""

from ...case import Bools, Schedule
from ...network import Limit
from ...parallel import Link
from ...uncertainty import climb
from ..notes import Found
from ..state import Candidate
from ..workspace import Workspace


def appraise(work: Workspace, schedule: Schedule, *, climbing: bool = True) -> Found:
    """The schedule's exposure on the grid, and its objective. One that would be the best is attacked off the grid."""
    if work.uncertainty is None:
        return Found(candidate=Candidate(schedule, None, schedule.cost))
    adversary, on = work.adversary, schedule.on
    solves = adversary.dcopf.solves
    exposure = adversary.exposure(on)
    candidate = Candidate(schedule, exposure, schedule.cost + work.exposure_weight * exposure.value)
    points = climb(adversary, on) if climbing and work.adaptive and candidate.objective < work.to_beat else None
    return Found(candidate=candidate, dcopfs=adversary.dcopf.solves - solves, grid_size=len(work.points), points=points)


def price_schedule(work: Workspace, link: Link, schedule: Schedule) -> Found:
    return appraise(work, schedule)


def price_commitment(work: Workspace, link: Link, on: Bools, limits: set[Limit]) -> Found:
    """With no candidate if the commitment has no feasible dispatch."""
    schedule = work.pricing.schedule(on, limits)
    return appraise(work, schedule) if schedule else Found()
