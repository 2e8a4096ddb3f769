"""The no-good cut of the paper's section 3.2.1: V >= V* (1 - flips)."""

import numpy as np

from ....case import Floats
from .kind import CutKind, ExposureCut


def falling_row(cut: ExposureCut, drop: float) -> tuple[float, Floats]:
    """Each flip away from the cut's commitment takes `drop` off its exposure."""
    return cut.exposure - drop * cut.on.sum(), np.where(cut.on, drop, -drop)


class NoGood(CutKind):
    name = "no-good"

    def row(self, cut: ExposureCut) -> tuple[float, Floats]:
        return falling_row(cut, cut.exposure)
