"""A CSV table, whatever its delimiter, and wherever its header starts."""

import csv
import io
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from ...case import Floats
from ...errors import InputError
from .. import limits
from ..findings import Findings, closest, folded, listed, quoted
from .fields import Fields
from .numbers import BLANKS, find_decimal_mark
from .text import read_text

_DELIMITERS = ",;\t|"
_HEADER_WITHIN_LINES = 50
_LONGEST_HEADER = 4_000_000
_GAPS = BLANKS | {"nan", "#n/a"}


@dataclass
class Table:
    path: Path
    header: list[str]
    cells: list[list[str]]  # [row, column]
    lines: list[int]  # of each row in the file
    short_lines: list[int]  # rows that were padded with blanks
    decimal_mark: str | None
    findings: Findings

    def find(self, name: str) -> int | None:
        """A column's position, whatever its case and spacing."""
        matches = [position for position, column in enumerate(self.header) if folded(column) == folded(name)]
        if len(matches) > 1:
            raise InputError(f"{self.path}: the columns {listed(self.header[i] for i in matches)} are both {name!r}")
        return matches[0] if matches else None

    def require(self, names: Sequence[str]) -> list[int]:
        positions = [self.find(name) for name in names]
        spare = [column for position, column in enumerate(self.header) if position not in positions]
        if missing := [name for name, position in zip(names, positions) if position is None]:
            raise InputError(*(_no_column(self.path, name, spare) for name in missing))
        return [position for position in positions if position is not None]

    def rows(self, required: Sequence[str], optional: Sequence[str] = ()) -> Iterator[Fields]:
        """Each row, keyed by the names as they are spelt here."""
        positions = dict(zip(required, self.require(required)))
        positions |= {name: position for name in optional if (position := self.find(name)) is not None}
        if self.short_lines:
            message = f"{self.path.name}: lines with fewer cells than the header are read as ending in blanks"
            self.findings.note(message, *map(str, self.short_lines))
        for line, cells in zip(self.lines, self.cells):
            values = {name: cells[position] for name, position in positions.items()}
            yield Fields(values, f"{self.path}, line {line}", self.findings, self.decimal_mark)

    def matrix(self, columns: Sequence[int]) -> Floats:
        """[row, column], with nan for a blank."""
        for line in self.short_lines:
            self.findings.problem(f"{self.path}, line {line}: fewer cells than the header's {len(self.header)}")
        values = np.empty((len(self.cells), len(columns)))
        for position, column in enumerate(columns):
            cells = [row[column] for row in self.cells]
            plain = _plain_numbers(cells) if self.decimal_mark == "." else None
            values[:, position] = plain or [self._number(cell, line, column) for cell, line in zip(cells, self.lines)]
        return values

    def _number(self, cell: str, line: int, column: int) -> float:
        if cell.lower() in _GAPS:
            return np.nan
        key = f"in column {quoted(self.header[column])},"
        return Fields({key: cell}, f"{self.path}, line {line}", self.findings, self.decimal_mark).number(key)


def read_table(path: Path, findings: Findings, landmarks: Sequence[str]) -> Table:
    """`landmarks` are column names by which to tell the header from a title."""
    text = read_text(path, findings)
    delimiter, start = _find_header(path, text.split("\n", _HEADER_WITHIN_LINES)[:_HEADER_WITHIN_LINES], landmarks)
    *title, body = text.split("\n", start)
    if any(line.strip(_DELIMITERS + ' "') and not line.lower().startswith("sep=") for line in title):
        findings.note(f"{path.name}: the text above the header on line {start + 1} is skipped")
    records = _records(path, body, delimiter, start)
    header = next(records)[1]
    while not header[-1]:
        header.pop()
    if repeated := [name for name, count in Counter(header).items() if name and count > 1]:
        raise InputError(f"{path}, line {start + 1}: more than one column is named {listed(map(quoted, repeated))}")
    table = Table(path, header, [], [], [], None, findings)
    for line, cells in records:
        _add_row(table, line, cells)
    _drop_units_and_totals(table)
    _drop_unnamed_columns(table)
    table.decimal_mark = find_decimal_mark(chain.from_iterable(table.cells), delimiter)
    return table


