"""Readers that turn files into a `Case`."""

from .first_reader import load_case, with_risk

__all__ = ["load_case", "with_risk"]
