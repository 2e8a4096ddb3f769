"""What may happen in real time: the uncertainty set and its adversary, samples, and scenario days."""

from .adversary import Adversary, Exposure, adversary_window, exceeds, realtime_periods
from .climb import climb
from .grid import grid_points, secant_point
from .modes import Uncertainty

__all__ = [
    "Adversary",
    "Exposure",
    "Uncertainty",
    "adversary_window",
    "climb",
    "exceeds",
    "grid_points",
    "realtime_periods",
    "secant_point",
]
