"""How much the bound rises if a unit is on, or off, in an hour.

At the relaxation's prices the problem falls apart by unit, and a unit's best day under one extra condition is a
shortest path. Ramps are dropped from that path, so the rise is never overstated.
"""

from dataclasses import dataclass

import numpy as np

from ..case import Floats
from ..solvers import Lp
from .decomposition.restriction import Restriction
from .runs import BestDays


@dataclass(frozen=True)
class Relaxed:
    lp: Lp
    x: Floats
    duals: Floats
    bound: float  # at the prices that `rise` is for
    rise: Floats
    held: Restriction | None = None  # what was fixed in the LP, if anything


@dataclass(frozen=True)
class Screen:
    """The part of a relaxation that other ranks need."""

    bound: float
    rise: Floats


def bound_rise(days: BestDays, counted: Floats) -> Floats:
    """[off or on, hour, unit]: how much the bound rises in that state. `counted` is each unit's part in the bound.

    A unit's best day under one more condition is a shortest path. That drops the ramps, so no rise is overstated.
    """
    return np.maximum(days.held() - counted, 0.0)
