"""The hours of a horizon by the local clock, which skips or repeats one on two days a year."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from .arrays import Ints
from .units import DAY_H

_STAMP = re.compile(r"(\d{4}-\d\d-\d\d)T(\d\d):")


def clock_hours(times: Sequence[str]) -> Ints:
    """[hour]: 24 for each earlier date, plus the hour on the clock. Hours that begin at no midnight just count."""
    stamps = [stamp for stamp in map(_STAMP.match, times) if stamp]
    if not stamps or len(stamps) < len(times) or int(stamps[0][2]):
        return np.arange(len(times))
    first = date.fromisoformat(stamps[0][1])
    return np.array([DAY_H * (date.fromisoformat(stamp[1]) - first).days + int(stamp[2]) for stamp in stamps])


def day_starts(times: Sequence[str]) -> Ints:
    """The first hour of each day, over which a daily limit holds."""
    return np.unique(clock_hours(times) // DAY_H, return_index=True)[1]


def hours_showing(times: Sequence[str]) -> list[list[int]]:
    """For each hour on the clock, those of the horizon that show it. One that is skipped stands for the next."""
    shown = clock_hours(times)
    return [np.flatnonzero(shown == shown[shown >= hour][0]).tolist() for hour in range(shown.max() + 1)]
