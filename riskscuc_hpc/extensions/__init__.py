"""The extension points: what a user declares, and its check against a case."""

from .applying import extended
from .declarations import Constraint, Cost, Cut, Extension, Scenario, Search
from .hooks import Hooks

__all__ = ["Constraint", "Cost", "Cut", "Extension", "Hooks", "Scenario", "Search", "extended"]
