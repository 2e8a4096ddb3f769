"""The real-time market: its rules, how periods and whole days are cleared, and its copy inside a MIP."""

from .dcopf import Clearing, Dcopf
from .realisation import Realisation, exposed_load

__all__ = ["Clearing", "Dcopf", "Realisation", "exposed_load"]
