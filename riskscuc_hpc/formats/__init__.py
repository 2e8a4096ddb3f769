"""Readers that turn files into a `Case`."""

from .files.fields import Fields, check_version, read_toml
from .findings import FEATURES, Findings
from .sources import load_case, load_day_to_replay, load_dispatch_case, with_risk, with_scale

__all__ = [
    "FEATURES",
    "Fields",
    "Findings",
    "check_version",
    "load_case",
    "load_day_to_replay",
    "load_dispatch_case",
    "read_toml",
    "with_risk",
    "with_scale",
]
