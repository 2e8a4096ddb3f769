"""The real-time market: its rules, how a window or a whole day is cleared, and its copy inside a MIP."""

from .day import DayMarket
from .dcopf import Clearing, Dcopf, RealTimeDispatch
from .rules import Reach, Realisation, Window, exposed_load

__all__ = ["Clearing", "DayMarket", "Dcopf", "Reach", "RealTimeDispatch", "Realisation", "Window", "exposed_load"]
