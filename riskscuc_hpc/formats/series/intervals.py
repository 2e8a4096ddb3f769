"""Values on one time axis, which can be read off at any step."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from ...case import Bools, Floats, Ints
from ...errors import InputError
from ..findings import Findings
from .layout import END
from .stamped import HOUR, MINUTE, Stamped, refuse_if_sparse, usual_step

_MOST_STEPS_HELD = 3  # by a row among uneven stamps; beyond that there is a gap
_SHOWN_CLASHES = 5


@dataclass(frozen=True)
class Series:
    """A row holds from its instant to its end. Both are in seconds from 1970, and rise."""

    path: Path
    columns: list[str]
    instants: Ints
    ends: Ints
    values: Floats  # [row, column]; nan: blank

    def select(self, positions: Sequence[int]) -> "Series":
        return replace(self, columns=[self.columns[i] for i in positions], values=self.values[:, list(positions)])

    def at(self, instants: Ints) -> Floats:
        """[instant, column], with nan in a gap."""
        row, covered = self._rows_at(instants)
        return np.where(covered[:, None], self.values[row], np.nan)

    def means(self, start: int, periods: int, seconds: int = HOUR) -> Floats:
        """[period, column]: the mean, weighted by the rows' lengths; nan if any part of the period has no value."""
        edges = start + seconds * np.arange(periods + 1)
        cuts = np.union1d(edges, np.r_[self.instants, self.ends].clip(edges[0], edges[-1]))
        row, covered = self._rows_at(cuts[:-1])
        period = (cuts[:-1] - start) // seconds
        weights = csr_array((np.diff(cuts) / seconds, (period, row)), (periods, len(self.instants)))
        whole = np.bincount(period[~covered], minlength=periods) == 0
        return np.where(whole[:, None], weights @ self.values, np.nan)

    def _rows_at(self, instants: Ints) -> tuple[Ints, np.ndarray]:
        row = np.maximum(np.searchsorted(self.instants, instants, side="right") - 1, 0)
        return row, (self.instants[row] <= instants) & (instants < self.ends[row])


@dataclass(frozen=True)
class Deadline:
    """A day-ahead forecast is issued before the day of its row, and before the horizon."""

    day_starts: Callable[[Ints], Ints]
    horizon_start: int
    is_binding: bool  # in a backtest, a later issue is not read even where there is no other

    def is_missed(self, issued: Ints, instants: Ints) -> Bools:
        return issued >= np.minimum(self.day_starts(instants), self.horizon_start)


