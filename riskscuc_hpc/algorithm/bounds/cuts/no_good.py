"""The no-good cut of the paper's section 3.2.1: V >= V* (1 - flips), counting those that bear on the window."""

import numpy as np

from ....case import Bools, Floats
from ....market import Window
from .kind import CutKind, ExposureCut


def falling_row(value: float, on: Bools, drop: Floats) -> tuple[float, Floats]:
    """Each flip away from `on` takes its [hour, unit] entry of `drop` off the value."""
    return float(value - drop[on].sum()), np.where(on, drop, -drop)


class NoGood(CutKind):
    name = "no-good"

    def row(self, cut: ExposureCut, window: Window) -> tuple[float, Floats]:
        on = window.over_the_day(cut.on)
        return falling_row(cut.exposure, on, np.where(window.deciding(on), cut.exposure, 0.0))
