"""A run's history, as the arrays `history` and `history_counts` and as `history.csv`."""

from collections.abc import Sequence
from math import isfinite

import numpy as np

from ..algorithm.state import Sample
from ..case import Floats
from .sheets import Sheet

FIRST_COUNT = Sample._fields.index("cuts")
HISTORY_WIDTH = 5  # the manual gives these columns, so further ones are stored apart


def history_arrays(samples: Sequence[Sample]) -> tuple[Floats, Floats]:
    rows = np.array(samples, dtype=float).reshape(-1, len(Sample._fields))
    return rows[:, :HISTORY_WIDTH], rows[:, HISTORY_WIDTH:]


def samples_of(history: Floats, counts: Floats | None) -> list[Sample]:
    rows = history if counts is None else np.hstack([history, counts])
    return [Sample(*row) for row in rows.tolist()]


def history_sheet(history: Floats, counts: Floats | None) -> Sheet:
    """A figure that the run did not have yet, or did not keep, is blank."""
    rows = []
    for sample in samples_of(history, counts):
        amounts = [value if isfinite(value) else None for value in sample[:FIRST_COUNT]]
        rows.append(amounts + [int(count) if isfinite(count) else None for count in sample[FIRST_COUNT:]])
    return Sheet(Sample._fields, rows)
