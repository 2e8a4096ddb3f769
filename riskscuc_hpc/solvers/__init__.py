"""A sparse linear model, and the two solvers that take it."""

from .highs import Stopped
from .lp import Lp
from .mip import MipSolver, Tally
from .model import ABSENT, LinearModel, MipHooks, MipOptions, MipOutcome, Term

__all__ = [
    "ABSENT",
    "LinearModel",
    "Lp",
    "MipHooks",
    "MipOptions",
    "MipOutcome",
    "MipSolver",
    "Stopped",
    "Tally",
    "Term",
]
