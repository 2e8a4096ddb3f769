"""A commitment that the user brings: which thermal units of a case run in each of its hours."""

import hashlib
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..case import Bools, Case
from ..errors import InputError
from .commitment_hours import Labels, rows_by_hour
from .files.numbers import parse_number
from .files.table import is_remark, read_table, refuse_repeats
from .findings import Findings, folded, listed, quoted
from .series.headers import is_time_header

TIME_COLUMNS = ("time", "hour", "period", "snapshot", "timestamp", "datetime")
WORDS = dict.fromkeys(("true", "on", "yes", "wahr", "vrai"), True)
WORDS |= dict.fromkeys(("false", "off", "no", "falsch", "faux"), False)
INTEGRALITY = 1e-4  # solvers write 0.999999 for 1
LAYOUT = "a commitment has a row an hour and a column a thermal unit"


@dataclass(frozen=True, eq=False)
class GivenCommitment:
    on: Bools  # [hour, thermal unit]
    notes: tuple[str, ...]

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.on.tobytes()).hexdigest()[:16]


@dataclass
class _Sheet:
    where: str
    header: list[str]
    cells: list[list[Any]]  # [row, column]
    places: list[str]  # of each row, for messages
    index: Labels  # a DataFrame's, which gives the times unless a column does
    decimal_mark: str | None = "."


def read_commitment(source: Any, case: Case) -> GivenCommitment:
    """From a CSV file, a DataFrame or a dict, by unit name; or from an array, in the case's order."""
    findings, on = Findings(), np.zeros((case.hours, len(case.thermal.names)), dtype=bool)
    with findings.collecting():
        sheet = _sheet(source, case, findings)
        columns, time_columns = _columns(sheet, case, findings)
        labels = {sheet.header[column]: [str(row[column]) for row in sheet.cells] for column in time_columns}
        rows = rows_by_hour(labels or sheet.index, sheet.places, case, sheet.where, findings)
        findings.stop_if_problems()
        for hour, unit in np.ndindex(on.shape):
            cell = sheet.cells[rows[hour]][columns[unit]]
            if (state := _state(cell, sheet.decimal_mark)) is None:
                name = quoted(case.thermal.names[unit])
                findings.problem(f"{sheet.places[rows[hour]]}: {name} is {quoted(cell)}; a state is 0 or 1")
            on[hour, unit] = bool(state)
    return GivenCommitment(on, findings.finish())


def _sheet(source: Any, case: Case, findings: Findings) -> _Sheet:
    if isinstance(source, str | PathLike):
        return _sheet_of_file(Path(source), case, findings)
    where, index = "the commitment", dict[str, list[str]]()
    if hasattr(source, "columns") and hasattr(source, "to_numpy"):  # a DataFrame, told without importing pandas
        header, cells, index = list(source.columns), source.to_numpy(dtype=object), _labels_of(source)
    elif isinstance(source, Mapping):
        header, cells = list(source), np.array(_lists_of(source, case, where, findings), dtype=object).T
        if not source:
            cells = np.zeros((case.hours, 0))
        elif cells.ndim != 2:
            raise InputError(f"{where}: each unit needs a list of {case.hours} states, one an hour")
    else:
        header, cells = list(case.thermal.names), np.array(source, dtype=object)
        if cells.shape != (case.hours, len(header)):
            found = f"has shape {cells.shape}" if cells.ndim else f"is of type {type(source).__name__}"
            raise InputError(f"{where} {found}; {LAYOUT}, which is shape {(case.hours, len(header))} here")
    places = [f"{where}, row {row}" for row in range(len(cells))]
    return _Sheet(where, [str(name).strip() for name in header], cells.tolist(), places, index)


def _labels_of(values: Any) -> dict[str, list[str]]:
    """The keys of a dict, or each level of a pandas index. Empty for anything else."""
    if isinstance(values, Mapping):
        return {"time": list(map(str, values))}
    if not hasattr(index := getattr(values, "index", None), "nlevels"):
        return {}
    assert index is not None
    names = [str(name or f"index {level}") for level, name in enumerate(index.names)]
    return {name: list(map(str, index.get_level_values(level))) for level, name in enumerate(names)}


