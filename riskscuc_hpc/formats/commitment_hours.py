"""Which row of a commitment belongs to each hour of its case."""

import re
from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime, timedelta

from ..case import Case
from ..errors import InputError
from .files.stamps import DATE_ORDERS, find_date_order, parse_stamp
from .findings import Findings, listed, quoted
from .series.headers import time_header
from .series.layout import END, START
from .series.numbered import as_count

HOUR = timedelta(hours=1)
_ON_THE_HOUR = re.compile(r"(\d\d?):00(?::00)?")
Labels = Mapping[str, list[str]]  # the columns that give times, by their names


def rows_by_hour(labels: Labels, places: list[str], case: Case, where: str, findings: Findings) -> list[int]:
    """Times are stamps, hour numbers, or a date and an hour. Without them the rows are taken in order."""
    labels = labels if places else {}
    counted = [name for name, cells in labels.items() if any(map(_is_hour, cells))]
    for name in counted:
        for cell, place in zip(labels[name], places):
            if not _is_hour(cell):
                raise InputError(f"{place}: {quoted(name)} is {quoted(cell)}, which is not the number of an hour")
    dated = [name for name in labels if name not in counted]
    if len(counted) > 1 or len(dated) > 1:
        found = listed(map(quoted, labels))
        raise InputError(f"{where}: the columns {found} all give times; keep one, or a date and an hour")
    if not (dated and "T" in case.times[0]) and len(places) != case.hours:
        raise InputError(f"{where} has {len(places):,} rows, and {case.name} has {case.hours} hours")
    if not labels:
        return list(range(case.hours))
    if not dated:
        [(name, cells)] = labels.items()
        first = int(_edges(name, cells)[0] == END)
        return _in_order([number - first for number in _hour_numbers(cells)], cells, "numbered from 0 or from 1", where)
    fitting, errors = dict[tuple[int, ...], list[datetime]](), list[InputError]()
    for starts in _readings(labels, dated[0], counted[0] if counted else None, places, case):
        try:
            fitting.setdefault(tuple(_rows_by_start(starts, labels[dated[0]], places, case, where)), starts)
        except InputError as error:
            errors.append(error)
    if len(fitting) > 1:
        raise InputError(f"{where}: its times can be read in more than one way; write them like 2018-08-28T18:00")
    if not fitting:
        raise errors[0]
    [(rows, starts)] = fitting.items()
    if "T" not in case.times[0]:
        findings.note(f"The case has no dates, so its hour 0 is taken to be {min(starts):%Y-%m-%dT%H:%M}")
    if spare := len(starts) - len(rows):
        findings.note(f"Rows of the commitment outside the hours of the case are not used ({spare:,})")
    return list(rows)


def _hour_number(cell: str) -> int | None:
    return int(match[1]) if (match := _ON_THE_HOUR.fullmatch(cell)) else as_count(cell)


def _is_hour(cell: str) -> bool:
    return _hour_number(cell) is not None


def _hour_numbers(cells: list[str]) -> list[int]:
    return [_hour_number(cell) or 0 for cell in cells]


def _stated_edge(name: str) -> str:
    return header.edge if (header := time_header(name)) else ""


def _edges(name: str, cells: list[str]) -> list[str]:
    """Those of its hour that a number may mark. Counted from 1 it is the end, and a time of day is the start."""
    numbers, by_the_clock = _hour_numbers(cells), ":" in cells[0]
    if edge := _stated_edge(name):
        return [edge]
    if 0 in numbers or (by_the_clock and 24 not in numbers):
        return [START]
    return [END] if 1 in numbers or 24 in numbers else [START, END]


