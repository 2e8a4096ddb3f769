"""A series from one file, a folder of them, or those that a pattern matches.

A table has a column for each name, or a row for each time and name.
"""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path

import numpy as np

from ...case import Ints
from ...errors import InputError
from ...messages import folded, listed, quoted
from .. import limits
from ..files.numbers import is_number
from ..files.stamps import is_stamp
from ..files.table import Table, is_remark, read_table, refuse_repeats
from ..files.text import BINARY_TABLES, locate, missing_file, names_in, suffix_of
from ..files.units import looks_like_unit, parse_unit, unit_splits
from ..findings import Findings
from .layout import END, PLAIN_NAMES, START, Layout, is_time_header
from .scaling import POWER, PRICE, STATE, in_megawatts, size_in
from .stamped import DAY, HOUR, MINUTE, Stamped, Times, joined, numbered, refuse_if_sparse, usual_step
from .times import TimeColumns, UnsureOfDates
from .zones import located

STATE_WORDS = dict.fromkeys(("on", "true", "yes", "wahr", "vrai"), "1") | {"free": ""}
STATE_WORDS |= dict.fromkeys(("off", "false", "no", "falsch", "faux"), "0")
_SUFFIXES = (".csv", ".tsv", ".txt")
_HOUR_COLUMN = re.compile(r"(?:he|hb|h|hr|hour|hour ending)?[ _]?([012]?\d)(?::00)?", re.IGNORECASE)
_SAYS_ENDING = re.compile(r"(hour|interval|period)s?[ -]ending", re.IGNORECASE)
_ID = re.compile(r"(.*(ptid|nodeid|busid|zoneid|areaid|siteid|unitid|locationid|rowid)|id|index|row|seq|unnamed0)")
_NAME = re.compile(
    r".*(name|zone|area|region|bus|node|unit|generator|site|plant|farm|location|resource)(id|no|number)?"
)
_VALUE = re.compile(r"load|demand|forecast|actual|value|output|power|generation|[kmg]wh?$")
_UNIT = re.compile(r"uom|.*(unit|measure)s?")
_FLAG = re.compile(r".*(flag|verified)|dst|isdst|weekday|dayofweek")
_LEAST_JITTERY_STEP = 5 * MINUTE
# Numbers a table's rows by what they say of their scenario, and gives the columns that say it.
ScenariosOf = Callable[[Table], tuple[Ints, set[int]]]


def read_stamped(source: str | Table, findings: Findings, layout: Layout, scenarios_of: ScenariosOf | None) -> Stamped:
    path = source.path if isinstance(source, Table) else locate(layout.folder, source)
    parts, cells, marks = {}, 0, layout.time_columns or PLAIN_NAMES
    files = [path] if isinstance(source, Table) else _files(path, findings)
    for turn, file in enumerate(queue := list(files)):
        table = source if isinstance(source, Table) else read_table(file, findings, marks, is_time_header, path.name)
        try:
            parts[file], layout = _stamped(table, layout, scenarios_of)
        except UnsureOfDates:
            if turn >= len(files) or len(files) == 1:
                raise
            queue.append(file)  # a later file may show the order of day and month
            continue
        cells += parts[file].values.size
        limits.refuse_above(limits.CELLS, cells, "cells", path)
    spellings = layout.spellings(name for part in parts.values() for name in part.columns)
    whole = joined(path, [_respelt(parts[file], spellings) for file in sorted(parts)])
    times = _steadied(whole.times, path, findings)
    whole = replace(whole, times=replace(times, edge=_edge(times, layout, path, findings)))
    if layout.newest_wins and times.issued is not None:
        # Each issue counts as a file of its own, so that issues may overlap as files do.
        issues, issue = np.unique(np.c_[whole.file, times.issued], axis=0, return_inverse=True)
        whole = replace(whole, files=[whole.files[number] for number in issues[:, 0]], file=issue.ravel())
    # Scenarios repeat each other's times, so each is placed in its zone by itself.
    return located(whole, times.zone) if times.zone and whole.scenario is None else whole


def _respelt(part: Stamped, spellings: dict[str, str]) -> Stamped:
    """Two spellings within one file stay apart, to be refused."""
    columns = [spellings[name] for name in part.columns]
    return replace(part, columns=columns) if len(set(columns)) == len(columns) else part


