"""How many forecast errors an uncertainty set holds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..case import Bools, Case, Floats, Risk
from .grid import grid_points
from .modes import ROUNDING, Uncertainty, errors_for_the_set
from .past_errors import NoPastErrors, per_size


@dataclass(frozen=True)
class Coverage:
    hours: int  # of the history, like the critical ones
    share: float  # of their errors that the set holds
    share_by_group: dict[str, float]
    most_extra_load_mw: float  # in total, anywhere in the set
    share_below_most: float  # of the errors in total load


def is_held(uncertainty: Uncertainty, errors_mw: Floats, hours: Sequence[int] | None = None) -> Bools:
    """[group, row of errors]. An error is held if its part along the modes keeps to the group's bounds.

    Errors of the day itself come with their `hours`, since a fitted set has another size in each.
    """
    if hours is not None and uncertainty.size is not None:
        errors_mw = per_size(errors_mw, uncertainty.size[list(hours)])
    stressors, held = uncertainty.stressors_of(errors_mw), []
    for group in uncertainty.groups:
        own = stressors[:, group.positions]
        in_box = (abs(own) <= group.bound + ROUNDING).all(axis=1)
        held.append(in_box & uncertainty.is_near(stressors) & (abs(own.sum(axis=1)) <= group.sum_bound + ROUNDING))
    return np.array(held)


def corners_of(case: Case, uncertainty: Uncertainty) -> Floats:
    """Whichever grid the case has."""
    return grid_points(replace(case, risk=replace(case.risk, grid="corners")), uncertainty)


def past_coverage(case: Case, uncertainty: Uncertainty) -> Coverage:
    errors = errors_for_the_set(case).by_place_mw
    held = is_held(uncertainty, errors)
    by_group = {group.name: float(row.mean()) for group, row in zip(uncertainty.groups, held) if group.size}
    most_mw = float(uncertainty.load_change_mw(corners_of(case, uncertainty)).sum(axis=1).max())
    is_below = errors[:, : case.load_mw.shape[1]].sum(axis=1) <= most_mw + 1e-6
    return Coverage(len(errors), float(held.all(axis=0).mean()), by_group, most_mw, float(is_below.mean()))


def size_of(risk: Risk) -> str:
    return f"Rd = {risk.rd:g}, Rw = {risk.rw:g}" if risk.coverage is None else f"Coverage = {risk.coverage:g}"


def coverage_sentences(case: Case, uncertainty: Uncertainty) -> str:
    try:
        found = past_coverage(case, uncertainty)
    except NoPastErrors as error:
        return f"The share of past forecast errors that the set holds is unknown: {error.cause}."
    parts = ", ".join(f"{name} {share:.1%}" for name, share in found.share_by_group.items())
    text = f"Along its modes the set holds {found.share:.1%} of the forecast errors in {found.hours:,} earlier hours "
    text += f"like the critical ones ({parts}). " if len(found.share_by_group) > 1 else "like the critical ones. "
    if case.risk.coverage is not None:
        text += f"It spans {uncertainty.groups[0].bound:.2f} standard deviations either side of their mean, "
        text += f"which is {uncertainty.centre_load_mw.sum():+z,.1f} MW of load "
        text += f"and {uncertainty.centre_renewable_mw.sum():+z,.1f} MW of wind and solar. "
    if uncertainty.size is not None:
        size = uncertainty.size[list(case.critical_hours), 0].max()
        text += "It is cut at the largest rises in load and in net load among those errors. These figures are for "
        text += f"the history's mean forecast, and at this day's, load errors are up to {size:.2f} times as large. "
    return text + (
        f"It adds up to {found.most_extra_load_mw:z,.1f} MW of load, "
        f"and total load exceeded its forecast by more than this in {1 - found.share_below_most:.1%} of those hours."
    )
