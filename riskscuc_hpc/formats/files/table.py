"""A table from a CSV file, whatever its delimiter and wherever its header starts, or from Python."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ...case import Floats, Ints
from ...errors import InputError
from ...messages import folded, listed, quoted
from .. import limits
from ..findings import Findings
from .fields import Fields
from .header import DELIMITERS, find_header, no_column
from .numbers import BLANKS, find_decimal_mark, is_number
from .stamps import is_stamp
from .text import read_text
from .units import looks_like_unit, parse_unit, unit_in_cell

_SHOWN_IN_A_COLUMN = 5
_LONGEST_TITLE = 10_000
_SOME_LINES = re.compile(r"(?s:.{1,30000}).*\n?")
_NO_UNIT = ("number", "numeric", "float", "int", "integer", "real", "double", "value", "optional", "required")
_GAPS = BLANKS | {"nan", "#n/a"}
_GLUE = "\0"  # which no text file holds


@dataclass
class Table:
    """A column of text is held as one string, so that a table takes no more memory than its file."""

    path: Path
    header: list[str]
    columns: list[str | Floats]
    lines: list[int]  # of each row in the file
    findings: Findings
    label: str  # for notes: its name, or its folder's
    units: list[str]  # the row of units, or blanks
    decimal_mark: str | None = "."
    title: str = ""  # the text above the header, and the comments
    short_lines: list[int] = field(default_factory=list)  # rows that were padded with blanks
    row_numbers: list[str] = field(default_factory=list)  # from a first column with no name

    @classmethod
    def of(cls, title: str, columns: Mapping[str, list[str] | Floats], rows: int, findings: Findings) -> "Table":
        """Its lines are the positions of its rows."""
        held = [_packed(cells) if isinstance(cells, list) else cells for cells in columns.values()]
        return cls(Path(title), list(columns), held, list(range(rows)), findings, title, [""] * len(held))

    def column(self, position: int) -> list[str]:
        column = self.columns[position]
        if isinstance(column, str):
            return column.split(_GLUE) if self.lines else []
        return list(map(number_text, column.tolist()))

    def first(self, position: int) -> str:
        """The first cell of a column that is not blank."""
        column = self.columns[position]
        if isinstance(column, str):
            return column.lstrip(_GLUE)[:100].partition(_GLUE)[0]
        return number_text(next((value for value in column if not math.isnan(value)), math.nan))

    def keep(self, rows: Sequence[int]) -> None:
        for position, column in enumerate(self.columns):
            if isinstance(column, str):
                cells = self.column(position)
                self.columns[position] = _GLUE.join(cells[row] for row in rows)
            else:
                self.columns[position] = column[list(rows)]
        self.lines = [self.lines[row] for row in rows]
        self.short_lines = sorted(set(self.short_lines).intersection(self.lines))

    def translate(self, position: int, words: Mapping[str, str]) -> None:
        """`words` are in lower case."""
        self.columns[position] = _GLUE.join(words.get(cell.lower(), cell) for cell in self.column(position))

    def where(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"

    def has_numbers(self, position: int) -> bool:
        return is_number(self.first(position)) or any(map(is_number, set(self.column(position))))

    def stated_unit(self, position: int) -> str:
        """Among real units, a word that we do not know is taken for one too, so that it is refused."""
        cell = self.units[position]
        if cell.lower() in (*BLANKS, *_NO_UNIT):
            return ""
        return unit_in_cell(cell) or (cell if any(len(one) > 1 and parse_unit(one) for one in self.units) else "")

    def find(self, name: str) -> int | None:
        """A column's position, whatever its case and spacing."""
        matches = [position for position, column in enumerate(self.header) if folded(column) == folded(name)]
        matches = [position for position in matches if not self.header[position].startswith("#")] or matches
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

    def rows(self, required: Sequence[str], optional: Sequence[str] = ()) -> Iterator[Fields]:
        """Each row, keyed by the names as they are spelt here."""
        positions = dict(zip(required, self.require(required)))
        positions |= {name: position for name in optional if (position := self.find(name)) is not None}
        if self.short_lines:
            message = f"{self.path.name}: lines with fewer cells than the header are read as ending in blanks"
            self.findings.note(message, *map(str, self.short_lines))
        for row, cells in enumerate(zip(*map(self.column, positions.values()))):
            yield Fields(dict(zip(positions, cells)), self.where(row), self.findings, self.decimal_mark)

    def matrix(self, columns: Sequence[int]) -> Floats:
        """[row, column], with nan for a blank."""
        for line in self.short_lines:
            self.findings.problem(f"{self.path}, line {line}: fewer cells than the header's {len(self.header)}")
        values = np.empty((len(self.lines), len(columns)))
        for position, column in enumerate(columns):
            values[:, position] = self._numbers(column)
        return values

    def _numbers(self, position: int) -> Floats:
        with suppress(ValueError):  # a column with nothing unusual in it takes one call
            values = self.columns[position]
            if isinstance(values, str) and (self.decimal_mark == "." or "." not in values):
                cells = (values.replace(",", ".") if self.decimal_mark == "," else values).split(_GLUE)
                values = np.fromiter(map(float, [cell or "nan" for cell in cells] if "" in cells else cells), float)
            if not isinstance(values, str) and not (np.abs(values) > limits.MAGNITUDE).any():
                return values[: len(self.lines)]
        return self._numbers_one_by_one(position)

    def _numbers_one_by_one(self, position: int) -> Floats:
        key, values, bad = f"in column {quoted(self.header[position])},", np.full(len(self.lines), np.nan), 0
        scenarios = [] if (named := self.find("scenario")) is None else self.column(named)
        for row, cell in enumerate(self.column(position)):
            if cell.lower() not in _GAPS:
                where = self.where(row) + (f", scenario {quoted(scenarios[row])}" if scenarios else "")
                findings = self.findings if bad < _SHOWN_IN_A_COLUMN else Findings()
                given = Fields({key: cell}, where, findings, self.decimal_mark)
                values[row] = given.number(key)
                bad += not given.ok
        if bad > _SHOWN_IN_A_COLUMN:
            self.findings.problem(f"{self.path}: {key} {bad - _SHOWN_IN_A_COLUMN:,} more values cannot be read")
        return values


