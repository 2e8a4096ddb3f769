"""Groups of units of one size, whose number on line is worth branching on.

Where units differ only a little in cost, turning one off just moves its fraction to the next. A bound on how many of
them run moves the relaxation at once.
"""

import numpy as np

from ..case import Ints, Thermal
from .problem import Problem

LEAST_GROUP = 3
LEAST_SHARE = 0.5  # of the capacity that may be turned off; in a more varied fleet the counts only slow the solver


def size_groups(units: Thermal) -> list[Ints]:
    """The units that may be turned off, by their least and most output."""
    free = np.flatnonzero(~units.must_run)
    sizes, kind = np.unique(np.column_stack([units.pmin_mw, units.pmax_mw])[free], axis=0, return_inverse=True)
    return [free[kind.ravel() == index] for index in range(len(sizes))]


def alike_groups(units: Thermal) -> list[Ints]:
    """Units of one size, whose number on line is worth branching on. There are none unless they are most of the fleet.

    Where units differ only a little in cost, turning one off just moves its fraction to the next. A bound on how many
    of them run moves the relaxation at once.
    """
    groups = [group for group in size_groups(units) if len(group) >= LEAST_GROUP]
    capacity_mw = sum(units.pmax_mw[group].sum() for group in groups)
    return groups if capacity_mw >= LEAST_SHARE * units.pmax_mw[~units.must_run].sum() else []


def alike_decisions(problem: Problem) -> tuple[Ints, ...]:
    """The `on` columns of each group in each hour."""
    on = problem.commitment.on
    return tuple(columns for group in alike_groups(problem.case.thermal) for columns in on[:, group])
