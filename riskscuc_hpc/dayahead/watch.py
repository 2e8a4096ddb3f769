"""What a caller chooses of a solve, and how it follows a long relaxation."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from ..case import Bools, Floats
from ..solvers import Lp, Stopped


@dataclass(frozen=True)
class Tactic:
    guesses: bool = True  # prices a first schedule before the first core
    dives_above: float = inf  # fractional decisions, even where the LP is small
    counts_units: bool = False  # its MIPs branch on how many units of one size are on, where most units are alike


STEADY = Tactic()


@dataclass
class Watch:
    """What a long relaxation needs from whoever waits for it."""

    prove: Callable[[float], None]
    suggest: Callable[[Bools], bool]
    report: Callable[[str], None]
    over: Callable[[], bool]
    # Whether to dive from a core, given its value and how far that is above the bound
    wants_core: Callable[[float, float], bool] = lambda value, excess: False
    dive: Callable[[Lp, Floats], object] = lambda lp, x: None  # from an LP and its solution; it may spoil the LP
    is_hurried: Callable[[], bool] = lambda: False
    tactic: Tactic = STEADY
    doing: str = "solving the relaxation"

    def should_stop(self) -> bool:
        self.report(self.doing)
        return self.over()

    def check(self, doing: str) -> None:
        self.doing = doing
        if self.should_stop():
            raise Stopped