def read_table(
    path: Path,
    findings: Findings,
    landmarks: Sequence[str],
    is_landmark: Callable[[str], bool] = lambda name: False,
    label: str = "",
    unit_column: str = "",
) -> Table:
    """`landmarks`, and names that pass `is_landmark`, are column names by which to tell the header from a title.

    A first row with no digit is one of units. Where data may have none either, `unit_column` must also state a unit.
    """
    text, label = read_text(path, findings), label or path.name
    delimiter, lines_above = find_header(path, text, landmarks, is_landmark)
    *title, text = text.split("\n", lines_above)
    line, header = next(records_of(path, text, delimiter, lines_above), (0, []))
    if line != lines_above + 1:
        raise InputError(f"{path}, line {lines_above + 1}: the header is empty")
    if any(above.strip(DELIMITERS + ' "') and not above.lower().startswith("sep=") for above in title):
        findings.note(f"{label}: the text above the header on line {line} is skipped")
    while not header[-1]:
        header.pop()
    refuse_repeats(header, f"{path}, line {line}")
    table = Table(path, header, [], [], findings, label, [""] * len(header), title="\n".join(title))
    pieces = []
    for piece in _pieces(table, text, delimiter, lines_above):
        limits.refuse_above(limits.CELLS, len(table.lines) * len(header), "cells", path)
        pieces.append(list(map(_GLUE.join, piece)))
    columns = [_GLUE.join(piece[position] for piece in pieces) for position in range(len(header))]
    table.columns = list(columns)
    _drop_units_and_totals(table, columns, unit_column)
    _drop_unnamed_columns(table)
    if delimiter != "," or any("," in column or re.search(r"\.\d{3}\.\d", column) for column in columns):
        cells = chain.from_iterable(map(table.column, range(len(table.header))))
        table.decimal_mark = find_decimal_mark(cells, delimiter)
    return table


def distinct(cells: list[str]) -> tuple[list[str], Ints]:
    """The different cells in the order in which they appear, and the position of each cell among them."""
    position = {cell: number for number, cell in enumerate(dict.fromkeys(cells))}
    return list(position), np.fromiter(map(position.__getitem__, cells), np.int64, len(cells))


def number_text(value: float) -> str:
    """pandas turns whole numbers into floats beside a blank, bus numbers too."""
    return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")


def is_remark(column: str) -> bool:
    """Whether a column is there for people only. A spreadsheet's error, such as #REF!, has replaced a real name."""
    if column.startswith("#"):
        return not re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", column)
    return folded(column).removesuffix("s") in ("note", "comment", "remark", "description")


def refuse_repeats(header: Iterable[str], where: object) -> None:
    if repeated := [name for name, count in Counter(header).items() if name and count > 1]:
        raise InputError(f"{where}: more than one column is named {listed(map(quoted, repeated))}")


def records_of(path: Path, text: str, delimiter: str, lines_above: int = 0) -> Iterator[tuple[int, list[str]]]:
    """The line and the cells of each row that is not empty."""
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8")  # a StringIO would take four bytes a character
    reader, has_quotes = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), '"' in text
    line = lines_above + 1
    try:
        for cells in reader:
            runs_on = has_quotes and "\n" in "".join(cells)
            if runs_on and any("\n" in cell and cell.count(delimiter) >= len(cells) - 1 for cell in cells):
                raise csv.Error("a quote is opened and not closed")
            if any(stripped := [*map(str.strip, cells)]):
                yield line, stripped
            line = reader.line_num + lines_above + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}") from None


