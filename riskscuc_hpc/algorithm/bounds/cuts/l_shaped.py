"""The integer L-shaped cut of the paper's section 3.2.2: V >= V* - flips * max(V* - V1, V* / 2)."""

import numpy as np

from ....case import Bools, Floats
from ....market import Window
from .kind import CutKind, ExposureCut
from .no_good import falling_row


def settled_flips(window: Window, on: Bools) -> Bools:
    """[hour, unit]: the flips after which no further place bears on the window, so that one exposure stands for each.

    A unit that is switched on is not among them if its reach then depends on the hours around. Such a flip may take
    the whole exposure away.
    """
    deciding = window.deciding(on)
    settled = deciding.copy()
    for hour in np.flatnonzero(deciding.any(axis=1)):
        flipped = on.copy()
        flipped[hour] ^= True
        settled[hour] &= (window.deciding(flipped) <= deciding).all(axis=0)
    return settled


class LShaped(CutKind):
    name = "l-shaped"
    needs_neighbours = True

    def row(self, cut: ExposureCut, window: Window) -> tuple[float, Floats]:
        on, drop = window.over_the_day(cut.on), max(cut.exposure - cut.least_neighbour, cut.exposure / 2)
        return falling_row(
            cut.exposure, on, np.where(settled_flips(window, on), drop, cut.exposure * window.deciding(on))
        )