def _files(path: Path, findings: Findings) -> list[Path]:
    if os.path.isdir(path):
        names = [name for name in sorted(names_in(path)) if not name.startswith((".", "~$"))]
        suffixes = _SUFFIXES if any(suffix_of(Path(name)) in _SUFFIXES for name in names) else (*BINARY_TABLES,)
        files = [path / name for name in names if suffix_of(Path(name)) in suffixes]
        if others := [name for name in names if suffix_of(Path(name)) not in suffixes]:
            findings.note(f"{path.name}: only {listed(suffixes)} files are read, and not", *others)
    elif "*" in path.name and not os.path.exists(path):
        names = [name for name in sorted(names_in(path.parent)) if not name.startswith(".")]
        files = [path.parent / name for name in names if fnmatch(name.lower(), path.name.lower())]
    else:
        return [path]
    if not files:
        raise InputError(f"{path}: the folder holds no CSV file" if os.path.isdir(path) else missing_file(path))
    limits.refuse_above(limits.SERIES_FILES, len(files), "files", path)
    return files


def _stamped(table: Table, layout: Layout, scenarios_of: ScenariosOf | None) -> tuple[Stamped, Layout]:
    """Also returns the layout with the order of day and month, if that is now known."""
    if not table.lines:
        raise InputError(f"{table.path}: no rows of data below the header")
    for name, wanted in layout.where.items():
        cells = table.column(*table.require([name]))
        if not (rows := [row for row, cell in enumerate(cells) if cell.casefold() == wanted.casefold()]):
            raise InputError(f"{table.path}: no row has {quoted(wanted)} under {quoted(name)}, only {listed(cells)}")
        table.keep(rows)
    scenario, taken = scenarios_of(table) if scenarios_of else (None, set())
    columns = TimeColumns(table, layout)
    if not columns.headers:
        raise InputError(f"{table.path}: no column is named 'time'; if another holds them, name it with time_column")
    times = columns.read()
    if not (times.wall % DAY).any() and _has_hours_across(table, layout):
        raise InputError(f"{table.path}: it has a row for each day and a column for each hour; give each hour a row")
    columns.positions |= taken
    times = columns.with_issues(times)
    if not times.edge and not layout.stamps and _SAYS_ENDING.search(table.title):
        times = replace(times, edge=END)
    stamped = _ValueColumns(table, layout, columns.positions).read(times, scenario)
    return stamped, replace(layout, date_order=columns.date_order)


def _has_hours_across(table: Table, layout: Layout) -> bool:
    if len(table.lines) == 1 and all(layout.is_known(name) or is_time_header(name) for name in table.header):
        return False  # a lone row at midnight for buses 1 to 24
    hours = [int(match[1]) for name in table.header if (match := _HOUR_COLUMN.fullmatch(name))]
    return hours[:24] in (list(range(24)), list(range(1, 25))) and len(hours) <= 25


