"""The time series of RTS-GMLC, found through its table of pointers."""

import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from ...errors import InputError
from .. import limits
from ..files.table import read_table
from ..files.text import locate
from ..findings import Findings, quoted, suggestion
from ..remembering import read_once
from ..series.intervals import Series, in_order
from ..series.scaling import in_megawatts
from ..series.stamped import MINUTE, Stamped, Times, to_seconds
from .system import rows_of

DAY_AHEAD = "DAY_AHEAD"
REAL_TIME = "REAL_TIME"
_STAMP_COLUMNS = ("Year", "Month", "Day", "Period")
_ANY_OBJECT = ""  # a file with a column for each period holds one series, and does not name it


class Pointers:
    """Reads a file when it is first needed. Its values are in MW, so the pointers' scaling factors are not applied."""

    def __init__(self, folder: Path, findings: Findings) -> None:
        self._folder, self._findings = folder, findings
        self._path = locate(folder, "timeseries_pointers.csv")
        self._files: dict[tuple[str, str, str], str] = {}
        self._read = dict[Path, Series]()
        for row in rows_of(self._path, findings, ("Simulation", "Object", "Parameter", "Data File")):
            key = row.choice("Simulation", (DAY_AHEAD, REAL_TIME)), row.text("Object"), row.text("Parameter").lower()
            self._files[key] = row.text("Data File")

    def has(self, simulation: str, name: str, parameter: str) -> bool:
        """Real-time files are large and often left out, so they count only if they are there."""
        file = self._files.get((simulation, name, parameter.lower()))
        return file is not None and (simulation == DAY_AHEAD or os.path.exists(locate(self._folder, file)))

    def series(self, simulation: str, names: Sequence[str], parameter: str) -> Series:
        """A column for each name, on the times of the first."""
        first, *others = (self._column(simulation, name, parameter) for name in names)
        columns = [first.values, *(other.at(first.instants) for other in others)]
        return replace(first, columns=list(names), values=np.hstack(columns))

    def _column(self, simulation: str, name: str, parameter: str) -> Series:
        if not self.has(simulation, name, parameter):
            raise InputError(f"{self._path}: no {simulation} series gives the {parameter} of {quoted(name)}")
        path = locate(self._folder, self._files[simulation, name, parameter.lower()])
        if path not in self._read:
            self._read[path] = read_once(path, self._findings, lambda: _read_series(path, simulation, self._findings))
        series = self._read[path]
        if series.columns == [_ANY_OBJECT]:
            return series
        if name not in series.columns:
            raise InputError(f"{path}: no column is named {quoted(name)}{suggestion(name, series.columns)}")
        return series.select([series.columns.index(name)])


def _read_series(path: Path, simulation: str, findings: Findings) -> Series:
    table = read_table(path, findings, _STAMP_COLUMNS)
    minutes = 60 if simulation == DAY_AHEAD else 5
    periods = [str(period) for period in range(1, 24 * 60 // minutes + 1)]
    day_a_row = table.find("Period") is None and periods[-1] in table.header
    stamp_columns = table.require(_STAMP_COLUMNS[:3] if day_a_row else _STAMP_COLUMNS)
    stamps, lines = table.matrix(stamp_columns), np.array(table.lines)
    if not len(stamps):
        raise InputError(f"{path}: no rows of data below the header")
    columns = [position for position in range(len(table.header)) if position not in stamp_columns]
    names = [table.header[position].removesuffix(".0") for position in columns]
    if day_a_row:
        columns, names, lines = table.require(periods), [_ANY_OBJECT], np.repeat(lines, len(periods))
        stamps = np.c_[np.repeat(stamps, len(periods), axis=0), np.tile(np.arange(len(periods)) + 1, len(stamps))]
    sound = (stamps % 1 == 0).all(axis=1) & (stamps[:, 3] >= 1) & (stamps[:, 3] * minutes <= 24 * 60)
    days, day_of_row = np.unique(np.where(sound[:, None], stamps[:, :3], 0), axis=0, return_inverse=True)
    midnights = np.array([_midnight(*map(int, day)) for day in days])[day_of_row.ravel()]
    if np.isnan(midnights).any():
        line = lines[np.isnan(midnights).argmax()]
        raise InputError(f"{path}, line {line}: expected a date and a Period from 1 to {24 * 60 // minutes}")
    wall = (midnights + (stamps[:, 3] - 1) * minutes * MINUTE).astype(np.int64)
    values, energy = in_megawatts(table, dict.fromkeys(columns, ""), columns, None, "")
    stamped = Stamped.of_file(path, names, Times(wall), values.reshape(len(wall), len(names)), lines)
    return in_order(replace(stamped, energy=energy), wall, findings)


def _midnight(year: int, month: int, day: int) -> float:
    try:
        return to_seconds(datetime(year, month, day)) if year in limits.YEARS else np.nan
    except (ValueError, OverflowError):
        return np.nan
