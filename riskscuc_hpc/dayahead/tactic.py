"""Ways through the same solve. Ranks that take different ones race each other, and share what they find."""

from dataclasses import dataclass
from math import inf


@dataclass(frozen=True)
class Tactic:
    # The first core takes cost shifts until it has this share of the decisions, or has taken the widest one.
    core_share: float = 0.04
    widest_shift: float = 0.08
    guesses: bool = True  # prices a first schedule before the first core
    hasty: bool = False  # dives from each core at once, before it has a bound
    dives_above: float = inf  # fractional decisions, even where the LP is small
    dive_share: float = 0.6  # of the units that are still fractional, in each step of a dive
    counts_units: bool = False  # its MIPs branch on how many units of one size are on, where most units are alike


STEADY = Tactic()
