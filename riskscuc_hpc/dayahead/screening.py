"""The part of a relaxation that other ranks need."""

from dataclasses import dataclass

from ..case import Floats


@dataclass(frozen=True)
class Screen:
    """The part of a relaxation that other ranks need."""

    bound: float
    rise: Floats
