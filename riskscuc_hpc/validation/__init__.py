"""Checks a schedule against its case. It shares no code with the formulation, so that they cannot err together."""

from .schedule import violations

__all__ = ["violations"]