def _lists_of(source: Mapping[Any, Any], case: Case, where: str, findings: Findings) -> list[list[Any]]:
    """Each Series or dict is put in the case's order by its own times, unless an entry gives the times of all."""
    timed = any(_is_time(str(name)) and str(name) not in case.thermal.names for name in source)
    labelled, lists = [labels for values in source.values() if (labels := _labels_of(values))], []
    if timed and any(labels != labelled[0] for labels in labelled):
        raise InputError(f"{where}: one entry gives the times of all, so its Series must have the same index")
    for name, values in source.items():
        states = list(values.values() if isinstance(values, Mapping) else np.ravel(values))
        if not timed and (labels := _labels_of(values)):
            places = [f"{where} of {quoted(name)}, row {row}" for row in range(len(states))]
            states = [states[row] for row in rows_by_hour(labels, places, case, f"{where} of {quoted(name)}", findings)]
        lists.append(states)
    return lists


def _is_time(name: str) -> bool:
    return folded(name) in TIME_COLUMNS or is_time_header(name)


def _sheet_of_file(path: Path, case: Case, findings: Findings) -> _Sheet:
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the file, such as {path / 'commitment.csv'}")
    units = {name.casefold() for name in case.thermal.names}
    table = read_table(path, findings, TIME_COLUMNS, lambda name: name.casefold() in units)
    if any(cell.lower() in WORDS for cell in table.units):
        raise InputError(f"{path}: states that are written as words need a column named 'time'")
    places = [f"{path}, line {line}" for line in table.lines]
    numbers = list(map(int, table.row_numbers))
    index = {} if numbers == sorted(numbers) else {"index": table.row_numbers}
    return _Sheet(str(path), table.header, table.cells, places, index, table.decimal_mark)


def _columns(sheet: _Sheet, case: Case, findings: Findings) -> tuple[list[int], list[int]]:
    """The position of each thermal unit, and of the times."""
    units, others, where = set(case.thermal.names), set(case.profiled.names), sheet.where
    names = _as_the_case_spells(sheet.header, units | others)
    if units and units.isdisjoint(names):
        found = listed(map(quoted, names))
        raise InputError(f"{where}: {LAYOUT}, such as {quoted(case.thermal.names[0])}, but its columns are {found}")
    refuse_repeats(names, where)
    positions, time_columns = {name: position for position, name in enumerate(names)}, []
    missing = [name for name in case.thermal.names if name not in positions]
    for name in (name for name in names if name not in units):
        if name in others:
            findings.note("These units are not committed, so their columns of the commitment are not used", name)
        elif _is_time(name):
            time_columns.append(positions[name])
        elif not is_remark(name):
            findings.problem(f"{where}: {quoted(name)} is no unit of {case.name}{findings.hint(name, missing)}")
    if missing:
        findings.problem(f"{where}: no column gives the states of {listed(map(quoted, missing))}")
    return [positions.get(name, 0) for name in case.thermal.names], time_columns


def _as_the_case_spells(header: list[str], known: set[str]) -> list[str]:
    """A run writes an apostrophe before a name like a formula. Capitals count only where they tell units apart."""
    uses = Counter(name.casefold() for name in known)
    by_fold = {name.casefold(): name for name in known if uses[name.casefold()] == 1}
    bare = (name if name in known else name.removeprefix("'") for name in header)
    return [by_fold.get(name.casefold(), name) for name in bare]


def _state(cell: Any, decimal_mark: str | None) -> bool | None:
    if isinstance(cell, str) and cell.strip().lower() in WORDS:
        return WORDS[cell.strip().lower()]
    with suppress(TypeError, ValueError):
        value = float(parse_number(cell, decimal_mark) if isinstance(cell, str) else cell)  # type: ignore[arg-type]
        if min(abs(value), abs(value - 1)) <= INTEGRALITY:
            return value > 0.5
    return None
