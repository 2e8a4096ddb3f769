"""What a caller may choose of a solve."""

from dataclasses import dataclass
from math import inf


@dataclass(frozen=True)
class Tactic:
    guesses: bool = True  # prices a first schedule before the first core
    dives_above: float = inf  # fractional decisions, even where the LP is small
    counts_units: bool = False  # its MIPs branch on how many units of one size are on, where most units are alike


STEADY = Tactic()
