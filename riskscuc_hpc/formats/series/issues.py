"""When each row of a forecast was issued, since a day-ahead market knows only what was issued before its day."""

import re
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ..files.stamps import is_stamp
from ..files.table import Table, is_remark
from ..findings import folded, quoted
from .headers import TimeHeader, time_header
from .layout import Layout
from .parsing import StampParser
from .stamped import HOUR, MINUTE, Stamped, Times
from .zones import instants_of

_ISSUE = re.compile(
    r"(?i)issu(ed?|ance)|publi(sh(ed)?|cation)|posted|vintage|as[ _]?of|evaluated|execut(ed|ion)"
    r"|(?<![a-z])(run|init|origin|reference)(?=[ _]?(at|time|date))"
)


def with_issues(
    times: Times, table: Table, parser: StampParser, layout: Layout, taken: set[int]
) -> tuple[Times, set[int]]:
    """Also returns the columns that give the time of issue. `taken` are those that give a row's own time."""
    others = [
        column
        for column, name in enumerate(table.header)
        if column not in taken
        and is_stamp(table.cells[0][column])
        and not is_remark(name)
        and folded(name) not in layout.skip
    ]
    if layout.issue_column:
        columns = table.require([layout.issue_column])
    else:
        columns = [column for column in others if _ISSUE.search(table.header[column])]
    for column in () if layout.time_columns else set(others) - set(columns):
        _refuse_later_times(times, table, parser, column)
    if not columns or not layout.is_forecast:
        return times, set(columns)
    # Of the same time in UTC and in local time, the one that is surely placed.
    issued = max((_times_in(table, parser, column) for column in columns), key=lambda one: one.offset is not None)
    if layout.zone or all(one.offset is not None or one.zone for one in (times, issued)):
        return replace(times, issued=instants_of(issued, layout.zone), is_issued_in_utc=True), set(columns)
    return replace(times, issued=issued.wall), set(columns)


def by_issue(table: Stamped) -> Stamped:
    """Each issue counts as a file of its own, so that issues may overlap as files do."""
    if table.times.issued is None:
        return table
    issues, file = np.unique(np.c_[table.file, table.times.issued], axis=0, return_inverse=True)
    return replace(table, files=[table.files[number] for number in issues[:, 0]], file=file.ravel())


def _times_in(table: Table, parser: StampParser, column: int) -> Times:
    header = time_header(_ISSUE.sub("time", table.header[column])) or TimeHeader(frozenset())
    return parser.times(table.column(column), header)


def _refuse_later_times(times: Times, table: Table, parser: StampParser, column: int) -> None:
    """Then the column that was taken for the rows' times may be that of their issue."""
    try:
        wall = _times_in(table, parser, column).wall
    except InputError:
        return
    is_regular = not (wall % (5 * MINUTE)).any() and len(np.unique(wall)) >= len(np.unique(times.wall)) - 1
    if is_regular and (wall > times.wall + HOUR).all():
        raise InputError(
            f"{table.path}: {quoted(table.header[column])} holds later times than the column of times; name the one "
            "that the values are for with time_column, and any time of issue with issue_column"
        )