def is_remark(column: str) -> bool:
    """Whether a column is there for people only."""
    return column.startswith("#") or folded(column).removesuffix("s") in ("note", "comment", "remark", "description")


def _find_header(path: Path, lines: list[str], landmarks: Sequence[str]) -> tuple[str, int]:
    wanted = {folded(name) for name in landmarks}
    candidates = []
    for start, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            names = [name.strip(' "') for name in line[:_LONGEST_HEADER].split(delimiter) if name.strip(' "')]
            words = (name for name in names if not name[0].isdigit())
            score = len(wanted & set(map(folded, words))), len(names), -start
            candidates.append((score, delimiter, start, names))
    (found, *_), delimiter, start, names = max(candidates, key=lambda candidate: candidate[0])
    if not found:
        raise InputError(_no_column(path, landmarks[0], names))
    return delimiter, start


def _no_column(path: Path, name: str, columns: Collection[str]) -> str:
    match = closest(name, columns)
    return f"{path}: no column is named {name!r}" + (f"; is {quoted(match)} meant to be {name!r}?" if match else "")


def _records(path: Path, body: str, delimiter: str, skipped: int) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True)
    line = skipped + 1
    try:
        for cells in reader:
            runs_on = reader.line_num + skipped > line or (cells and cells[-1].endswith("\n"))
            if runs_on and any("\n" in cell and cell.count(delimiter) >= len(cells) - 1 for cell in cells):
                raise csv.Error("a quote is opened and not closed")
            stripped = list(map(str.strip, cells))
            if any(stripped):
                yield line, stripped
            elif line == skipped + 1:
                raise csv.Error("the header is empty")
            line = reader.line_num + skipped + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}") from None


def _add_row(table: Table, line: int, cells: list[str]) -> None:
    width = len(table.header)
    if cells[0].startswith("#") and not any(cells[1:]):
        return
    if cells[0].startswith("#"):
        table.findings.problem(f"{table.path}, line {line}: a row cannot start with '#'; delete the row or the '#'")
    elif any(cells[width:]):
        table.findings.problem(
            f"{table.path}, line {line}: more cells than the header's {width}; "
            "is a column name missing, or a comma inside a value not quoted?"
        )
    elif cells[:width] != table.header:  # files joined end to end repeat it
        if len(cells) < width:
            table.short_lines.append(line)
        limits.refuse_above(limits.FILE_BYTES // 2, (len(table.cells) + 1) * width, "cells", table.path)
        table.cells.append(cells[:width] + [""] * (width - len(cells)))
        table.lines.append(line)


def _drop_units_and_totals(table: Table) -> None:
    def drop(row: int, what: str) -> None:
        del table.cells[row]
        line = table.lines.pop(row)
        table.short_lines = [short for short in table.short_lines if short != line]
        table.findings.note(f"{table.path.name}: line {line} is skipped as a row of {what}")

    if len(table.cells) > 1 and not any(map(str.isdigit, "".join(table.cells[0]))):
        drop(0, "units")
    if len(table.cells) > 1 and folded("".join(filter(str.isalpha, "".join(table.cells[-1])))) in ("total", "sum"):
        drop(-1, "totals")


def _drop_unnamed_columns(table: Table) -> None:
    """Empty columns go, and so do the row numbers that pandas and R write first."""
    named = [position for position, name in enumerate(table.header) if name]
    if len(named) == len(table.header):
        return
    for position, name in enumerate(table.header):
        cells = [] if name else [row[position] for row in table.cells]
        if position == 0 and cells and all(cell.isdigit() for cell in cells):
            table.findings.note(f"{table.path.name}: the first column has no name and is skipped as row numbers")
        elif any(cells):
            table.findings.problem(f"{table.path}: column {position + 1} holds values but has no name")
    table.header = [table.header[position] for position in named]
    table.cells = [[row[position] for position in named] for row in table.cells]


def _plain_numbers(cells: list[str]) -> list[float] | None:
    """The fast path, for a column with nothing unusual in it."""
    try:
        values = list(map(float, cells))
    except ValueError:
        return None
    return values if (np.abs(values) <= limits.MAGNITUDE).all() else None
