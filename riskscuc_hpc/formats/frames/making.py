"""A case from a manifest that is given as arguments, with DataFrames in place of its files."""

import ast
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import fields
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...case import Case, Floats, Risk
from ...errors import InputError
from ...messages import folded, quoted
from .. import limits
from ..files.fields import Fields
from ..files.table import Table, number_text, refuse_repeats
from ..findings import Findings
from ..manifest.reader import KEYS, read_manifest
from ..manifest.schema import NETWORK_TABLES
from ..manifest.series import Request
from ..series.layout import is_time_header
from ..sources import OPTIONS, read_case

RISK_KEYS = tuple(field.name for field in fields(Risk))


def make_case(**keys: Any) -> Case:
    """A case from the keys of a manifest, with a DataFrame wherever that names a CSV file.

    `buses`, `branches` and `dc_lines` may stand for `network`. A DataFrame as `load` or `renewables` is the forecast.
    `n_minus_1`, `fast_start_minutes`, `hold_reserves`, `market`, `past_days`, `errors`, `outage_draws` and the keys of
    `risk` may be given directly. `assume_error` is as in `load_case`.
    Raises one InputError that holds every problem found.
    """
    return case_of_keys(keys, replay=False)


def case_of_keys(keys: Mapping[str, Any], *, replay: bool) -> Case:
    """A day to `replay` needs actuals, and knows no later day."""
    given = Fields({key: value for key, value in keys.items() if value is not None}, "", Findings())
    given.allow(*KEYS, *NETWORK_TABLES, *OPTIONS, *RISK_KEYS)
    risk = given.table("risk")
    risk.allow(*RISK_KEYS)
    given.findings.finish()  # what a misspelt table leaves missing is no news
    frames = Frames(given.findings)
    options = {**risk.values, **{key: value for key, value in given.values.items() if key in (*OPTIONS, *RISK_KEYS)}}

    def read(findings: Findings, request: Request) -> Case:
        frames.findings = findings
        return read_manifest(Fields(_manifest(given.values, frames), "", findings), Path(), request)

    with frames.naming_rows():
        return read_case(read, given.values.get("network", "the source"), frames.converted(options), replay=replay)


def _manifest(given: Mapping[str, Any], frames: "Frames") -> dict[str, Any]:
    values = {"name": "case", **{key: given[key] for key in KEYS if key in given and key not in ("risk", "day")}}
    for section in ("load", "renewables"):
        if section in values and not isinstance(values[section], Mapping):
            values[section] = {"forecast": values[section]}
    values = _horizon(values.get("load", {}).get("forecast"), "day" in given) | values
    if tables := {name: given[name] for name in NETWORK_TABLES if name in given}:
        values["network"] = tables
    if bool(tables) == ("network" in given) or (tables and "buses" not in tables):
        raise InputError("give either the table buses, with any branches and dc_lines, or a file as network")
    return frames.converted(values)


