"""Real time: the DCOPF, the uncertainty set, and the adversary that searches it."""

from .adversary import Adversary, Exposure, realtime_periods
from .dcopf import Clearing, Dcopf
from .grid import grid_points, secant_point
from .uncertainty import Scenario, Uncertainty

__all__ = [
    "Adversary",
    "Clearing",
    "Dcopf",
    "Exposure",
    "Scenario",
    "Uncertainty",
    "grid_points",
    "realtime_periods",
    "secant_point",
]
