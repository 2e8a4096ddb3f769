"""A commitment that the user brings: which thermal units of a case run in each of its hours."""

import hashlib
import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..case import Bools, Case
from ..errors import InputError
from ..messages import folded, listed, quoted
from .files.numbers import parse_number
from .files.stamps import DATE_ORDERS
from .files.table import Table, is_remark, read_table, refuse_repeats
from .findings import Findings
from .manifest.sources import dated_hours, horizon_of
from .series.layout import END, Layout, is_time_header, time_header
from .series.reading import STATE_WORDS
from .series.stamped import HOUR, Stamped, from_seconds
from .series.times import TimeColumns, UnsureOfDates, as_count, counts_of

TIME_COLUMNS = ("time", "hour", "period", "snapshot", "timestamp", "datetime")
INTEGRALITY = 1e-4  # solvers write 0.999999 for 1
LAYOUT = "a commitment has a row an hour and a column a thermal unit"


@dataclass(frozen=True, eq=False)
class GivenCommitment:
    on: Bools  # [hour, thermal unit]
    notes: tuple[str, ...]

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.on.tobytes()).hexdigest()[:16]


def read_commitment(source: Any, case: Case) -> GivenCommitment:
    """From a CSV file, a DataFrame or a dict, by unit name; or from an array, in the case's order."""
    findings, on = Findings(), np.zeros((case.hours, len(case.thermal.names)), dtype=bool)
    with findings.collecting():
        is_file = isinstance(source, str | PathLike)
        table = _read_file(Path(source), case, findings) if is_file else _table_of(source, case, findings)
        columns, time_columns = _columns(table, case)
        rows = _rows_by_hour(table, time_columns, case)
        findings.stop_if_problems()
        cells = list(map(table.column, columns))
        for hour, unit in np.ndindex(on.shape):
            cell = cells[unit][rows[hour]]
            if (state := _state(cell, table.decimal_mark)) is None:
                where = table.where(rows[hour]) if is_file else f"{table.path}, row {rows[hour]}"
                findings.problem(f"{where}: {quoted(case.thermal.names[unit])} is {quoted(cell)}; a state is 0 or 1")
            on[hour, unit] = bool(state)
    return GivenCommitment(on, findings.finish())


def _read_file(path: Path, case: Case, findings: Findings) -> Table:
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the file, such as {path / 'commitment.csv'}")
    units = {name.casefold() for name in case.thermal.names}
    table = read_table(path, findings, TIME_COLUMNS, lambda name: name.casefold() in units)
    if any(cell.lower() in STATE_WORDS for cell in table.units):
        raise InputError(f"{path}: states that are written as words need a column named 'time'")
    if table.row_numbers and not any(_is_time(name, case) for name in table.header):
        table.keep(np.argsort(list(map(int, table.row_numbers))).tolist())
    return table


def _table_of(source: Any, case: Case, findings: Findings) -> Table:
    """An index gives the times, unless a column does. Each Series or dict within a dict has an index of its own."""
    where, is_frame = "the commitment", hasattr(source, "columns")  # told without importing pandas
    if not is_frame and not isinstance(source, Mapping):
        cells, shape = np.array(source, dtype=object), (case.hours, len(case.thermal.names))
        if cells.shape != shape:
            found = f"has shape {cells.shape}" if cells.ndim else f"is of type {type(source).__name__}"
            raise InputError(f"{where} {found}; {LAYOUT}, which is shape {shape} here")
        source = dict(zip(case.thermal.names, cells.T))
    refuse_repeats(names := [str(name).strip() for name in source], where)
    given, has_times = [values for _, values in source.items()], any(_is_time(name, case) for name in names)
    columns = {name: _texts(values) for name, values in zip(names, given)}
    if is_frame and not has_times:
        columns = _index_of(source) | columns
    elif not is_frame:
        indexes = {name: index for name, values in zip(names, given) if (index := _index_of(values))}
        if has_times and len(set(map(str, indexes.values()))) > 1:
            raise InputError(f"{where}: one entry gives the times of all, so its Series must have the same index")
        for name, index in () if has_times else indexes.items():
            own = Table.of(f"{where} of {quoted(name)}", index, len(columns[name]), findings)
            columns[name] = [columns[name][row] for row in _rows_by_hour(own, list(index), case)]
    if len(lengths := set(map(len, columns.values())) or {case.hours}) > 1:
        raise InputError(f"{where}: each unit needs a list of {case.hours} states, one an hour")
    return Table.of(where, columns, lengths.pop(), findings)


def _texts(values: Any) -> list[str]:
    if isinstance(values, Mapping):
        values = values.values()
    return [str(value).strip() for value in (values if np.iterable(values) else [values])]


def _index_of(values: Any) -> dict[str, list[str]]:
    """The keys of a dict, or each level of a pandas index. Empty for anything else."""
    if isinstance(values, Mapping):
        return {"time": list(map(str, values))}
    names = getattr(getattr(values, "index", None), "names", ())
    names = [name if is_time_header(str(name)) else "hour" if level else "time" for level, name in enumerate(names)]
    return {name: _texts(values.index.get_level_values(level)) for level, name in enumerate(names)}