def _ends_of(starts: Ints) -> Ints:
    """A row holds until the next, unless rows are missing in between."""
    distances, step = np.diff(starts), usual_step(starts)
    if step is None:
        reach = min(_MOST_STEPS_HELD * int(np.quantile(distances, 0.75, method="higher")), HOUR)
        holds = distances <= reach
        alone = np.minimum(starts + reach, (starts // HOUR + 1) * HOUR)
    else:
        uneven = (distances % step != 0) & (distances < min(_MOST_STEPS_HELD * step, HOUR))
        holds, alone = (distances <= step) | uneven, starts + step
    return np.where(np.r_[holds, False], np.r_[starts[1:], 0], alone)


def in_order(
    table: Stamped, instants: Ints, findings: Findings, *, newest_wins: bool = False, deadline: Deadline | None = None
) -> Series:
    """Sort the rows. One that repeats another is dropped; one that contradicts another is a problem."""
    table = _with_coarser_columns(table, findings)
    alike = defaultdict(list)  # columns that have the same rows
    for column, given in enumerate(table.given.T):
        alike[given.tobytes()].append(column)
    if len(alike) < 2 and table.given.all():
        return _sorted(table, instants, findings, newest_wins, deadline)
    parts = {}
    for columns in alike.values():
        if len(rows := np.flatnonzero(table.given[:, columns[0]])):
            part = table.select(columns).take(rows)
            parts[tuple(columns)] = _sorted(part, instants[rows], findings, newest_wins, deadline)
    cuts = np.unique(np.concatenate([edge for part in parts.values() for edge in (part.instants, part.ends)]))
    refuse_if_sparse(len(cuts), len(table.columns), table.values.size, table.path)
    values = np.full((len(cuts) - 1, len(table.columns)), np.nan)
    for places, series in parts.items():
        values[:, places] = series.at(cuts[:-1])
    return Series(table.path, table.columns, cuts[:-1], cuts[1:], values)


def _with_coarser_columns(table: Stamped, findings: Findings) -> Stamped:
    """An hourly column among 5-minute rows is blank between its values, and those blanks are no gaps."""
    walls, blank = table.times.wall, np.isnan(table.values) & table.given
    if not (walls % HOUR).any() or not blank.any():
        return table
    given = table.given.copy()
    for column in np.flatnonzero(blank.sum(axis=0) > 1):
        own = np.unique(walls[~np.isnan(table.values[:, column])])
        step = usual_step(own) if len(own) > 1 else None
        if step and not (own % step).any() and (between := blank[:, column] & (walls % step != 0)).sum() > 1:
            given[between, column] = False
            findings.note(
                f"{table.path.name}: these have a value every {step / MINUTE:g} minutes", table.columns[column]
            )
    return replace(table, given=given)


def _issued(table: Stamped, instants: Ints) -> Ints:
    """Unless it says when, a file was issued just before its first interval."""
    if table.times.issued is not None:
        return table.times.issued if table.times.is_issued_in_utc else table.times.issued - table.times.wall + instants
    begins = np.full(len(table.files), instants.max())
    np.minimum.at(begins, table.file, instants)
    step = (usual_step(np.unique(instants)) or 0) if table.times.edge == END else 0
    return begins[table.file] - step - 1


def _sorted(table: Stamped, instants: Ints, findings: Findings, newest_wins: bool, deadline: Deadline | None) -> Series:
    issued, is_late = _issued(table, instants), np.zeros(len(instants), dtype=bool)
    if deadline and (newest_wins or table.times.issued is not None):
        is_late = deadline.is_missed(issued, instants - 1 if table.times.edge == END else instants)
    # Of the rows for one time, the first is the last that was issued in time, or else the least late.
    order = np.lexsort((-table.file, np.where(is_late, issued, -issued), is_late, instants))
    repeats = np.flatnonzero(np.diff(instants[order]) == 0) + 1
    if len(repeats):
        _report_repeats(table.take(order), repeats, findings, newest_wins, is_forecast=deadline is not None)
    kept = np.delete(order, repeats)
    instants, values = instants[kept], table.values[kept]
    if deadline and deadline.is_binding and (unknown := (is_late & (issued >= deadline.horizon_start))[kept]).any():
        values[unknown] = np.nan
        findings.advise(f"{table.path.name}: a backtest reads only the rows that were issued before their day")
    if table.times.edge == END:
        starts, ends = -_ends_of(-instants[::-1])[::-1], instants
    else:
        starts, ends = instants, _ends_of(instants)
    if table.energy:
        if np.ptp(ends - starts):
            raise InputError(f"{table.path}: its values are energy, but its rows differ in length; give them in MW")
        values = values * (HOUR / (ends[0] - starts[0]))
    return Series(table.path, table.columns, starts, ends, values)


def _report_repeats(table: Stamped, repeats: Ints, findings: Findings, newest_wins: bool, *, is_forecast: bool) -> None:
    name, values = table.path.name, table.values
    newest = "the last issue before each day" if is_forecast else "the file that begins last"
    same = np.isclose(values[repeats], values[repeats - 1], rtol=0, atol=0, equal_nan=True).all(axis=1)
    overlap = table.file[repeats] != table.file[repeats - 1]
    if table.times.issued is not None:
        overlap |= table.times.issued[repeats] != table.times.issued[repeats - 1]
    if (~same & overlap).any() and newest_wins:
        findings.note(f"{name}: where its rows overlap, {newest} is read")
    elif (~same & overlap).any():
        row = repeats[~same & overlap][0]
        findings.problem(
            f"{table.where(row)}: the same time as {table.where(row - 1)}, with other values; "
            f'to read {newest} wherever rows overlap, set overlap = "newest" for this series'
        )
    clashes = repeats[~same & ~overlap]
    for row in clashes[:_SHOWN_CLASHES]:
        findings.problem(f"{table.where(row)}: the same time as line {table.lines[row - 1]}, with other values")
    if len(clashes) > _SHOWN_CLASHES:
        findings.problem(
            f"{table.path}: {len(clashes) - _SHOWN_CLASHES:,} more times are repeated with other values; if a column "
            'tells the rows apart, set name_column, or choose rows with where = { column = "value" }'
        )
    if same.any():
        files = [f"{file.name} line " if len(table.files) > 1 else "" for file in table.files]
        places = (f"{files[table.file[row]]}{table.lines[row]}" for row in repeats[same])
        findings.note(f"{name}: lines that repeat another are read once", *places)
