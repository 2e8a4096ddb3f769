"""DC power flow: one factorisation, shift factors on demand, and the search for overloaded lines."""

from .limits import INTACT, Limit, limit_row, overloaded
from .powerflow import PowerFlow

__all__ = ["INTACT", "Limit", "PowerFlow", "limit_row", "overloaded"]
