"""Runs tasks on whatever ranks there are. Knows nothing of power systems."""

from .pool import URGENT, Pool
from .task import Link, Shared

__all__ = ["URGENT", "Link", "Pool", "Shared"]
