"""Groups of units of one size, whose number on line is worth branching on.

Where units differ only a little in cost, turning one off just moves its fraction to the next. A bound on how many of
them run moves the relaxation at once.
"""

import numpy as np

from ..case import Ints
from .problem import Problem

LEAST_GROUP = 3
LEAST_SHARE = 0.5  # of the capacity that may be turned off; in a more varied fleet the counts only slow the solver


def alike_decisions(problem: Problem) -> tuple[Ints, ...]:
    """The `on` columns of each group in each hour."""
    units = problem.case.thermal
    free = np.flatnonzero(~units.must_run)
    sizes = np.column_stack([units.pmin_mw, units.pmax_mw])[free]
    _, kind, members = np.unique(sizes, axis=0, return_inverse=True, return_counts=True)
    groups = [free[kind.ravel() == index] for index in np.flatnonzero(members >= LEAST_GROUP)]
    if sum(units.pmax_mw[group].sum() for group in groups) < LEAST_SHARE * units.pmax_mw[free].sum():
        return ()
    return tuple(columns for group in groups for columns in problem.commitment.on[:, group])
