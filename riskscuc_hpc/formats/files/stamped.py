"""A table of values by time stamp, as written: not yet sorted or placed in a time zone."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ...case import Floats, Ints
from ...errors import InputError
from ..findings import Findings, quoted
from .stamps import UnknownDateOrder, find_date_order, parse_stamp
from .table import Table, is_remark, read_table

_UTC_COLUMNS = ("time_utc", "timestamp_utc", "datetime_utc", "utc")
_TIME_COLUMNS = ("time", "timestamp", "datetime", "date", *_UTC_COLUMNS)
_EPOCH = datetime(1970, 1, 1)
_MINUTE = timedelta(minutes=1)


def to_minutes(wall: datetime) -> int:
    return (wall.replace(tzinfo=None) - _EPOCH) // _MINUTE


def from_minutes(minutes: int) -> datetime:
    return _EPOCH + int(minutes) * _MINUTE


def offset_minutes(stamp: datetime) -> int:
    return (stamp.utcoffset() or timedelta()) // _MINUTE


@dataclass(frozen=True)
class Stamped:
    path: Path
    columns: list[str]
    lines: Ints
    wall: Ints  # what the clock showed, in minutes from 1970
    offset: Ints | None  # minutes ahead of UTC, where the stamps say
    values: Floats  # [row, column]; nan: blank
    decimal_mark: str | None = "."


def read_stamped(path: Path, findings: Findings, date_order: str | None = None) -> Stamped:
    table = read_table(path, findings, _TIME_COLUMNS)
    found = {name: position for name in _TIME_COLUMNS if (position := table.find(name)) is not None}
    if set(found) == {"date", "time"}:
        texts = [f"{row[found['date']]} {row[found['time']]}" for row in table.cells]
    elif len(found) == 1:
        [position] = found.values()
        texts = [row[position] for row in table.cells]
    else:
        raise InputError(f"{path}: expected one column of times, named 'time', but found {len(found)}")
    remarks = {position for position, name in enumerate(table.header) if is_remark(name)}
    columns = sorted(set(range(len(table.header))) - remarks - set(found.values()))
    values = table.matrix(columns)
    stamps = _parse_stamps(table, texts, date_order or find_date_order(texts))
    if not stamps:
        raise InputError(f"{path}: no rows of data below the header")
    rows = list(stamps)
    bare = [row for row, stamp in stamps.items() if stamp.tzinfo is None]
    in_utc = not found.keys().isdisjoint(_UTC_COLUMNS)
    if bare and len(bare) < len(stamps) and not in_utc:
        raise InputError(f"{path}, line {table.lines[bare[0]]}: this time has no UTC offset, though others have one")
    return Stamped(
        path,
        [table.header[position] for position in columns],
        np.array(table.lines)[rows],
        np.array([to_minutes(stamp) for stamp in stamps.values()]),
        np.array([offset_minutes(stamp) for stamp in stamps.values()]) if in_utc or not bare else None,
        values[rows],
        table.decimal_mark,
    )


def _parse_stamps(table: Table, texts: list[str], date_order: str | None) -> dict[int, datetime]:
    stamps, problems = {}, []
    for row, text in enumerate(texts):
        try:
            stamps[row] = parse_stamp(text, date_order)
        except UnknownDateOrder as error:
            raise InputError(
                f"{table.path}, line {table.lines[row]}: the date order cannot be told: {quoted(text)} {error}, "
                'or set date_order = "day-first" or "month-first" in the manifest'
            ) from None
        except ValueError as error:
            problems.append(f"{table.path}, line {table.lines[row]}: the time {quoted(text)} {error}")
    if len(problems) > 5:
        raise InputError(*problems[:5], f"{table.path}: {len(problems) - 5:,} more times cannot be read")
    if problems:
        raise InputError(*problems)
    return stamps
