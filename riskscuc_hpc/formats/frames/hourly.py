"""A table that replaces hourly values of a case, whose hours are therefore known."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime

import numpy as np

from ...case import Floats
from ...errors import InputError
from ..files.fields import Fields
from ..files.table import Table, is_remark
from ..findings import listed, quoted


def read_hourly(
    table: Table,
    times: Sequence[str],
    find: Callable[[Fields, str], str | None],
    required: Sequence[str],
    *,
    blanks: bool = False,
) -> dict[str, Floats]:
    """By the name that `find` gives each column. Without times, the rows are the hours in order.

    With `blanks`, a blank is nan and no problem.
    """
    findings, time_column = table.findings, table.find("time")
    if len(table.lines) != len(times) and table.header:
        raise InputError(f"{table.path}: it has {len(table.lines):,} rows, and the case has {len(times)} hours")
    for hour, text in enumerate(() if time_column is None else table.column(time_column)):
        if not _is_hour(text, hour, times[hour]):
            raise InputError(f"{table.path}, line {hour}: expected the case's hour {hour}, which is {times[hour]}")
    header, columns = Fields({}, f"{table.path}, header", findings), dict[str, int]()
    for position, text in enumerate(table.header):
        is_series = position != time_column and (text in required or not is_remark(text))
        if is_series and (name := find(header, text)) and columns.setdefault(name, position) != position:
            header.problem(f"{quoted(table.header[columns[name]])} and {quoted(text)} both mean {name}")
    if missing := [name for name in required if name not in columns]:
        findings.problem(f"{table.path}: no column for {listed(missing)}")
    was_sound = not findings.has_problems
    values = table.matrix(list(columns.values()))
    if blanks:
        return dict(zip(columns, values.T))
    if was_sound and not findings.has_problems:  # or a value that was refused would be named again
        for hour in np.flatnonzero(np.isnan(values).any(axis=1)).tolist():
            blank = (name for name, value in zip(columns, values[hour]) if np.isnan(value))
            findings.problem(f"{table.path}, line {hour}: no value in column {listed(blank)}")
    return dict(zip(columns, np.nan_to_num(values).T))


def _is_hour(text: str, hour: int, time: str) -> bool:
    with suppress(ValueError):
        return text in (time, str(hour)) or datetime.fromisoformat(text) == datetime.fromisoformat(time)
    return False
