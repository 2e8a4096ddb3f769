"""The times of a table's rows, from whichever columns give them, and when each row of a forecast was issued."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from ...case import Ints
from ...errors import InputError
from ...messages import folded, listed, quoted
from ..files.stamps import UnknownDateOrder, find_date_order, is_stamp, parse_stamp, zone_named
from ..files.table import Table, distinct, is_remark
from .layout import END, PLAIN_NAMES, START, Layout, TimeHeader, is_time_header, time_header
from .stamped import DAY, HOUR, MINUTE, Times, from_seconds, offset_seconds, to_seconds
from .zones import CLOCK_RULES, day_length, instants_of

_TIME_OF_DAY = re.compile(r"'?\d\d?([:h]\d\d|\.\d\d($|[ :])| ?[ap]\.?m)", re.IGNORECASE)
_COUNT = re.compile(r"(?:h[eb]? ?)?([0-9]{1,4})(?:[.,]0)?[x*]?", re.IGNORECASE)  # 02X: the hour that happens twice
_PERIOD_MINUTES = (60, 30, 15, 10, 5)
_RANGE = re.compile(r"(.*\d:\d\d\S*) [-–] .*\d:\d\d.*")
_LONGEST_RANGE = 100
_LATE = re.compile(r"(?<![\d:])24[:.h]00(?![\d/-]{3})")
_SHOWN_PROBLEMS = 5
_MIDNIGHT = re.compile(r"[T ]00:00(:00)?$")
_ZONE_HEADERS = ("timezone", "tz", "utcoffset", "gmtoffset")
_ISSUE = re.compile(
    r"(?i)issu(ed?|ance)|publi(sh(ed)?|cation)|posted|vintage|as[ _]?of|evaluated|execut(ed|ion)"
    r"|(?<![a-z])(run|init|origin|reference)(?=[ _]?(at|time|date))"
)


class UnsureOfDates(InputError):
    """Another file of the folder may settle it."""


class TimeColumns:
    """A time is a stamp, or a date with a time of day, or a date with the number of an hour or a period."""

    def __init__(self, table: Table, layout: Layout) -> None:
        self._table, self._layout, self.date_order = table, layout, layout.date_order
        positions = table.require(layout.time_columns)
        positions = positions or [column for column, name in enumerate(table.header) if self._is_time(name)]
        self.headers = {column: self._header(column) for column in positions}
        self._zone_columns = [column for column, name in enumerate(table.header) if folded(name) in _ZONE_HEADERS]
        self.positions = {*positions, *self._zone_columns}  # the columns that hold no values
        self._counts = [column for column in positions if as_count(table.first(column)) is not None]
        self._clocks = [column for column in positions if _TIME_OF_DAY.match(table.first(column))]
        others = [column for column in positions if column not in (*self._counts, *self._clocks)]
        self._dated = [column for column in others if re.search(r"\d", table.first(column))] or others

    def read(self) -> Times:
        dated = {column: self._parsed(self._table.column(column), self.headers[column]) for column in self._dated}
        full = {column: times for column, times in dated.items() if (times.wall % DAY).any()}
        if full or (dated and not (self._clocks or self._count("hour", "period", "time"))):
            times = self._best(full or dated)
        else:
            times = self._from_parts(dated)
        if self._zone_columns and times.offset is None:
            times = self._in_zones(times, self._table.column(self._zone_columns[0]))
        return times

    def with_issues(self, times: Times) -> Times:
        """A day-ahead market knows only the forecasts that were issued before its day."""
        table, layout = self._table, self._layout
        others = [
            column
            for column, name in enumerate(table.header)
            if column not in self.positions
            and is_stamp(table.first(column))
            and not (is_remark(name) or folded(name) in layout.skip)
        ]
        columns = [column for column in others if _ISSUE.search(table.header[column])]
        columns = table.require([layout.issue_column]) if layout.issue_column else columns
        self.positions.update(columns)
        for column in () if layout.time_columns else set(others) - set(columns):
            self._refuse_later_times(times, column)
        if not columns or not layout.is_forecast:
            return times
        # Of the same time in UTC and in local time, the one that is surely placed.
        issued = max(map(self._other_times, columns), key=lambda one: one.offset is not None)
        if layout.zone or all(one.offset is not None or one.zone for one in (times, issued)):
            return replace(times, issued=instants_of(issued, layout.zone), is_issued_in_utc=True)
        return replace(times, issued=issued.wall)

    def _other_times(self, column: int) -> Times:
        header = time_header(_ISSUE.sub("time", self._table.header[column])) or TimeHeader(frozenset())
        return self._parsed(self._table.column(column), header)

    def _refuse_later_times(self, times: Times, column: int) -> None:
        """Then the column that was taken for the rows' times may be that of their issue."""
        wall = times.wall
        with suppress(InputError):
            wall = self._other_times(column).wall
        is_regular = not (wall % (5 * MINUTE)).any() and len(np.unique(wall)) >= len(np.unique(times.wall)) - 1
        if is_regular and (wall > times.wall + HOUR).all():
            raise self._which([*self.headers, column])

    def _is_time(self, name: str) -> bool:
        """A bus, zone or unit may be named like a part of a time, such as Day."""
        if folded(name) in (*self._layout.skip, folded(self._layout.issue_column)) or not is_time_header(name):
            return False
        return folded(name) in PLAIN_NAMES or not self._layout.is_known(name)

    def _header(self, column: int) -> TimeHeader:
        """A row of units may add to the name, with UTC or `hour ending`."""
        name, unit = self._table.header[column], self._table.units[column]
        found = time_header(f"{name} ({unit})") or time_header(f"time ({unit})" if unit else name) or time_header(name)
        return found or TimeHeader(frozenset({"time"}))

    def _count(self, *meanings: str) -> list[int]:
        """The columns of whole numbers that have the first of these meanings that any has."""
        found = (
            [column for column in self._counts if meaning in self.headers[column].meanings] for meaning in meanings
        )
        return next(filter(None, found), [])

    def _preferred(self, columns: list[int]) -> list[int]:
        """Those that state the same edge, the manifest's if possible."""
        edges = (self._layout.stamps or START, START, END, "")
        return next(
            filter(None, ([column for column in columns if self.headers[column].edge == edge] for edge in edges))
        )

    def _best(self, candidates: dict[int, Times]) -> Times:
        """A column in UTC says when, and one in local time beside it says what the local day is."""
        columns = self._preferred(list(candidates))
        if len(columns) == 1:
            return candidates[columns[0]]
        exact = [column for column in columns if candidates[column].offset is not None]
        local = [column for column in columns if column not in exact]
        exact.sort(key=lambda column: np.array_equal(candidates[column].wall, _instants(candidates[column])))
        for group in (exact, local):
            if len({_instants(candidates[column]).tobytes() for column in group}) > 1:
                raise self._which(group)
        times = candidates[(exact or local)[0]]
        if exact and local:
            wall = candidates[local[0]].wall
            offset = wall - _instants(times)
            if (offset % (15 * MINUTE)).any() or np.abs(offset).max() > 14 * HOUR:
                raise self._which(columns)
            times = replace(times, wall=wall, offset=offset)
        return times

    def _which(self, columns: list[int]) -> InputError:
        names = listed(quoted(self._table.header[column]) for column in columns)
        return InputError(
            f"{self._table.path}: the columns {names} give different times; choose one with time_column, "
            "and name any time of issue with issue_column"
        )

    def _from_parts(self, dated: dict[int, Times]) -> Times:
        table = self._table
        if len({times.wall.tobytes() for times in dated.values()}) > 1:
            raise self._which(list(dated))
        parts = list(dated)[:1] or [column for part in ("year", "month", "day") for column in self._count(part)[:1]]
        if not dated and len(parts) < 3:
            raise InputError(
                f"{table.path}: its rows have hours but no dates; add a column named 'date', or write times such as "
                "2018-08-28T18:00"
            )
        dates, date_header = list(map("-".join, zip(*map(table.column, parts)))), self.headers[parts[0]]
        if not self._clocks:
            return self._numbered(self._parsed(dates, date_header))
        column = self._preferred(self._clocks)[0]
        texts = [f"{_MIDNIGHT.sub('', date)} {time}" for date, time in zip(dates, table.column(column))]
        return self._parsed(texts, replace(self.headers[column], zone=self.headers[column].zone or date_header.zone))

    def _numbered(self, days: Times) -> Times:
        if not (columns := self._count("hour", "period", "time")):
            return days
        table, column = self._table, self._preferred(columns)[0]
        header, where = self.headers[column], f"{table.path}: {quoted(table.header[column])}"
        counts = counts_of(table, column, 25 if self._count("hour") else 300)
        length = HOUR if "hour" in header.meanings else _period_length(counts, where)
        edge = header.edge or self._layout.stamps or _edge_of_counts(counts, length, where)
        times = self._in_zones(replace(days, edge=edge), [header.zone] * len(counts)) if header.zone else days
        wall = days.wall + counts * length
        if edge == END:
            zone = (times.zone or self._layout.zone) if times.offset is None else UTC
            wall = _ends_on_the_clock(table, days.wall, counts, length, zone)
        if "hour" in header.meanings:
            wall = wall + self._within_the_hour(edge)
        return replace(times, wall=wall, edge=edge)

    def _within_the_hour(self, edge: str) -> np.ndarray | int:
        for column in self._count("minute")[:1]:
            minutes = counts_of(self._table, column, 60)
            # Minutes 5 to 60 lie within the hour that ends; minutes 0 to 55 follow the hour on the clock.
            if edge == END and minutes.max() == 60:
                minutes = minutes - 60
            return minutes * MINUTE
        for column in self._count("period"):
            counts = counts_of(self._table, column, 300)
            if counts.min() == 1 and counts.max() in (2, 4, 6, 12) and "hour" not in self.headers[column].meanings:
                return (counts - (counts.max() if edge == END else 1)) * (HOUR // counts.max())
        return 0

    def _parsed(self, texts: list[str], header: TimeHeader) -> Times:
        """`texts` has one for each row of the table."""
        different, rows = distinct(texts)
        spellings = {text: text.removesuffix(" DST").removesuffix("*") for text in different}  # of a repeated hour
        ranges = [text for text in different if text.count(" ") > 1 and len(text) < _LONGEST_RANGE]
        starts = {text: match[1] for text in ranges if (match := _RANGE.fullmatch(text))}
        stamps = self._stamps(texts, spellings | starts)
        walls = list(map(to_seconds, stamps))
        late = frozenset(wall for text, wall in zip(different, walls) if wall % DAY == 0 and _LATE.search(text))
        times = Times(np.array(walls)[rows], edge=START if starts else header.edge, late=late)
        is_bare = np.array([stamp.tzinfo is None for stamp in stamps])[rows]
        if is_bare.any() and header.zone:
            times = self._in_zones(times, [header.zone] * len(texts))
        if is_bare.all():
            return times
        if is_bare.any() and times.offset is None:
            where = self._table.where(int(is_bare.argmax()))
            raise InputError(f"{where}: this time has no UTC offset, though others have one")
        offset = np.array(list(map(offset_seconds, stamps)))[rows]
        return replace(times, offset=offset if times.offset is None else np.where(is_bare, times.offset, offset))

    def _stamps(self, texts: list[str], spellings: dict[str, str]) -> list[datetime]:
        self.date_order = self.date_order or find_date_order(spellings)
        stamps, problems = [], []
        for text, spelling in spellings.items():
            try:
                stamps.append(parse_stamp(spelling, self.date_order))
            except UnknownDateOrder as error:
                raise UnsureOfDates(
                    f"{self._table.where(texts.index(text))}: the date order cannot be told: {quoted(text)} {error}, "
                    'or set date_order = "day-first" or "month-first" in the manifest'
                ) from None
            except ValueError as error:
                problems.append(f"{self._table.where(texts.index(text))}: the time {quoted(text)} {error}")
                if len(problems) == _SHOWN_PROBLEMS:
                    break
        if problems:
            raise InputError(*problems)
        return stamps

    def _in_zones(self, times: Times, labels: list[str]) -> Times:
        offsets = {}
        for label in dict.fromkeys(labels):
            zone = zone_named(label, self._layout.zone)
            if isinstance(zone, timezone):
                offsets[label] = int(zone.utcoffset(None).total_seconds())
            elif zone and len(set(labels)) == 1:
                return replace(times, zone=zone)
            else:
                raise InputError(
                    f"{self._table.where(labels.index(label))}: the time zone {quoted(label)} is not one that we can "
                    'place; set the zone that it belongs to in the manifest, such as timezone = "America/Chicago"'
                )
        return replace(times, offset=np.array([offsets[label] for label in labels]), zone=None)


def as_count(cell: str) -> int | None:
    if re.fullmatch(r"\d(\.\d+)?[eE]\+0?[0-3]", cell):  # as spreadsheets may show any number
        cell = f"{float(cell):g}"
    return int(match[1]) if (match := _COUNT.fullmatch(cell)) else None


def counts_of(table: Table, column: int, highest: int) -> Ints:
    cells = table.column(column)
    counts = {cell: as_count(cell) for cell in dict.fromkeys(cells)}
    for cell, count in counts.items():
        if count is None or count > highest:
            raise InputError(
                f"{table.where(cells.index(cell))}: {quoted(table.header[column])} is {quoted(cell)}; "
                f"expected a whole number up to {highest}"
            )
    return np.array([counts[cell] for cell in cells], dtype=np.int64)


def _period_length(counts: Ints, where: str) -> int:
    """In seconds, from how many there are in a day."""
    for minutes in _PERIOD_MINUTES:
        if counts.max() * minutes <= 25 * 60 and (minutes == 60 or counts.max() * minutes >= 22 * 60):
            return minutes * MINUTE
    raise InputError(
        f"{where} runs up to {counts.max()}, which does not tell how long a period is; give whole days, or times of day"
    )


def _edge_of_counts(counts: Ints, length: int, where: str) -> str:
    """Counted from 1, an hour's number is its end; from 0, its start."""
    from_zero, full = counts.min() == 0, counts.max() * length >= DAY
    if from_zero != (full or counts.min() == 1):
        return START if from_zero else END
    raise InputError(
        f"{where} runs from {counts.min()} to {counts.max()}, so it could be counted from 0 or from 1; "
        'name it "Hour Beginning" or "Hour Ending", or set stamps = "start" or "end" in the manifest'
    )


def _ends_on_the_clock(table: Table, midnights: Ints, counts: Ints, length: int, zone: tzinfo | None) -> Ints:
    """What the clock showed as each period ran out. On a day of 23 or 25 hours that is not its number."""
    counts = counts.copy()
    for row in np.flatnonzero((counts == 25) & (length == HOUR)):
        if row and 1 <= counts[row - 1] <= 3:  # some operators call the repeated hour 25
            counts[row] = counts[row - 1]
    walls = midnights + counts * length
    days, day_of_row = np.unique(midnights, return_inverse=True)
    spans = np.zeros(len(days), dtype=np.int64)
    np.maximum.at(spans, day_of_row, counts * length)
    for day in np.flatnonzero((spans == DAY - HOUR) | (spans > DAY)):
        rows, midnight = np.flatnonzero(day_of_row == day), int(days[day])
        zones = [zone] if zone else map(ZoneInfo, CLOCK_RULES)
        fitting = next((one for one in zones if day_length(midnight, one) == spans[day]), None)
        if fitting is None and spans[day] > DAY:
            raise InputError(
                f"{table.where(rows[counts[rows].argmax()])}: there is no such hour on "
                f"{from_seconds(midnight):%Y-%m-%d}; if the clocks went back that day, set timezone in the manifest"
            )
        if fitting is not None:
            first = midnight - offset_seconds(from_seconds(midnight).replace(tzinfo=fitting))
            for row in rows:
                start = from_seconds(first + (counts[row] - 1) * length).replace(tzinfo=fitting)
                walls[row] = first + counts[row] * length + offset_seconds(fitting.fromutc(start))
    return walls


def _instants(times: Times) -> Ints:
    return times.wall if times.offset is None else times.wall - times.offset
