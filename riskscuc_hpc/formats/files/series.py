"""Values on one time axis, which can be read off at any step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from ...case import Floats, Ints
from ..findings import Findings
from .stamped import Stamped


@dataclass(frozen=True)
class Series:
    """A row holds from its instant for `step` minutes, or until the next row if that comes sooner."""

    path: Path
    columns: list[str]
    instants: Ints  # minutes from 1970, rising
    step: int
    values: Floats  # [row, column]; nan: blank

    def select(self, positions: Sequence[int]) -> "Series":
        return replace(self, columns=[self.columns[i] for i in positions], values=self.values[:, list(positions)])

    def means(self, start: int, periods: int, minutes: int = 60) -> Floats:
        """[period, column]: the mean over each period, or nan if any part of it has no value."""
        minute = start + np.arange(periods * minutes)
        row = np.maximum(np.searchsorted(self.instants, minute, side="right") - 1, 0)
        age = minute - self.instants[row]
        covered = ((age >= 0) & (age < self.step)).reshape(periods, minutes).all(axis=1, keepdims=True)
        weights = csr_array((np.ones(len(row)), ((minute - start) // minutes, row)), (periods, len(self.instants)))
        weights.data /= minutes
        return np.where(covered, weights @ self.values, np.nan)


def usual_step(instants: Ints) -> int:
    """The commonest distance between rising instants, and at most an hour."""
    distances, counts = np.unique(np.diff(instants), return_counts=True)
    return min(int(distances[counts.argmax()]), 60) if len(distances) else 60


def in_order(table: Stamped, instants: Ints, findings: Findings) -> Series:
    """Sort the rows. One that repeats another is dropped; one that contradicts another is a problem."""
    order = np.argsort(instants, kind="stable")
    instants, values, lines = instants[order], table.values[order], table.lines[order]
    repeats = np.flatnonzero(np.diff(instants) == 0) + 1
    clashes = [row for row in repeats if not np.array_equal(values[row], values[row - 1], equal_nan=True)]
    for row in clashes[:5]:
        findings.problem(f"{table.path}, line {lines[row]}: the same time as line {lines[row - 1]}, with other values")
    if len(clashes) > 5:
        findings.problem(f"{table.path}: {len(clashes) - 5:,} more times are repeated with other values")
    if len(repeats):
        findings.note(f"{table.path.name}: lines that repeat another are read once", *map(str, lines[repeats]))
    instants = np.delete(instants, repeats)
    return Series(table.path, table.columns, instants, usual_step(instants), np.delete(values, repeats, axis=0))
