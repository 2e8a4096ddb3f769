"""What a set of equally likely samples says."""

from typing import Any

import numpy as np

from ...case import Floats
from ...uncertainty.days import cvar

LEVEL = 0.95


def describe(values: Floats) -> dict[str, float | None]:
    return {
        "mean": float(values.mean()),
        "std": float(values.std(ddof=1)) if len(values) > 1 else None,
        "median": float(np.median(values)),
        "p95": float(np.quantile(values, LEVEL)),
        "cvar95": cvar(values, LEVEL),
        "max": float(values.max()),
    }


def saving(own: Floats, other: Floats) -> dict[str, Any]:
    """Both saw the same samples, so the interval is Student's for the paired differences."""
    from scipy.special import stdtrit  # a solve has no use for it

    saved, interval = other - own, None
    mean = float(saved.mean())
    if len(saved) > 1:
        reach = float(stdtrit(len(saved) - 1, (1 + LEVEL) / 2) * saved.std(ddof=1) / np.sqrt(len(saved)))
        interval = [mean - reach, mean + reach]
    return {"mean": mean, "ci95": interval, "percent": in_percent(mean, float(other.mean()))}


def in_percent(part: float, whole: float) -> float | None:
    return 100 * part / abs(whole) if whole else None