def _readings(labels: Labels, dated: str, counted: str | None, places: list[str], case: Case) -> list[list[datetime]]:
    """The start of each row's hour, for each way in which the times can be read."""
    dotted = "day-first" if re.match(r"\d\d?\.", labels[dated][0]) else None
    order, readings, errors = find_date_order(labels[dated]) or dotted, [], []
    for one in [order] if order else DATE_ORDERS:
        try:
            stamps = _stamps(labels[dated], places, one)
        except InputError as error:
            errors.append(error)
            continue
        if counted is None:
            readings.append([stamp - HOUR if _stated_edge(dated) == END else stamp for stamp in stamps])
        elif timed := [place for place, stamp in zip(places, stamps) if stamp.hour or stamp.minute]:
            raise InputError(f"{timed[0]}: {quoted(dated)} has a time of day, so leave out {quoted(counted)}")
        else:
            for edge in _edges(counted, labels[counted]):
                hours = [number - 1 if edge == END else number for number in _hour_numbers(labels[counted])]
                readings.append(_on_their_days([stamp.replace(tzinfo=None) for stamp in stamps], hours, case))
    if not readings:
        raise errors[0]
    return readings


def _on_their_days(days: list[datetime], hours: list[int], case: Case) -> list[datetime]:
    """Hours go by the clock, unless a day of 23 or 25 has them counted through."""
    starts = [day + hour * HOUR for day, hour in zip(days, hours)]
    for day in set(days):
        own = [datetime.fromisoformat(time[:16]) for time in case.times if time.startswith(f"{day:%Y-%m-%d}")]
        rows = [row for row, other in enumerate(days) if other == day]
        if own and own[0] == day and own[-1].hour == 23 and sorted(hours[row] for row in rows) == [*range(len(own))]:
            for row in rows:
                # The microseconds keep the two hours that the clock shows alike in their order.
                starts[row] = own[hours[row]].replace(microsecond=hours[row])
    return starts


def _stamps(times: list[str], places: list[str], order: str) -> list[datetime]:
    stamps = list[datetime]()
    for time, place in zip(times, places):
        try:
            stamps.append(parse_stamp(time, order))
        except ValueError as error:
            raise InputError(f"{place}: the time {quoted(time)} {error}") from None
        if (stamps[-1].tzinfo is None) != (stamps[0].tzinfo is None):
            raise InputError(f"{place}: give every time a UTC offset, or none")
    return stamps


def _in_order(hours: list[int] | list[float], times: list[str], rule: str, where: str) -> list[int]:
    if sorted(hours) != list(range(len(hours))):
        raise InputError(f"{where}: its times must be {rule}, each once, and they are {listed(times)}")
    return sorted(range(len(hours)), key=hours.__getitem__)


def _rows_by_start(starts: list[datetime], times: list[str], places: list[str], case: Case, where: str) -> list[int]:
    if "T" not in case.times[0]:
        return _in_order([(start - min(starts)) / HOUR for start in starts], times, "one hour apart", where)
    wanted = [datetime.fromisoformat(time) for time in case.times]
    if starts[0].tzinfo is None or wanted[0].tzinfo is None:
        starts, wanted = ([stamp.replace(tzinfo=None) for stamp in part] for part in (starts, wanted))
    rows_at: dict[datetime, list[int]] = defaultdict(list)  # a clock that goes back shows an hour twice
    for row in sorted(range(len(starts)), key=starts.__getitem__):
        rows_at[starts[row].replace(microsecond=0)].append(row)
    if starts[0] > starts[-1] and not any(start.microsecond for start in starts):  # the newest hour comes first
        rows_at = defaultdict(list, {start: rows[::-1] for start, rows in rows_at.items()})
    rows = [rows_at[stamp].pop(0) if rows_at[stamp] else -1 for stamp in wanted]
    if absent := [time for time, row in zip(case.times, rows) if row < 0]:
        span = f"{min(starts):%Y-%m-%dT%H:%M} to {max(starts):%Y-%m-%dT%H:%M}"
        raise InputError(f"{where}: no row is for the hour that starts at {listed(absent, 3)}; its rows span {span}")
    spare = sorted(set(range(len(starts))) - set(rows))
    if within := [row for row in spare if wanted[0] <= starts[row] < wanted[-1] + HOUR]:
        raise InputError(f"{places[within[0]]}: this hour has a row already; a commitment has one row an hour")
    return rows