def _is_time(name: str, case: Case) -> bool:
    return (folded(name) in TIME_COLUMNS or is_time_header(name)) and name not in case.thermal.names


def _columns(table: Table, case: Case) -> tuple[list[int], list[str]]:
    """The position of each thermal unit, and the columns of times."""
    units, others, where, findings = set(case.thermal.names), set(case.profiled.names), table.path, table.findings
    names = _as_the_case_spells(table.header, units | others)
    if units and units.isdisjoint(names):
        found = listed(map(quoted, names))
        raise InputError(f"{where}: {LAYOUT}, such as {quoted(case.thermal.names[0])}, but its columns are {found}")
    refuse_repeats(names, where)
    positions, time_columns = {name: position for position, name in enumerate(names)}, []
    missing = [name for name in case.thermal.names if name not in positions]
    for name in (name for name in names if name not in units):
        if name in others:
            findings.note("These units are not committed, so their columns of the commitment are not used", name)
        elif _is_time(name, case):
            time_columns.append(name)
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


def _state(cell: str, decimal_mark: str | None) -> bool | None:
    with suppress(ValueError):
        value = parse_number(STATE_WORDS.get(cell.lower(), cell), decimal_mark)
        if min(abs(value), abs(value - 1)) <= INTEGRALITY:
            return value > 0.5
    return None


def _rows_by_hour(table: Table, time_columns: list[str], case: Case) -> list[int]:
    """Times are those of a series, or the numbers of the hours. Without them the rows are taken in order."""
    positions = table.require(time_columns) if table.lines else []
    if len(positions) == 1:  # a time of day alone numbers its hour
        cells = table.column(positions[0])
        table.translate(positions[0], {cell: re.sub(r"^(\d\d?):00(:00)?$", r"\1", cell) for cell in cells})
    if len(positions) > 1 or (positions and as_count(table.first(positions[0])) is None):
        return _rows_by_time(table, Layout(time_columns=tuple(time_columns)), case)
    if len(table.lines) != case.hours:
        raise InputError(f"{table.path} has {len(table.lines):,} rows, and {case.name} has {case.hours} hours")
    if not positions:
        return list(range(case.hours))
    numbers, header = counts_of(table, positions[0], 9999), time_header(time_columns[0])
    first = int(header.edge == END) if header and header.edge else min(numbers.min(), 1)
    if sorted(numbers - first) != list(range(case.hours)):
        raise InputError(
            f"{table.path}: its times must be numbered from 0 or from 1, each once, and they are {listed(cells)}"
        )
    return numbers.argsort().tolist()


def _rows_by_time(table: Table, layout: Layout, case: Case) -> list[int]:
    """Dates such as 6/3/2020 are read in the one order that fits the case."""
    with suppress(UnsureOfDates):
        return _rows_at(table, layout, case)
    fitting, errors = [], []
    for order in DATE_ORDERS:
        try:
            fitting.append(_rows_at(table, replace(layout, date_order=order), case))
        except InputError as error:
            errors.append(error)
    if not fitting:
        raise errors[0]
    if fitting[0] != fitting[-1]:
        raise InputError(f"{table.path}: its times can be read in more than one way; write them like 2018-08-28T18:00")
    return fitting[0]


def _rows_at(table: Table, layout: Layout, case: Case) -> list[int]:
    """Reads the number of each row as the values of a series."""
    times, trial = TimeColumns(table, layout).read(), Findings()
    starts = times.wall - HOUR if times.edge == END else times.wall
    hours = dated_hours(case.times, from_seconds(starts.min()))
    if "T" not in case.times[0]:
        table.findings.note(f"The case has no dates, so its hour 0 is taken to be {hours[0][:16]}")
    if not re.search(r"[+-]\d\d:\d\d$", hours[0]):
        times = replace(times, offset=None, zone=None)
    numbers, lines = np.arange(len(starts), dtype=float)[:, None], np.array(table.lines)
    stamped = Stamped.of_file(table.path, ["the row"], times, numbers, lines)
    for row in np.flatnonzero((starts - starts[0]) % HOUR)[:1]:
        raise InputError(f"{table.where(row)}: this time lies within an hour; a commitment has one row an hour")
    horizon = horizon_of(hours, stamped)
    rows = horizon.clock.series(stamped, findings=trial).means(horizon.start, horizon.hours)[:, 0]
    trial.finish()
    if absent := [time for time, row in zip(hours, rows) if row % 1]:
        span = " to ".join(f"{from_seconds(start):%Y-%m-%dT%H:%M}" for start in (starts.min(), starts.max()))
        raise InputError(
            f"{table.path}: no row is for the hour that starts at {listed(absent, 3)}; its rows span {span}"
        )
    if spare := len(starts) - len(rows):
        table.findings.note(f"Rows of the commitment outside the hours of the case are not used ({spare:,})")
    return rows.astype(int).tolist()
