"""Finds the header of a table below any title, or else names the shape that the file has."""

import re
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from ...errors import InputError
from ...messages import closest, folded, quoted
from .numbers import is_number
from .stamps import is_stamp

DELIMITERS = ",;\t|"
_WITHIN_LINES = 50
_LONGEST_HEADER = 4_000_000


def find_header(path: Path, text: str, landmarks: Sequence[str], also: Callable[[str], bool]) -> tuple[str, int]:
    """Its delimiter, and the number of lines above it. `landmarks`, and names that pass `also`, mark a header."""
    opening = text[:200].lstrip().lower()
    if opening.startswith(("<!doctype html", "<html", "<?xml")):
        raise InputError(f"{path}: this is a web page or XML, not a CSV table; did a download fail?")
    if re.match(r'\{\s*"|\[\s*[{\[]', opening):
        raise InputError(f"{path}: this is JSON, not a CSV table")
    lines, wanted = text.split("\n", _WITHIN_LINES)[:_WITHIN_LINES], set(map(folded, landmarks))
    candidates = []
    for start, line in enumerate(lines):
        for delimiter in DELIMITERS:
            names = _cells(line, delimiter)
            words = {name for name in names if not name[0].isdigit()}
            named = len(wanted & set(map(folded, words)))
            found = named > 0 or any(map(also, words))
            # A title or a row of data may hold such a word too, but then mostly beside a date.
            undated = found and not any(map(is_stamp, names[:20]))
            candidates.append(((found, undated, named, len(names), -start), delimiter, start, names))
    (found, _, named, *_), delimiter, start, names = max(candidates, key=lambda candidate: candidate[0])
    rows = [row for line in lines[start if found else 0 :] if (row := _cells(line, delimiter))]
    shape = rows and _wrong_shape(rows, lambda name: folded(name) in wanted or also(name))
    if shape and (not found or (named < 2 and "transpose" in shape)):
        raise InputError(f"{path}: {shape}")
    if not found:
        raise InputError(no_column(path, landmarks[0], names))
    return delimiter, start


def no_column(path: Path, name: str, columns: Collection[str]) -> str:
    match = closest(name, columns)
    return f"{path}: no column is named {name!r}" + (f"; is {quoted(match)} meant to be {name!r}?" if match else "")


def _cells(line: str, delimiter: str) -> list[str]:
    return [name.strip(' "') for name in line[:_LONGEST_HEADER].split(delimiter) if name.strip(' "')]


def _wrong_shape(rows: list[list[str]], is_landmark: Callable[[str], bool]) -> str | None:
    first = rows[0][:50]
    if sum(map(is_stamp, first)) > max(len(first) / 2, 1):
        return "the times run across the header; transpose the table, so that each time is a row"
    if sum(is_landmark(row[0]) for row in rows) > 2:
        return "the column names run down the first column; transpose the table"
    if len(first) == 1 and len(words := first[0].split()) > 1 and any(map(is_landmark, words[:50])):
        return "its columns are parted by spaces; part them by commas, semicolons or tabs"
    kinds = [[(is_number(cell), is_stamp(cell)) for cell in row[:5]] for row in rows[:2]]
    if kinds[0] == kinds[-1] and (is_stamp(first[0]) or 2 * sum(map(is_number, first)) > len(first) + 1):
        return "the table has no header; add a first line that names its columns"
    return None
