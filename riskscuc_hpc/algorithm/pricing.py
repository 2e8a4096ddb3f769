"""Pricing a commitment: its day-ahead cost, and its exposure on the whole grid."""

from dataclasses import replace

import numpy as np

from ..case import Bools, Floats, Schedule
from ..dayahead.unit_runs import best_moves, scheduled_earnings
from ..network import Limit
from ..parallel import Link
from ..uncertainty import climb
from .notes import Found
from .state import Candidate
from .workspace import Workspace

MENDING_UNITS = (1, 1, 2, 3, 5, 8, 12, 0)  # added to a scarce hour in each round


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


def appraise_schedule(work: Workspace, link: Link, schedule: Schedule) -> Candidate | None:
    """For a model that does not hedge the worst case, and so leaves the grid as it is."""
    return appraise(work, schedule, climbing=False).candidate


def price_schedule(work: Workspace, link: Link, schedule: Schedule) -> Found:
    return (
        price_commitment(work, link, schedule.on, set())
        if work.scarce_hours(schedule).any()
        else appraise(work, schedule)
    )


def price_commitment(work: Workspace, link: Link, on: Bools, limits: set[Limit]) -> Found:
    """One that leaves too much scarcity is barred, and its candidate is a mended one. There may be none."""
    schedule = mended(work, link, on, limits)
    found = appraise(work, schedule) if schedule else Found()
    return found if schedule and (schedule.on == on).all() else replace(found, barred=on)


def mended(work: Workspace, link: Link, on: Bools, limits: set[Limit]) -> Schedule | None:
    """The commitment's dispatch. While that leaves too much scarcity, the units that its prices call for are added."""
    for count in MENDING_UNITS:
        schedule = work.clear_day_ahead(on, limits)
        if schedule is None or not (scarce := work.scarce_hours(schedule)).any():
            return schedule
        moves = best_moves(work.case, on, scheduled_earnings(work.case, schedule), through=scarce)
        before = on
        for hour in np.flatnonzero(scarce):
            for move in moves:
                if (on[hour] > before[hour]).sum() >= count:
                    break
                if move.on[hour] > on[hour, move.unit] and (on == before)[:, move.unit].all():
                    on = move.applied_to(on)
        if on is before or link.cancelled:
            break
    return None


def candidate_of(work: Workspace, schedule: Schedule, objective: float, day_figures: Floats | None = None) -> Candidate:
    """With its exposure at the worst point of the grid."""
    candidate = appraise(work, schedule, climbing=False).candidate
    assert candidate is not None
    return replace(candidate, objective=objective, day_figures=day_figures)
