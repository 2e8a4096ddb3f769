"""Checks a schedule against its case. It shares no code with the formulation, so that they cannot err together."""

from .exposure import exposure_violations, realtime_storage_violations
from .schedule import violations

__all__ = ["exposure_violations", "realtime_storage_violations", "violations"]
