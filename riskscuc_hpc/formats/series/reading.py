"""A series from one file, a folder of them, or those that a pattern matches."""

import os
import re
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path

from ...errors import InputError
from .. import limits
from ..files.columnar import read_in_pieces
from ..files.table import Table, TableText
from ..files.text import BINARY_TABLES, missing_file, names_in, suffix_of
from ..files.units import unit_splits
from ..findings import Findings, folded, listed, quoted
from .edges import is_sparse, steadied, with_edge
from .headers import PLAIN_NAMES, is_time_header
from .issues import by_issue, with_issues
from .layout import END, Layout
from .parsing import UnsureOfDates
from .stamped import DAY, Stamped, joined
from .times import TimeColumns
from .values import ValueColumns
from .zones import located

_SUFFIXES = (".csv", ".tsv", ".txt")
_HOUR_COLUMN = re.compile(r"(?:he|hb|h|hr|hour|hour ending)?[ _]?([012]?\d)(?::00)?", re.IGNORECASE)
_SAYS_ENDING = re.compile(r"(hour|interval|period)s?[ -]ending", re.IGNORECASE)


def read_stamped(path: Path, findings: Findings, layout: Layout) -> Stamped:
    parts, unsure, cells = {}, [], 0
    path = layout.table.path if layout.table else path
    for file in [path] if layout.table else _files(path, findings):
        try:
            parts[file], order = _read_file(file, path.name, findings, layout)
            layout = replace(layout, date_order=order)
            cells += parts[file].values.size
            limits.refuse_above(limits.CELLS, cells, "cells", path)
        except UnsureOfDates:
            unsure.append(file)
    for file in unsure:  # a later file may have shown the order of day and month
        parts[file], _ = _read_file(file, path.name, findings, layout)
    spellings = layout.spellings(name for part in parts.values() for name in part.columns)
    table = joined(path, [_respelt(parts[file], spellings) for file in sorted(parts)])
    stamps = layout.stamps
    if layout.stamps_if_sparse and not (stamps or table.times.edge) and is_sparse(table.times):
        stamps = layout.stamps_if_sparse
        if stamps == END:
            findings.note(f"{path.name}: each stamp is read as the end of its hour, as those of the load forecast are")
    table = with_edge(steadied(table, findings), stamps, findings, are_prices=layout.are_observed_prices)
    if layout.newest_wins:
        table = by_issue(table)
    # Scenarios repeat each other's times, so each is placed in its zone by itself.
    return located(table, table.times.zone) if table.times.zone and table.scenario is None else table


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


def _read_table(file: Path, label: str, findings: Findings, layout: Layout) -> Table:
    def is_series(header: str) -> bool:
        names = [header, *(name for name, _ in unit_splits(header))]
        is_read = not layout.where and layout.skip.isdisjoint(map(folded, names)) and not is_time_header(header)
        return is_read and any(map(layout.is_known, names))

    text = TableText(file, findings, layout.time_columns or PLAIN_NAMES, is_time_header, label)
    return read_in_pieces(text, is_series) if layout.scenarios_of else text.table()


def _table(file: Path, label: str, findings: Findings, layout: Layout) -> Table:
    table = layout.table or _read_table(file, label, findings, layout)
    if not table.cells:
        raise InputError(f"{file}: no rows of data below the header")
    for name, wanted in layout.where.items():
        [column] = table.require([name])
        cells = table.column(column)
        matching = {cell for cell in set(cells) if cell.casefold() == wanted.casefold()}
        if not matching:
            raise InputError(f"{file}: no row has {quoted(wanted)} under {quoted(name)}, only {listed(cells)}")
        table.keep([row for row, cell in enumerate(cells) if cell in matching])
    if layout.words:
        words = {cell: layout.words.get(cell.lower()) for row in table.cells for cell in row}
        numbers = {cell: number for cell, number in words.items() if number is not None and not layout.is_known(cell)}
        table.cells = [[numbers.get(cell, cell) for cell in row] for row in table.cells]
    return table


def _read_file(file: Path, label: str, findings: Findings, layout: Layout) -> tuple[Stamped, str | None]:
    """Also returns the order of day and month, if that is now known."""
    table = _table(file, label, findings, layout)
    scenario, taken = layout.scenarios_of(table) if layout.scenarios_of else (None, set())
    columns = TimeColumns(table, layout)
    if not columns.headers:
        raise InputError(f"{file}: no column is named 'time'; if another holds the times, name it with time_column")
    times = columns.read()
    if not (times.wall % DAY).any() and _has_hours_across(table, layout):
        raise InputError(f"{file}: it has a row for each day and a column for each hour; give each hour a row")
    times, issues = with_issues(times, table, columns.parser, layout, columns.positions | taken)
    if unused := sorted(columns.positions - columns.used):
        findings.note(f"{label}: columns that are not read", *(table.header[column] for column in unused))
    if not times.edge and not layout.stamps and _SAYS_ENDING.search(table.title):
        times = replace(times, edge=END)
    return ValueColumns(
        table, layout, times, columns.positions | taken | issues, scenario
    ).read(), columns.parser.date_order


def _has_hours_across(table: Table, layout: Layout) -> bool:
    if len(table.cells) == 1 and all(layout.is_known(name) or is_time_header(name) for name in table.header):
        return False  # a lone row at midnight for buses 1 to 24
    hours = [int(match[1]) for name in table.header if (match := _HOUR_COLUMN.fullmatch(name))]
    return hours[:24] in (list(range(24)), list(range(1, 25))) and len(hours) <= 25
