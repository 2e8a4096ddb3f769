"""The times of a table's rows, from whichever columns give them."""

import re
from dataclasses import replace
from datetime import UTC

import numpy as np

from ...errors import InputError
from ..files.table import Table
from ..findings import folded, listed, quoted
from .headers import TimeHeader, is_always_time, is_zone_header, time_header
from .layout import END, START, Layout
from .numbered import as_count, counts_of, edge_of_counts, ends_on_the_clock, period_length
from .parsing import StampParser
from .stamped import DAY, HOUR, MINUTE, Times

_TIME_OF_DAY = re.compile(r"'?\d\d?([:h]\d\d|\.\d\d($|[ :])| ?[ap]\.?m)", re.IGNORECASE)


class TimeColumns:
    def __init__(self, table: Table, layout: Layout) -> None:
        self._table, self._layout = table, layout
        if layout.time_columns:
            positions = table.require(layout.time_columns)
        else:
            positions = [column for column, name in enumerate(table.header) if self._is_time(name)]
        self.headers = {column: self._header(column) for column in positions}
        self._zone_column = next((i for i, name in enumerate(table.header) if is_zone_header(name)), None)
        self.positions = {column for column in (*positions, self._zone_column) if column is not None}
        self.used: set[int] = set()
        self.parser = StampParser(table, layout)
        self._counts = [column for column in positions if as_count(self._sample(column)) is not None]
        self._clocks = [column for column in positions if _TIME_OF_DAY.match(self._sample(column))]
        others = [column for column in positions if column not in (*self._counts, *self._clocks)]
        self._dated = [column for column in others if re.search(r"\d", self._sample(column))] or others

    def read(self) -> Times:
        dated = {column: self._parsed(self._table.column(column), column) for column in self._dated}
        full = {column: times for column, times in dated.items() if (times.wall % DAY).any()}
        if full or (dated and not (self._clocks or self._count("hour", "period", "time"))):
            times = self._best(full or dated)
        else:
            times = self._from_parts(dated)
        return self._in_stated_zone(times)

    def _is_time(self, name: str) -> bool:
        if folded(name) in (*self._layout.skip, folded(self._layout.issue_column)) or time_header(name) is None:
            return False
        return is_always_time(name) or not self._layout.is_known(name)

    def _header(self, column: int) -> TimeHeader:
        """A row of units may add to the name, with UTC or `hour ending`."""
        name, unit = self._table.header[column], self._table.units[column]
        found = time_header(f"{name} ({unit})") or time_header(f"time ({unit})" if unit else name) or time_header(name)
        return found or TimeHeader(frozenset({"time"}))

    def _sample(self, column: int) -> str:
        return next((row[column] for row in self._table.cells if row[column]), "")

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
        exact = [column for column in columns if candidates[column].offset is not None]
        local = [column for column in columns if column not in exact]
        exact.sort(key=lambda column: np.array_equal(candidates[column].wall, _instants(candidates[column])))
        for group in (exact, local):
            if len({_instants(candidates[column]).tobytes() for column in group}) > 1:
                raise self._which(group)
        self.used |= {*exact[:1], *local[:1]}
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
        table, parts = self._table, [self._count(part)[:1] for part in ("year", "month", "day")]
        if len({times.wall.tobytes() for times in dated.values()}) > 1:
            raise self._which(list(dated))
        if dated:
            date_column = next(iter(dated))
            dates, self.used = table.column(date_column), {date_column}
        elif all(parts):
            [date_column], _, _ = parts
            dates = list(map("-".join, zip(*(table.column(column) for [column] in parts))))
            self.used = {column for [column] in parts}
        else:
            raise InputError(
                f"{table.path}: its rows have hours but no dates; add a column named 'date', or write times such as "
                "2018-08-28T18:00"
            )
        if not self._clocks:
            return self._numbered(self._parsed(dates, date_column))
        column = self._preferred(self._clocks)[0]
        self.used.add(column)
        dates = [re.sub(r"[T ]00:00(:00)?$", "", date) for date in dates]
        times = self._parsed([f"{date} {time}" for date, time in zip(dates, table.column(column))], column)
        return times if times.offset is not None or times.zone else self._in_header_zone(times, date_column)

    def _numbered(self, days: Times) -> Times:
        table, hours = self._table, self._count("hour", "period", "time")
        if not hours:
            return days
        column = self._preferred(hours)[0]
        header, counts = self.headers[column], counts_of(table, column, 25 if self._count("hour") else 300)
        length = HOUR if "hour" in header.meanings else period_length(table, column, counts)
        edge = header.edge or self._layout.stamps or edge_of_counts(table, column, counts, length)
        self.used.add(column)
        times = self._in_header_zone(replace(days, edge=edge, numbered=True), column)
        zone = times.zone or self._layout.zone
        if edge == END:
            wall = ends_on_the_clock(table, days.wall, counts, length, zone if times.offset is None else UTC)
        else:
            wall = days.wall + counts * length
        if "hour" in header.meanings:
            wall = wall + self._within_the_hour(edge)
        return replace(times, wall=wall)

    def _within_the_hour(self, edge: str) -> np.ndarray | int:
        for column in self._count("minute")[:1]:
            self.used.add(column)
            minutes = counts_of(self._table, column, 60)
            # Minutes 5 to 60 lie within the hour that ends; minutes 0 to 55 follow the hour on the clock.
            if edge == END and minutes.max() == 60:
                minutes = minutes - 60
            return minutes * MINUTE
        for column in self._count("period"):
            counts = counts_of(self._table, column, 300)
            if counts.min() == 1 and counts.max() in (2, 4, 6, 12) and "hour" not in self.headers[column].meanings:
                self.used.add(column)
                return (counts - (counts.max() if edge == END else 1)) * (HOUR // counts.max())
        return 0

    def _parsed(self, texts: list[str], column: int) -> Times:
        return self.parser.times(texts, self.headers[column])

    def _in_header_zone(self, times: Times, column: int) -> Times:
        return self.parser.in_header_zone(times, self.headers[column])

    def _in_stated_zone(self, times: Times) -> Times:
        if self._zone_column is None or times.offset is not None:
            return times
        self.used.add(self._zone_column)
        return self.parser.in_zones(times, self._table.column(self._zone_column))


def _instants(times: Times) -> np.ndarray:
    return times.wall if times.offset is None else times.wall - times.offset
