"""DataFrames as the tables that the readers check."""

import ast
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...case import Floats
from ...errors import InputError
from .. import limits
from ..files.columnar import ColumnarTable
from ..files.table import Table
from ..findings import Findings, folded, listed, quoted
from ..series.headers import is_time_header


class Frames:
    """A table's `lines` are the positions of its rows, which errors turn back into the frame's own labels."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self._labels: dict[str, tuple[pd.Index, list[str]]] = {}

    def named_rows(self, title: str, frame: Any) -> Table:
        """An index that is more than row numbers holds the names, unless a column does."""
        frame = _checked(title, frame)
        has_names = "name" in map(folded, frame.columns)
        return self._table(title, frame, None if has_names or only_numbers_rows(frame.index) else "name")

    def plain_rows(self, title: str, frame: Any) -> Table:
        """An index counts as a column only if it has a name."""
        return self._table(title, _checked(title, frame), None)

    def series(self, title: str, frame: Any, *, has_words: bool = False) -> Table:
        """An index of times holds the times, and so does any other index if no column does.

        Its numbers stay numbers, unless it `has_words` such as on and off among them.
        """
        frame = _checked(title, frame.to_frame() if isinstance(frame, pd.Series) else frame)
        index, own_name = frame.index, str(frame.index.name)
        dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        wanted = dated or not (only_numbers_rows(index) or any(map(is_time_header, frame.columns)))
        name = own_name if is_time_header(own_name) else "time" if wanted else None
        return self._table(title, frame, name, by_column=not has_words)

    @contextmanager
    def naming_rows(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(*map(self._with_labels, error.problems)) from None

    def _table(self, title: str, frame: pd.DataFrame, index_as: str | None, by_column: bool = False) -> Table:
        columns = {name: frame[name] for name in frame.columns}
        names = [index_as or frame.index.name] if frame.index.nlevels == 1 else frame.index.names
        for level, name in enumerate(names):
            if name is not None and str(name) not in columns:
                columns = {str(name): frame.index.get_level_values(level), **columns}
        if by_column:
            self._labels[title] = frame.index, []
            lines, units = list(range(len(frame))), [""] * len(columns)
            held = list(map(_held, columns.values()))
            return ColumnarTable(
                Path(title), list(columns), [], lines, [], ".", self.findings, title, units=units, columns=held
            )
        texts = {name: list(map(_text, values.tolist())) for name, values in columns.items()}
        cells = list(map(list, zip(*texts.values())))
        self._labels[title] = frame.index, texts.get("name", [])
        lines, units = list(range(len(cells))), [""] * len(texts)
        return Table(Path(title), list(texts), cells, lines, [], ".", self.findings, title, units=units)

    def _with_labels(self, problem: str) -> str:
        title = problem.partition(", line ")[0]
        if title not in self._labels:
            return problem
        index, names = self._labels[title]

        def row(match: re.Match[str]) -> str:
            position = int(match[1])
            if position >= len(index):
                return match[0]
            label, name = _text(index[position]), names[position] if names else ""
            text = f"row {label}" if index.is_unique else f"row {label} at position {position}"
            if name not in ("", label):
                text += f" ({name})"
            return "".join(sign if sign.isprintable() else " " for sign in text)

        return re.sub(r"(?:(?<=, )|(?<=as )|(?<=and ))line (\d+)", row, problem)


def blocks(frame: Any) -> Any:
    """A frame with a row for each reserve or interface, as the list of dicts that a manifest has."""
    if not isinstance(frame, pd.DataFrame):
        return frame
    frame = frame if "name" in frame.columns or only_numbers_rows(frame.index) else frame.reset_index(names="name")
    return [
        {
            str(key): value if key == "name" else _restored(value)
            for key, value in row.items()
            if not (pd.api.types.is_scalar(value) and pd.isna(value))
        }
        for row in frame.to_dict("records")
    ]


def _restored(value: Any) -> Any:
    """A list or a dict in a cell comes back from a CSV file as text."""
    if isinstance(value, str) and value.startswith(("[", "{")):
        with suppress(ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            return ast.literal_eval(value)
    return value


def by_key(profiles: Any) -> Any:
    """A frame whose columns are pairs of a key and a unit, as a frame for each key."""
    if not isinstance(profiles, pd.DataFrame) or profiles.columns.nlevels != 2:
        return profiles
    return {key: profiles[key] for key in dict.fromkeys(profiles.columns.get_level_values(0))}


def _checked(title: str, frame: Any) -> pd.DataFrame:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{title}: expected a pandas DataFrame, not {type(frame).__name__}")
    if frame.columns.nlevels > 1:
        raise InputError(f"{title}: its columns have {frame.columns.nlevels} levels; give each column one name")
    limits.refuse_above(limits.CELLS, frame.size, "cells", title)
    header = list(map(_text, frame.columns))
    if repeated := [name for name, count in Counter(header).items() if count > 1]:
        raise InputError(f"{title}: more than one column is named {listed(map(quoted, repeated))}")
    return frame.set_axis(header, axis="columns")


def only_numbers_rows(index: pd.Index) -> bool:
    return index.name in (None, "index") and pd.api.types.is_integer_dtype(index)


def _held(column: Any) -> list[str] | Floats:
    if column.dtype == float:
        return np.asarray(column)
    codes, values = pd.factorize(column)
    texts = [*map(_text, values.tolist()), ""]  # a blank has the code -1
    return [texts[code] for code in codes.tolist()]


def _text(value: Any) -> str:
    if isinstance(value, float):  # pandas turns whole numbers into floats beside a blank, bus numbers too
        return "" if value != value else repr(float(value)).removesuffix(".0")
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    return value.isoformat() if isinstance(value, date) else str(value).strip()
