"""The paper's cuts on the exposure, a file each. A new kind is a `CutKind` and a place in `KINDS`."""

from ....case import Floats
from ....market import Window
from .kind import CutKind, ExposureCut
from .l_shaped import LShaped
from .lbbd import Lbbd
from .no_good import NoGood

KINDS: dict[str, CutKind] = {kind.name: kind for kind in (NoGood(), LShaped(), Lbbd())}

__all__ = ["KINDS", "Cut", "CutKind", "cut_row"]


def cut_row(cut: ExposureCut, window: Window) -> tuple[float, Floats]:
    """V >= constant + weights . on, with weights by [hour, unit]."""
    if cut.row is not None:
        return float(cut.row[0]), window.over_the_day(cut.row[1:].reshape(cut.on.shape))
    return KINDS[cut.kind].row(cut, window)