def _steadied(times: Times, path: Path, findings: Findings) -> Times:
    """Spreadsheets store 01:00 as 00:59:59, and loggers stamp it 01:00:07. Other seconds are kept."""
    if not ((walls := times.wall) % MINUTE).any():
        return times
    rounded = (walls + MINUTE // 2) // MINUTE * MINUTE
    grid = np.unique(rounded)
    step = usual_step(grid) or 1
    regular = not (grid % step).any() and 4 * np.count_nonzero(np.diff(grid) != step) < len(grid)
    if step < _LEAST_JITTERY_STEP or not regular or len(grid) < len(np.unique(walls)):
        rounded = np.where((np.abs(rounded - walls) <= 1) & ~np.isin(rounded, walls), rounded, walls)
    elif np.abs(rounded - walls).max() > 1:
        findings.note(f"{path.name}: its stamps lie within 30 s of regular times, and are read as those")
    return replace(times, wall=rounded)


def _edge(times: Times, layout: Layout, path: Path, findings: Findings) -> str:
    """Whether the stamps mark the starts or the ends of their intervals."""
    if layout.stamps and times.edge not in ("", layout.stamps):
        raise InputError(
            f"{path}: it says that its stamps mark the {times.edge} of each interval, but "
            f'stamps = "{layout.stamps}"; set stamps only for the series that need it'
        )
    if layout.stamps or times.edge == START:
        return layout.stamps or START
    walls, row = np.unique(times.wall), times.wall.argmin()
    first, last, step = int(walls[0]), int(walls[-1]), usual_step(walls) or HOUR
    # A day in UTC that is written in a zone one hour ahead does not count.
    begins_late = first % DAY == step and (times.offset is None or (first - times.offset[row]) % DAY != 0)
    are_observed_prices = layout.measure == PRICE and not layout.is_forecast
    if times.edge:
        reason = "its header or the numbers of its hours say so"
    elif layout.stamps_if_sparse and np.diff(walls).max(initial=0) > 2 * HOUR:  # a change of the clocks skips one hour
        reason = "it skips hours, and the load forecast's stamps are ends" if layout.stamps_if_sparse == END else ""
    elif begins_late and last % DAY == 0:
        reason = "its days begin one step after midnight and end at midnight"
    elif begins_late and (last + step) % DAY and (step < HOUR or are_observed_prices):
        # It was fetched during its last day. Hourly power may as well lack its first row, and gets a note.
        reason = "it begins one step after midnight and stops within a day"
    elif times.late and (first % DAY or (first != last and {first, last} <= times.late)):
        reason = "its days end at 24:00"
    else:
        reason = ""
        if begins_late:
            findings.note(
                f"{path.name} begins one step after midnight, and its stamps are read as the starts of their "
                'intervals; if they are ends, set stamps = "end" in the manifest'
            )
    if reason:
        findings.note(
            f"{path.name}: {reason}, so each stamp is read as the end of its interval (hour ending); "
            'stamps = "end" or "start" in the manifest states it'
        )
    return END if reason else START


class _ValueColumns:
    def __init__(self, table: Table, layout: Layout, taken: set[int]) -> None:
        """`taken` are the columns that say when a row is, and in which scenario."""
        self._table, self._layout = table, layout
        chosen = {*map(folded, layout.where), *layout.skip}
        free = [
            column
            for column, name in enumerate(table.header)
            if not (column in taken or folded(name) in chosen or (is_remark(name) and layout.identity(name) != name))
        ]
        self._unit_column = next(filter(self._holds_units, free), None)
        self._free = [column for column in free if column != self._unit_column]
        self._named = {column: self._name_and_unit(table.header[column]) for column in self._free}

    def read(self, times: Times, scenario: Ints | None) -> Stamped:
        table, layout = self._table, self._layout
        name_column = self._name_column(times)
        for column in self._free if layout.measure == STATE else ():
            if column != name_column:
                table.translate(column, STATE_WORDS)
        if name_column is None:
            kept = [column for column, (name, _) in self._named.items() if folded(name) not in layout.skip]
            needed = {column for column in kept if layout.is_known(self._named[column][0])}
            units = {one: self._named[one][1] for one in kept if one in needed or not self._is_label(one)}
        else:
            kept, units = [column for column in self._free if column != name_column], self._value_column(name_column)
            needed = set(units)
        for column in (column for column in kept if column not in units):
            self._skip(column, is_of_scenarios=scenario is not None)
        values, energy = in_megawatts(table, units, needed, self._unit_column, layout.unit, layout.measure)
        names = [self._named[column][0] for column in units] if name_column is None else [""]
        refuse_repeats(names, table.path)
        found = Stamped.of_file(table.path, names, times, values, np.array(table.lines))
        found = replace(found, energy=energy, scenario=scenario)
        return found if name_column is None else self._pivoted(found, name_column)

    def _holds_units(self, column: int) -> bool:
        first = self._table.first(column)
        if not first or first[0].isdigit() or self._layout.is_known(first):
            return False
        if _UNIT.fullmatch(folded(self._table.header[column])) and looks_like_unit(first):
            return True
        return len(first) > 1 and size_in(first, POWER) is not None

    def _name_and_unit(self, header: str) -> tuple[str, str]:
        splits, is_known = list(unit_splits(header)), self._layout.is_known
        # A name is matched without its punctuation, which must not swallow a % or a $.
        if is_known(header) and not any(folded(name) == folded(header) for name, _ in splits):
            return header, ""
        return next((split for split in splits if is_known(split[0])), splits[0] if splits else (header, ""))

    def _is_label(self, column: int) -> bool:
        """Whether it describes its rows, and is no series."""
        return _is_id_or_flag(self._table.header[column]) or not self._table.has_numbers(column)

    def _skip(self, column: int, *, is_of_scenarios: bool) -> None:
        table, name = self._table, self._table.header[column]
        table.findings.note(f"{table.label}: columns that are not read", name)
        # The likes of `weight` or `derate_mw` would change what the scenarios mean.
        cells = set(table.column(column)) if is_of_scenarios and not _is_id_or_flag(name) else ()
        if any(is_number(re.split("[%/]", cell)[0]) and not is_stamp(cell) for cell in cells):
            table.findings.problem(
                f"{table.path}: unknown column {quoted(name)}; a scenario's weight goes under 'probability', "
                "and a column that is not wanted under skip"
            )

    def _name_column(self, times: Times) -> int | None:
        """None if the table has a column for each name."""
        table, layout = self._table, self._layout
        if layout.name_column:
            return table.require([layout.name_column])[0]
        if not layout.value_column and any(layout.is_known(name) for name, _ in self._named.values()):
            return None
        walls, ranked = times.wall.tolist(), []
        repeats = 2 * len(set(walls)) <= len(walls)
        for column in self._free:
            header, cells = folded(table.header[column]), table.column(column)
            says_so = bool(_NAME.fullmatch(header)) and not header.endswith("perunit")
            if not (says_so or self._is_label(column)) or _FLAG.fullmatch(header) or not any(cells):
                continue
            names = set(cells)
            known = sum(map(layout.is_known, names))
            is_text = not table.has_numbers(column)
            if (known and (says_so or is_text or repeats)) or (says_so and is_text) or (repeats and len(names) > 1):
                rows_told_apart = len(set(zip(walls, cells)))
                ranked.append(((known > 0, rows_told_apart, known, not _ID.fullmatch(header), says_so), -column))
        return -max(ranked)[1] if ranked and len(self._free) > 1 else None

    def _value_column(self, name_column: int) -> dict[int, str]:
        """With the unit in its header."""
        table, rows = self._table, f"a row for each time and {quoted(self._table.header[name_column])}"
        if self._layout.value_column:
            found = table.require([self._layout.value_column])
        else:
            found = [column for column in self._free if column != name_column and not self._is_label(column)]
            found = [column for column in found if _VALUE.search(folded(table.header[column]))] or found
        which = listed(quoted(table.header[column]) for column in found)
        if len(found) != 1:
            cause = f"any of {which} could hold its values; choose one with value_column"
            raise InputError(f"{table.path}: the table has {rows}, and {cause if found else 'no column of values'}")
        table.findings.note(f"{table.label} has {rows}, with its value under {which}")
        header = table.header[found[0]]
        is_unit = len(header) > 1 and parse_unit(header)
        return {found[0]: header if is_unit else next((unit for _, unit in unit_splits(header)), "")}

    def _pivoted(self, long: Stamped, name_column: int) -> Stamped:
        """A time that a name has twice gets two rows, since it may be the hour that happens twice."""
        table, names = self._table, self._table.column(name_column)
        if "" in names:
            raise InputError(f"{table.where(names.index(''))}: {quoted(table.header[name_column])} is blank")
        spellings = self._layout.spellings(names)
        kept = [name for name in dict.fromkeys(spellings.values()) if folded(name) not in self._layout.skip]
        if not kept:
            raise InputError(f"{table.path}: every name in it is skipped")
        columns = {name: column for column, name in enumerate(kept)}
        column = np.array([columns.get(spellings[name], -1) for name in names], dtype=np.int64)
        long, column = long.take(np.flatnonzero(column >= 0)), column[column >= 0]
        keys = (long.times.wall, long.times.offset, long.times.issued, long.scenario)
        when = numbered([key for key in keys if key is not None])
        row = numbered([when, _times_seen(when * len(kept) + column)])
        first = np.unique(row, return_index=True)[1]
        refuse_if_sparse(len(first), len(kept), len(row), table.path)
        wide, given = np.full((len(first), len(kept)), np.nan), np.zeros((len(first), len(kept)), dtype=bool)
        wide[row, column], given[row, column] = long.values[:, 0], True
        return replace(long.take(first), columns=kept, values=wide, given=given)


def _is_id_or_flag(name: str) -> bool:
    return bool(_ID.fullmatch(folded(name)) or re.search(r"(?i)[ _]id$", name) or _FLAG.fullmatch(folded(name)))


def _times_seen(key: Ints) -> Ints:
    """Of each row, how many earlier ones have its key."""
    order, seen = np.argsort(key, kind="stable"), np.empty_like(key)
    seen[order] = np.arange(len(key)) - np.searchsorted(key[order], key[order])
    return seen
