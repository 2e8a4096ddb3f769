"""What a long relaxation needs from whoever waits for it."""

from collections.abc import Callable
from dataclasses import dataclass

from ..case import Bools, Floats
from ..solvers import Lp, Stopped
from .tactic import STEADY, Tactic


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
