"""A table of very many rows, which is parsed in pieces and held by its columns."""

import math
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice

import numpy as np

from ...case import Floats
from .. import limits
from .numbers import find_decimal_mark
from .table import Table, TableText

_PIECE_CELLS = 2**15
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

    def numbers(self, position: int) -> Floats:
        column = self.columns[position]
        is_sound = not isinstance(column, list) and not (np.abs(column) > limits.MAGNITUDE).any()
        return np.asarray(column) if is_sound else super().numbers(position)


def _texts(column: _Column) -> list[str]:
    if isinstance(column, list):
        return column
    return ["" if math.isnan(value) else repr(value).removesuffix(".0") for value in column.tolist()]


def _pieces(text: TableText) -> Iterator[Table]:
    """The last is no stub, so that a row of totals has other rows above it."""
    records, size = text.records(), max(_PIECE_CELLS // len(text.header), 100)
    batch, is_first = list(islice(records, size)), True
    while len(following := list(islice(records, size))) == size:
        yield text.rows(batch, may_have_units=is_first, may_have_totals=False)
        batch, is_first = following, False
    yield text.rows(batch + following, may_have_units=is_first, may_have_totals=True)


def read_in_pieces(text: TableText, holds_numbers: Callable[[str], bool]) -> Table:
    """Gives what `TableText.table` would. `holds_numbers` picks, by name, columns that need not be kept as text."""
    mark: str | None = "."
    if text.delimiter != "," or re.search(r'"[^",\n]*\d,\d', text.body):
        mark = find_decimal_mark((cell for _, cells in text.records() for cell in cells), text.delimiter)
    pieces = (replace(piece, decimal_mark=mark) for piece in _pieces(text))
    first = next(pieces)
    whole, numeric = replace(first, lines=[], short_lines=[]), list(map(holds_numbers, first.header))
    parts: list[list[_Column]] = [[] for _ in numeric]
    for piece in chain([first], pieces):
        for column, part in enumerate(parts):
            part.append(piece.numbers(column) if numeric[column] else list(map(sys.intern, piece.column(column))))
        whole.lines += piece.lines
        whole.short_lines += piece.short_lines
        limits.refuse_above(limits.CELLS, len(whole.lines) * len(numeric), "cells", whole.path)
    # Each column's pieces are let go as it is joined.
    columns = [np.concatenate(parts.pop(0)) if kind else list(chain(*parts.pop(0))) for kind in numeric]
    return ColumnarTable(**vars(replace(whole, title=text.title)), columns=columns)
