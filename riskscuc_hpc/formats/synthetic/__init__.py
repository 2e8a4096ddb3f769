"""The built-in cases. They are made by seeded code and describe no real system."""

from .folder import NAMES, write_example, write_scaled

__all__ = ["NAMES", "write_example", "write_scaled"]
