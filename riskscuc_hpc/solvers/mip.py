"""What goes into a mixed-integer solve and what comes out, whichever solver runs it."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Literal

from ..case import Floats, Ints


@dataclass(frozen=True)
class MipOptions:
    gap: float
    start: Floats | None = None
    node_limit: int | None = None
    threads: int = 1
    counted: tuple[Ints, ...] = ()  # sets of binary columns, whose sums HiGHS may branch on too


@dataclass(frozen=True)
class MipHooks:
    # Sees each improving solution. Gurobi takes the rows it adds to the model as lazy constraints.
    on_solution: Callable[[Floats], None] = lambda x: None
    # Sees the bound now and then, and ends the solve by returning True.
    should_stop: Callable[[float], bool] = lambda bound: False


@dataclass(frozen=True)
class MipOutcome:
    status: Literal["solved", "infeasible", "stopped"]
    x: Floats | None = None
    bound: float = -inf
