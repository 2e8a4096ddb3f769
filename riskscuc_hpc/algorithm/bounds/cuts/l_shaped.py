"""The integer L-shaped cut of the paper's section 3.2.2: V >= V* - flips * max(V* - V1, V* / 2)."""

from ....case import Floats
from .kind import CutKind, ExposureCut
from .no_good import falling_row


class LShaped(CutKind):
    name = "l-shaped"
    needs_neighbours = True

    def row(self, cut: ExposureCut) -> tuple[float, Floats]:
        return falling_row(cut, max(cut.exposure - cut.least_neighbour, cut.exposure / 2))
