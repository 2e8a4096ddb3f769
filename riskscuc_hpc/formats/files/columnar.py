"""A table of very many rows, which is parsed in pieces and held by its columns."""

import math
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from ...case import Floats
from .. import limits
from .numbers import find_decimal_mark
from .table import Table, TableText

PIECE_CHARACTERS = 2**18
_SAMPLE_ROWS = 100
_Column = list[str] | Floats


@dataclass
class ColumnarTable(Table):
    """`cells` holds only the first rows, as a sample. A column of numbers takes 8 bytes a row, and so does text."""

    columns: list[_Column] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.cells = list(map(list, zip(*(_texts(column[:_SAMPLE_ROWS]) for column in self.columns))))

    def column(self, position: int) -> list[str]:
        return _texts(self.columns[position])

    def keep(self, rows: Sequence[int]) -> None:
        self.lines = [self.lines[row] for row in rows]
        self.columns = [[one[row] for row in rows] if isinstance(one, list) else one[rows] for one in self.columns]
        self.__post_init__()

    def has_numbers(self, position: int) -> bool:
        column = self.columns[position]
        return super().has_numbers(position) if isinstance(column, list) else not np.isnan(column).all()

    def numbers(self, position: int) -> Sequence[float] | Floats:
        column = self.columns[position]
        is_sound = not isinstance(column, list) and not (np.abs(column) > limits.MAGNITUDE).any()
        return np.asarray(column) if is_sound else super().numbers(position)


def _texts(column: _Column) -> list[str]:
    if isinstance(column, list):
        return column
    return ["" if math.isnan(value) else repr(value).removesuffix(".0") for value in column.tolist()]


def read_in_pieces(text: TableText, holds_numbers: Callable[[str], bool]) -> Table:
    """Gives what `TableText.table` would. `holds_numbers` picks, by name, columns that need not be kept as text."""
    spans = list(_spans(text.body))
    if len(spans) == 1:
        return text.table()

    def piece(number: int) -> Table:
        start, end, lines_before = spans[number]
        return text.rows(text.body[start:end], lines_before, is_first=number == 0, is_last=number == len(spans) - 1)

    first = piece(0)
    mark = find_decimal_mark(chain.from_iterable(first.cells), text.delimiter)
    if mark != "." or re.search(r'"[^",\n]*\d,\d' if text.delimiter == "," else r",\d", text.body):
        cells = (cell for number in range(len(spans)) for cell in set(chain.from_iterable(piece(number).cells)))
        mark = find_decimal_mark(cells, text.delimiter)
    numeric = list(map(holds_numbers, first.header))
    parts: list[list[_Column]] = []
    lines, short_lines = list[int](), list[int]()
    for number, (start, end, lines_before) in enumerate(spans):
        is_inner = mark == "." and 0 < number < len(spans) - 1
        if is_inner and (plain := _plain_columns(text, text.body[start:end], numeric)):
            first_line = text.title_lines + lines_before + 1
            parts.append(plain)
            lines += range(first_line, first_line + len(plain[0]))
        else:
            table = replace(piece(number) if number else first, decimal_mark=mark)
            parts.append(
                [np.array(table.numbers(i)) if kind else _shared(table.column(i)) for i, kind in enumerate(numeric)]
            )
            lines, short_lines = lines + table.lines, short_lines + table.short_lines
            first.title += table.title.removeprefix(text.title) * (number > 0 and len(first.title) < 10_000)
        limits.refuse_above(limits.CELLS, len(lines) * len(numeric), "cells", first.path)
    columns: list[_Column] = []
    for kind in numeric:  # each column's pieces are let go as it is joined
        pieces = [part.pop(0) for part in parts]
        columns.append(np.concatenate(pieces) if kind else list(chain.from_iterable(map(_texts, pieces))))
    whole = replace(first, lines=lines, short_lines=short_lines, decimal_mark=mark)
    return ColumnarTable(**{name: getattr(whole, name) for name in Table.__dataclass_fields__}, columns=columns)


def _spans(body: str) -> Iterator[tuple[int, int, int]]:
    """Each piece's start and end, and the lines before it. None ends within quotes, and the last is no stub."""
    start = lines = 0
    while start < len(body):
        end, quotes = start, 0
        while end < len(body) and (end == start or quotes % 2):
            further = body.find("\n", end + (PIECE_CHARACTERS if end == start else 0)) + 1 or len(body)
            end, quotes = further, quotes + body.count('"', end, further)
        end = len(body) if len(body) - end < PIECE_CHARACTERS else end
        yield start, end, lines
        start, lines = end, lines + body.count("\n", start, end)


def _shared(cells: Sequence[str]) -> list[str]:
    """Equal cells become one object."""
    return list(map(sys.intern, map(str.strip, cells)))


def _plain_columns(text: TableText, piece: str, numeric: list[bool]) -> list[_Column] | None:
    """The fast path, for a piece with nothing unusual in it."""
    row_numbers = not text.header[0]
    kinds = [False] * row_numbers + numeric
    if len(kinds) != len(text.header) or ' "' in piece or not piece.strip():
        return None
    lines, dtype = piece.split("\n")[:-1], [(str(i), float if kind else object) for i, kind in enumerate(kinds)]
    try:
        rows = np.loadtxt(lines, dtype, comments=None, delimiter=text.delimiter, quotechar='"', ndmin=1)
    except ValueError:
        return None
    columns = [rows[str(i)].copy() if kind else _shared(rows[str(i)].tolist()) for i, kind in enumerate(kinds)]
    starts = set() if kinds[0] else set(columns[0])
    if (
        len(rows) != len(lines)
        or any(
            start in ("", text.header[0]) or start[0] == "#" or (row_numbers and not start.isdigit())
            for start in starts
        )
        or any((np.abs(column) > limits.MAGNITUDE).any() for column, kind in zip(columns, kinds) if kind)
    ):
        return None
    return columns[row_numbers:]
