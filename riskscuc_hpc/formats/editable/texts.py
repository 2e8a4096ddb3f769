"""CSV and TOML text."""

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_cell(value) for value in row] for row in (header, *rows))
    return text.getvalue()


def table_text(rows: Sequence[Mapping[str, Any]], first: Sequence[str] = ()) -> str:
    header = list(dict.fromkeys([*first, *(key for row in rows for key in row)]))
    return csv_text(header, ([row.get(key, "") for key in header] for row in rows))


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    return "" if math.isnan(value) else f"{value + 0.0:.15g}"


def toml_table(title: str, values: Mapping[str, Any]) -> str:
    """Values of None are left out, and so is a table that has no other."""
    lines = [f"{key} = {_toml(value)}\n" for key, value in values.items() if value is not None]
    return "".join([f"\n{title}\n" * bool(title), *lines]) if lines else ""


def _toml(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    return str(value) if isinstance(value, date | float) else json.dumps(value, ensure_ascii=False)
