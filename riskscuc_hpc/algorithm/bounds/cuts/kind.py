"""What a kind of cut has to say."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ....case import Bools, Floats
from ....market import Window
from ....network import PowerFlow


@dataclass(frozen=True)
class ExposureCut:
    """A priced commitment, as a row is made from it. A grid only grows, so the row stays valid."""

    kind: str
    on: Bools  # [one of the window's key hours, unit]
    exposure_by_hour: Floats
    least_neighbour: float = 0.0  # the least exposure one flip away, where the kind asks for it
    row: Floats | None = None  # of a user's cut, which has no `CutKind`: the constant, and then the weights

    @property
    def exposure(self) -> float:
        return float(self.exposure_by_hour.sum())


class CutKind(ABC):
    name: str
    needs_neighbours = False

    @abstractmethod
    def row(self, cut: ExposureCut, window: Window) -> tuple[float, Floats]:
        """V >= constant + weights . on, as the constant and the weights by [hour, unit]."""

    def holds(self, window: Window, flow: PowerFlow) -> bool:
        """Whether the row is proven for this case. A run that uses one that is not is uncertified."""
        return True
