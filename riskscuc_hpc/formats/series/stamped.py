"""A table of values by time stamp, as written: not yet sorted or placed in a time zone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from ...case import Bools, Floats, Ints
from ...errors import InputError
from .. import limits

MINUTE = 60
HOUR = 3_600
DAY = 86_400
_EPOCH = datetime(1970, 1, 1)
_SECOND = timedelta(seconds=1)


def to_seconds(wall: datetime) -> int:
    return (wall.toordinal() - _EPOCH.toordinal()) * DAY + wall.hour * HOUR + wall.minute * MINUTE + wall.second


def from_seconds(seconds: int) -> datetime:
    return _EPOCH + int(seconds) * _SECOND


def offset_seconds(stamp: datetime) -> int:
    return (stamp.utcoffset() or timedelta()) // _SECOND


def usual_step(instants: Ints) -> int | None:
    """The commonest distance between rising instants, and at most an hour. None if there is no such rhythm."""
    distances, counts = np.unique(np.diff(instants), return_counts=True)
    if not len(distances):
        return HOUR
    step = min(int(distances[counts.argmax()]), HOUR)
    on_a_grid = step % MINUTE == 0 and not (distances % step).any()
    return step if on_a_grid or step == HOUR or 2 * counts.max() > counts.sum() else None


def numbered(keys: list[Ints]) -> Ints:
    """Rows that agree in all keys get one number, in the order in which they first appear."""
    number = np.zeros(len(keys[0]), dtype=np.int64)
    for key in keys:
        pairs = number * len(key) + np.unique(key, return_inverse=True)[1]
        _, first, place = np.unique(pairs, return_index=True, return_inverse=True)
        number = first.argsort().argsort()[place]
    return number


@dataclass(frozen=True)
class Times:
    """The stamps of a table's rows."""

    wall: Ints  # what the clock showed, in seconds from 1970
    offset: Ints | None = None  # seconds ahead of UTC, where the file says
    zone: tzinfo | None = None  # where the file names one instead
    edge: str = ""  # of its interval that a stamp marks, where that is known
    late: frozenset[int] = frozenset()  # the midnights that are written as 24:00
    issued: Ints | None = None  # of a forecast, where the file says
    is_issued_in_utc: bool = False  # or else on the clock of its row

    def take(self, rows: Ints) -> "Times":
        offset, issued = (None if values is None else values[rows] for values in (self.offset, self.issued))
        return replace(self, wall=self.wall[rows], offset=offset, issued=issued)


@dataclass(frozen=True)
class Stamped:
    path: Path  # a file, or a folder of them
    columns: list[str]
    times: Times
    values: Floats  # [row, column]; nan: blank
    given: Bools  # [row, column]; false where the row is not about that column
    files: list[Path]
    file: Ints  # of each row
    lines: Ints
    energy: bool = False  # the values are MWh in each row's interval
    scenario: Ints | None = None  # of each row, in a series of scenarios

    @classmethod
    def of_file(cls, path: Path, columns: list[str], times: Times, values: Floats, lines: Ints) -> "Stamped":
        given = np.ones(values.shape, dtype=bool)
        return cls(path, columns, times, values, given, [path], np.zeros(len(lines), dtype=np.int64), lines)

    def where(self, row: int) -> str:
        return f"{self.files[self.file[row]]}, line {self.lines[row]}"

    def select(self, columns: list[int]) -> "Stamped":
        names = [self.columns[column] for column in columns]
        return replace(self, columns=names, values=self.values[:, columns], given=self.given[:, columns])

    def take(self, rows: Ints) -> "Stamped":
        parts = {name: getattr(self, name)[rows] for name in ("values", "given", "file", "lines")}
        scenario = None if self.scenario is None else self.scenario[rows]
        return replace(self, times=self.times.take(rows), scenario=scenario, **parts)


def refuse_if_sparse(rows: int, columns: int, given: int, path: Path) -> None:
    """Names that each have times of their own would fill the memory with blanks."""
    if rows * columns > max(20 * given, 10**6):
        raise InputError(f"{path}: its {columns:,} names have too few of its {rows:,} times in common")
    limits.refuse_above(limits.CELLS, rows * columns, "cells", path)


def joined(path: Path, parts: Sequence[Stamped]) -> Stamped:
    """The files of a folder as one table. Their columns may differ."""
    first = parts[0]
    if len(parts) == 1:
        return replace(first, path=path)
    for part in parts:
        if odd := [what for what, trait in _traits(first).items() if _traits(part)[what] != trait]:
            raise InputError(f"{part.path}: it differs from {first.path.name} in whether and how it {odd[0]}")
    position = {name: place for place, name in enumerate(dict.fromkeys(name for one in parts for name in one.columns))}
    sizes = [len(part.lines) for part in parts]
    refuse_if_sparse(sum(sizes), len(position), sum(part.values.size for part in parts), path)
    values, given = np.full((sum(sizes), len(position)), np.nan), np.zeros((sum(sizes), len(position)), dtype=bool)
    for part, end in zip(parts, np.cumsum(sizes)):
        block = slice(end - len(part.lines), end), [position[name] for name in part.columns]
        values[block], given[block] = part.values, part.given
    stamps = {name: _end_to_end([part.times for part in parts], name) for name in ("wall", "offset", "issued")}
    times = replace(first.times, late=frozenset().union(*(part.times.late for part in parts)), **stamps)
    files, file = [part.path for part in parts], np.repeat(np.arange(len(parts)), sizes)
    lines, scenario = _end_to_end(parts, "lines"), _end_to_end(parts, "scenario")
    return Stamped(path, list(position), times, values, given, files, file, lines, first.energy, scenario)


def _traits(table: Stamped) -> dict[str, object]:
    return {
        "has UTC offsets or a time zone": (table.times.offset is None, table.times.zone),
        "says whether its stamps start or end their intervals": table.times.edge,
        "gives a time of issue": table.times.issued is None,
        "gives energy or power": table.energy,
    }


def _end_to_end(parts: Sequence[object], field: str) -> Any:
    return None if getattr(parts[0], field) is None else np.concatenate([getattr(part, field) for part in parts])