def _horizon(forecast: Any, has_day: bool) -> dict[str, Any]:
    """What the load forecast's times say: their zone, and the day and hours if they lie within one day."""
    if (times := _plain_times(forecast)) is None or times.empty or times.hasnans:
        return {}
    keys: dict[str, Any] = {"timezone": str(times.tz)} if times.tz and str(times.tz).split("/")[0].isalpha() else {}
    first, last = times.min(), times.max()
    if not has_day and first.date() == last.date():
        keys |= {"day": first.date(), "hours": (last - first.normalize()) // pd.Timedelta(hours=1) + 1}
    return keys


def _plain_times(frame: Any) -> pd.DatetimeIndex | None:
    """None for the many other forms that only the reader knows."""
    if not isinstance(frame, pd.DataFrame | pd.Series):
        return None
    times = frame["time"] if "time" in getattr(frame, "columns", ()) else frame.index.get_level_values(0)
    with suppress(ValueError, TypeError):
        if not pd.api.types.is_datetime64_any_dtype(times):
            times = [datetime.fromisoformat(str(time)) for time in times]
        return pd.DatetimeIndex(times)
    return None


class Frames:
    """Turns DataFrames into the tables that the readers check.

    A table's `lines` are the positions of its rows, which errors turn back into the frame's own labels.
    """

    def __init__(self, findings: Findings, times: Sequence[str] = ()) -> None:
        """With the `times` of a case, a series may number its hours from 0, or give them in order."""
        self.findings, self._times = findings, times
        self._labels: dict[str, tuple[pd.Index, list[str]]] = {}

    def converted(self, value: Any, title: str = "") -> Any:
        """As a manifest holds it. `title` is the keys that lead to it."""
        is_path, is_frame = isinstance(value, str | os.PathLike), isinstance(value, pd.DataFrame)
        if (title := title.removeprefix("network ")) in (*NETWORK_TABLES, "generators", "storage") and not is_path:
            return self.rows(title, value)
        if is_frame and title in ("reserves", "interfaces", "reserve_products"):
            value = _blocks(value)
        elif is_frame and title == "profiles":
            if value.columns.nlevels != 2:
                raise InputError("profiles: give a dict such as {'pmax_mw': frame}, or columns that are (key, unit)")
            value = {key: value[key] for key in value.columns.unique(0)}
        elif is_frame and title == "scenarios":
            raise InputError('scenarios: say what the table holds, as in scenarios={"load": table}')
        elif is_frame and title == "scenarios outages":
            return self._table(title, _checked(title, value), None)
        if isinstance(value, Mapping):
            if isinstance(requirement := value.get("requirement_mw"), pd.Series):
                value = {**value, "requirement_mw": requirement.rename(value.get("name"))}
            titles = {key: title if key == "file" else f"{title} {key}".strip() for key in value}
            return {str(key): self.converted(item, titles[key]) for key, item in value.items()}
        if isinstance(value, pd.DataFrame) or (isinstance(value, pd.Series) and not _only_numbers_rows(value.index)):
            return self.series(title, value)
        if isinstance(value, list | tuple | pd.Series | pd.Index | np.ndarray) and getattr(value, "ndim", 1) == 1:
            return [self.converted(item, f"{title} {number}") for number, item in enumerate(value, 1)]
        return os.fspath(value) if is_path else value

    def rows(self, title: str, frame: Any) -> Table:
        """An index that is more than row numbers holds the names, unless a column does."""
        frame = _checked(title, frame)
        has_names = "name" in map(folded, frame.columns)
        return self._table(title, frame, None if has_names or _only_numbers_rows(frame.index) else "name")

    def series(self, title: str, frame: Any) -> Table:
        """An index of times holds the times, and so does any other index if no column does."""
        frame = _checked(title, frame.to_frame() if isinstance(frame, pd.Series) else frame)
        index, own_name = frame.index, str(frame.index.name)
        is_dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        has_times = is_dated or not (_only_numbers_rows(index) or any(map(is_time_header, frame.columns)))
        name = own_name if is_time_header(own_name) else "time" if has_times else None
        table = self._table(title, frame, name)
        if self._times and not is_dated:
            self._date_hours(table, ["time"] if name == "time" else list(filter(is_time_header, table.header)))
        return table

    def _date_hours(self, table: Table, timed: list[str]) -> None:
        if not timed:
            if len(table.lines) != len(self._times):
                rows, hours = len(table.lines), len(self._times)
                raise InputError(f"{table.path}: it has {rows:,} rows, and the case has {hours} hours")
            table.header, table.units = [*table.header, "time"], [*table.units, ""]
            table.columns.append(np.arange(len(self._times), dtype=float))
        elif len(timed) > 1 or folded(timed[0]) not in ("hour", "time"):
            return
        position = table.header.index(timed[0] if timed else "time")
        if all(map(str.isdigit, cells := set(table.column(position)))) and cells:
            if (last := max(map(int, cells))) >= len(self._times):
                raise InputError(
                    f"{table.path}: {quoted(table.header[position])} runs up to {last}, and the case's hours from 0 "
                    f"to {len(self._times) - 1}"
                )
            table.translate(position, {hour: self._times[int(hour)] for hour in cells})
            table.header[position] = "time"

    @contextmanager
    def naming_rows(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(*map(self._with_labels, error.problems)) from None

    def _table(self, title: str, frame: pd.DataFrame, index_as: str | None) -> Table:
        columns = {name: frame[name] for name in frame.columns}
        names = [index_as or frame.index.name] if frame.index.nlevels == 1 else frame.index.names
        for level, name in enumerate(names):
            if name is not None and str(name) not in columns:
                columns = {str(name): frame.index.get_level_values(level), **columns}
        table = Table.of(title, {name: _held(values) for name, values in columns.items()}, len(frame), self.findings)
        self._labels[title] = frame.index, table.column(table.header.index("name")) if "name" in columns else []
        return table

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


def _blocks(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """A frame with a row for each reserve or interface, as the list of dicts that a manifest has."""
    frame = frame if "name" in frame.columns or _only_numbers_rows(frame.index) else frame.reset_index(names="name")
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


def _checked(title: str, frame: Any) -> pd.DataFrame:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{title}: expected a pandas DataFrame, not {type(frame).__name__}")
    if frame.columns.nlevels > 1:
        raise InputError(f"{title}: its columns have {frame.columns.nlevels} levels; give each column one name")
    limits.refuse_above(limits.CELLS, frame.size, "cells", title)
    refuse_repeats(header := list(map(_text, frame.columns)), title)
    return frame.set_axis(header, axis="columns")


def _only_numbers_rows(index: pd.Index) -> bool:
    return index.name in (None, "index") and pd.api.types.is_integer_dtype(index)


def _held(column: Any) -> list[str] | Floats:
    if column.dtype == float:
        return np.asarray(column)
    if column.dtype == object:  # which may hold lists, or True beside 1
        return list(map(_text, column.tolist()))
    codes, values = pd.factorize(column)
    texts = [*map(_text, values.tolist()), ""]  # a blank has the code -1
    return [texts[code] for code in codes.tolist()]


def _text(value: Any) -> str:
    if isinstance(value, float):
        return number_text(value)
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    return value.isoformat() if isinstance(value, date) else str(value).strip()
