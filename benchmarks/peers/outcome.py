"""What a peer's run reports."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Outcome:
    seconds: float
    objective: float | None  # None: no schedule known to be feasible
    bound: float | None
    status: str  # "optimal" when within the gap, "time_limit", or the solver's own word