def _packed(cells: list[str]) -> str:
    return _GLUE.join(cell.replace(_GLUE, "\x01") for cell in cells)


def _pieces(table: Table, text: str, delimiter: str, lines_above: int) -> Iterator[Iterable[Sequence[str]]]:
    """The columns of some rows at a time. Lines that hold nothing but a full row of bare cells are split at once."""
    width = len(table.header)
    odd_starts = ("#", delimiter, table.header[0] + delimiter)  # of comments, empty rows and the header
    oddities = {"\t", f" {delimiter}", f"{delimiter} ", " \n", "\n ", *(f"\n{one}" for one in odd_starts)} - {delimiter}
    has_quotes = '"' in text  # then a cell may span lines
    for chunk in [text] if has_quotes else (match[0] for match in _SOME_LINES.finditer(text)):
        lines = [] if has_quotes else chunk.removesuffix("\n").split("\n")
        is_even = {line.count(delimiter) for line in lines} == {width - 1} and width > 1 and chunk.isascii()
        if is_even and not any(map(f"\n{chunk}\n".__contains__, oddities)):
            cells = delimiter.join(lines).split(delimiter)
            table.lines += range(lines_above + 1, lines_above + len(lines) + 1)
            yield (cells[position::width] for position in range(width))
        else:
            rows = _data_rows(table, records_of(table.path, chunk, delimiter, lines_above))
            while batch := list(islice(rows, 100)):
                yield zip(*batch)
        lines_above += len(lines)


def _data_rows(table: Table, records: Iterable[tuple[int, list[str]]]) -> Iterator[list[str]]:
    """Each has the header's width. Their lines, and any comments, go into the table."""
    width = len(table.header)
    for line, cells in records:
        if cells[0].startswith("#") and cells[:width] != table.header:
            if any(cells[1:]):
                table.findings.problem(
                    f"{table.path}, line {line}: a row cannot start with '#'; delete the row or the '#'"
                )
            elif len(table.title) < _LONGEST_TITLE:
                table.title += f"\n{cells[0]}"
            continue
        if len(cells) != width:
            if any(cells[width:]):
                table.findings.problem(
                    f"{table.path}, line {line}: more cells than the header's {width}; "
                    "is a column name missing, or a comma inside a value not quoted?"
                )
                continue
            if len(cells) < width:
                table.short_lines.append(line)
            cells = cells[:width] + [""] * (width - len(cells))
        if cells != table.header:  # files that are joined end to end repeat it
            table.lines.append(line)
            yield cells


def _drop_units_and_totals(table: Table, columns: list[str], unit_column: str) -> None:
    rows = range(len(table.lines))
    first = [column.partition(_GLUE)[0] for column in columns]
    are_units = len(rows) > 1 and not any(re.search(r"\d", cell) and not _is_unit(cell) for cell in first)
    if are_units and unit_column and not BLANKS.issuperset(first):
        cell = "" if (position := table.find(unit_column)) is None else first[position]
        are_units = looks_like_unit(cell) or cell.lower() in _NO_UNIT
    if are_units:
        table.units, rows = first, rows[1:]
        table.findings.note(f"{table.label}: line {table.lines[0]} is read as a row of units", *filter(None, first))
    last = "".join(column.rpartition(_GLUE)[2] for column in columns)
    if len(rows) > 1 and folded("".join(filter(str.isalpha, last))) in ("total", "sum"):
        table.findings.note(f"{table.label}: line {table.lines[-1]} is skipped as a row of totals")
        rows = rows[:-1]
    if len(rows) < len(table.lines):
        table.keep(rows)


def _is_unit(cell: str) -> bool:
    """Of a cell with a digit: MW/10min is a unit, but 10 MW is a value."""
    return bool(parse_unit(cell) and not cell[0].isdigit()) or bool(re.match(r"(?i)(UTC|GMT) ?[+-]", cell))


def _drop_unnamed_columns(table: Table) -> None:
    """Empty columns go, and so do the row numbers that pandas and R write first. Times in that place stay."""
    for position in reversed([position for position, name in enumerate(table.header) if not name]):
        cells = table.column(position)
        is_index = position == 0 and bool(cells)
        if is_index and all(map(is_stamp, cells)) and table.find("time") is None:
            table.header[0] = "time"
            continue
        if is_index and all(map(str.isdigit, cells)):
            table.findings.note(f"{table.label}: the first column has no name and is skipped as row numbers")
            table.row_numbers = cells
        elif any(cells):
            table.findings.problem(f"{table.path}: column {position + 1} holds values but has no name")
        del table.header[position], table.units[position], table.columns[position]
