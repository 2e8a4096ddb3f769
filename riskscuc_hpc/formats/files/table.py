"""A CSV table, whatever its delimiter, and wherever its header starts."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ...case import Floats
from ...errors import InputError
from .. import limits
from ..findings import Findings, folded, listed, quoted, suggestion
from .fields import Fields
from .header import DELIMITERS, find_header, no_column
from .numbers import BLANKS, find_decimal_mark, is_number
from .stamps import is_stamp
from .text import read_text
from .units import parse_unit, unit_in_cell

_SHOWN_IN_A_COLUMN = 5
_LONGEST_TITLE = 10_000
_NO_UNIT = ("number", "numeric", "float", "int", "integer", "real", "double", "value", "optional", "required")
_GAPS = BLANKS | {"nan", "#n/a"}
Record = tuple[int, list[str]]  # a row's line in its file, and its cells


@dataclass
class Table:
    path: Path
    header: list[str]
    cells: list[list[str]]  # [row, column]
    lines: list[int]  # of each row in the file
    short_lines: list[int]  # rows that were padded with blanks
    decimal_mark: str | None
    findings: Findings
    label: str  # for notes: its name, or its folder's
    title: str = ""  # the text above the header, and the comments
    units: list[str] = field(default_factory=list)  # the row of units, or blanks
    row_numbers: list[str] = field(default_factory=list)  # from a first column with no name, kept out of `cells`

    def column(self, position: int) -> list[str]:
        return [row[position] for row in self.cells]

    def keep(self, rows: Sequence[int]) -> None:
        self.cells, self.lines = [self.cells[row] for row in rows], [self.lines[row] for row in rows]

    def has_numbers(self, position: int) -> bool:
        return any(map(is_number, dict.fromkeys(self.column(position))))

    def stated_unit(self, position: int) -> str:
        """Among real units, a word that we do not know is taken for one too, so that it is refused."""
        cell = self.units[position]
        if cell.lower() in (*BLANKS, *_NO_UNIT):
            return ""
        return unit_in_cell(cell) or (cell if self._has_real_units else "")

    @cached_property
    def _has_real_units(self) -> bool:
        return any(len(cell) > 1 and parse_unit(cell) for cell in self.units)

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
            if len(missing) > 2:
                raise InputError(
                    f"{self.path}: this is another kind of table; expected the columns {listed(missing)}, "
                    f"but found {listed(map(quoted, self.header))}"
                )
            raise InputError(*(no_column(self.path, name, spare) for name in missing))
        return [position for position in positions if position is not None]

    def allow(self, known: Sequence[str], besides: Iterable[str] = ()) -> None:
        """Refuses any other column, since one such as `in_service` or `end_hour` must not go unseen."""
        allowed = set(map(folded, (*known, *besides)))
        absent = [name for name in known if self.find(name) is None]
        for column in self.header:
            if folded(column) not in allowed and not is_remark(column):
                self.findings.problem(
                    f"{self.path}: unknown column {quoted(column)}{suggestion(column, absent)} "
                    "(if it only describes the rows, start its name with '#')"
                )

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
        values = np.empty((len(self.lines), len(columns)))
        for position, column in enumerate(columns):
            values[:, position] = self.numbers(column)
        return values

    def numbers(self, position: int) -> Floats:
        cells = self.column(position)
        with suppress(ValueError):  # a column with nothing unusual in it takes one call
            if self.decimal_mark == "." or (self.decimal_mark == "," and "." not in "".join(cells)):
                plain = cells if self.decimal_mark == "." else [cell.replace(",", ".") for cell in cells]
                values = np.array([cell or "nan" for cell in plain], dtype=float)
                if not (np.abs(values) > limits.MAGNITUDE).any():
                    return values
        return np.array(self._numbers(cells, position))

    def _numbers(self, cells: list[str], column: int) -> list[float]:
        key, values, bad = f"in column {quoted(self.header[column])},", [], 0
        named = [position for position, name in enumerate(self.header) if folded(name) == "scenario"]
        scenarios = self.column(named[0]) if named else [""] * len(cells)
        for cell, line, scenario in zip(cells, self.lines, scenarios):
            if cell.lower() in _GAPS:
                values.append(np.nan)
                continue
            findings = self.findings if bad < _SHOWN_IN_A_COLUMN else Findings()
            where = f"{self.path}, line {line}" + (f", scenario {quoted(scenario)}" if scenario else "")
            row = Fields({key: cell}, where, findings, self.decimal_mark)
            values.append(row.number(key))
            bad += not row.ok
        if bad > _SHOWN_IN_A_COLUMN:
            self.findings.problem(f"{self.path}: {key} {bad - _SHOWN_IN_A_COLUMN:,} more values cannot be read")
        return values


def read_table(
    path: Path,
    findings: Findings,
    landmarks: Sequence[str],
    is_landmark: Callable[[str], bool] = lambda name: False,
    label: str = "",
    may_have_units: bool = True,
) -> Table:
    """`landmarks`, and names that pass `is_landmark`, are column names by which to tell the header from a title."""
    return TableText(path, findings, landmarks, is_landmark, label).table(may_have_units)


class TableText:
    """A file whose header has been found. `body` starts with that header."""

    def __init__(
        self, path: Path, findings: Findings, landmarks: Sequence[str], is_landmark: Callable[[str], bool], label: str
    ) -> None:
        self._path, self._findings, self._label = path, findings, label or path.name
        text = read_text(path, findings)
        self.delimiter, self._title_lines = find_header(path, text, landmarks, is_landmark)
        *title, self.body = text.split("\n", self._title_lines)
        self.title = "\n".join(title)
        line, self.header = next(records_of(path, self.body, self.delimiter, self._title_lines), (0, []))
        if line != self._title_lines + 1:
            raise InputError(f"{path}, line {self._title_lines + 1}: the header is empty")
        if any(above.strip(DELIMITERS + ' "') and not above.lower().startswith("sep=") for above in title):
            findings.note(f"{self._label}: the text above the header on line {line} is skipped")
        while not self.header[-1]:
            self.header.pop()
        refuse_repeats(self.header, f"{path}, line {line}")

    def records(self) -> Iterator[Record]:
        """Those below the header."""
        return islice(records_of(self._path, self.body, self.delimiter, self._title_lines), 1, None)

    def table(self, may_have_units: bool = True) -> Table:
        table = self.rows(self.records(), may_have_units, may_have_totals=True)
        table.decimal_mark = find_decimal_mark(chain.from_iterable(table.cells), self.delimiter)
        return table

    def rows(self, records: Iterable[Record], may_have_units: bool, may_have_totals: bool) -> Table:
        """Their decimal mark is not yet known."""
        table = Table(self._path, self.header, [], [], [], None, self._findings, self._label)
        for line, cells in records:
            if not cells[0].startswith("#") or any(cells[1:]):
                _add_row(table, line, cells)
            elif len(self.title) < _LONGEST_TITLE:
                self.title += f"\n{cells[0]}"
        table.title, table.units = self.title, [""] * len(self.header)
        _drop_units_and_totals(table, may_have_units, may_have_totals)
        _drop_unnamed_columns(table)
        return table


def is_remark(column: str) -> bool:
    """Whether a column is there for people only."""
    return column.startswith("#") or folded(column).removesuffix("s") in ("note", "comment", "remark", "description")


def refuse_repeats(header: Iterable[str], where: object) -> None:
    if repeated := [name for name, count in Counter(header).items() if name and count > 1]:
        raise InputError(f"{where}: more than one column is named {listed(map(quoted, repeated))}")


def records_of(path: Path, text: str, delimiter: str, lines_above: int = 0) -> Iterator[Record]:
    """The rows that are not empty."""
    lines = (match[0] for match in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = lines_above + 1
    try:
        for cells in reader:
            runs_on = reader.line_num + lines_above > line or (cells and cells[-1].endswith("\n"))
            if runs_on and any("\n" in cell and cell.count(delimiter) >= len(cells) - 1 for cell in cells):
                raise csv.Error("a quote is opened and not closed")
            if any(stripped := list(map(str.strip, cells))):
                yield line, stripped
            line = reader.line_num + lines_above + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}") from None


def _add_row(table: Table, line: int, cells: list[str]) -> None:
    width = len(table.header)
    if cells[0].startswith("#"):
        table.findings.problem(f"{table.path}, line {line}: a row cannot start with '#'; delete the row or the '#'")
    elif any(cells[width:]):
        table.findings.problem(
            f"{table.path}, line {line}: more cells than the header's {width}; "
            "is a column name missing, or a comma inside a value not quoted?"
        )
    elif (cells := cells[:width]) != table.header:  # files joined end to end repeat it
        if len(cells) < width:
            table.short_lines.append(line)
            cells += [""] * (width - len(cells))
        limits.refuse_above(limits.CELLS, (len(table.cells) + 1) * width, "cells", table.path)
        table.cells.append(cells)
        table.lines.append(line)


def _drop_units_and_totals(table: Table, may_have_units: bool, may_have_totals: bool) -> None:
    def drop(row: int) -> int:
        del table.cells[row]
        line = table.lines.pop(row)
        table.short_lines = [short for short in table.short_lines if short != line]
        return line

    first = table.cells[0] if may_have_units and len(table.cells) > 1 else []
    if first and not any(re.search(r"\d", cell) and not _is_unit(cell) for cell in first):
        table.units = table.cells[0]
        table.findings.note(f"{table.label}: line {drop(0)} is read as a row of units", *filter(None, table.units))
    last = table.cells[-1] if may_have_totals and len(table.cells) > 1 else []
    if folded("".join(filter(str.isalpha, "".join(last)))) in ("total", "sum"):
        table.findings.note(f"{table.label}: line {drop(-1)} is skipped as a row of totals")


def _is_unit(cell: str) -> bool:
    """Of a cell with a digit: MW/10min is a unit, but 10 MW is a value."""
    return bool(parse_unit(cell) and not cell[0].isdigit()) or bool(re.match(r"(?i)(UTC|GMT) ?[+-]", cell))


def _drop_unnamed_columns(table: Table) -> None:
    """Empty columns go, and so do the row numbers that pandas and R write first. Times in that place stay."""
    first = [] if table.header[0] else table.column(0)
    if first and all(map(is_stamp, first)) and "time" not in map(folded, table.header):
        table.header[0] = "time"
    named = [position for position, name in enumerate(table.header) if name]
    if len(named) == len(table.header):
        return
    for position, name in enumerate(table.header):
        cells = [] if name else [row[position] for row in table.cells]
        if position == 0 and cells and all(cell.isdigit() for cell in cells):
            table.findings.note(f"{table.label}: the first column has no name and is skipped as row numbers")
            table.row_numbers = cells
        elif any(cells):
            table.findings.problem(f"{table.path}: column {position + 1} holds values but has no name")
    table.header = [table.header[position] for position in named]
    table.units = [table.units[position] for position in named]
    table.cells = [[row[position] for position in named] for row in table.cells]
