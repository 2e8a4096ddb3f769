"""The table of units that fail in some scenarios."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path

import numpy as np

from ....case import Case, Ints
from ....errors import InputError
from ...files.table import Table, is_remark, read_table
from ...findings import Findings, closest, quoted
from ..columns import Names
from .catalogue import SCENARIO, ScenarioCatalogue, is_column

COLUMNS = ("unit", "first_hour", "last_hour")
_HOUR_UNIT = re.compile(r"\W*(h|hrs?|hours?|-|number|int|integer)\W*", re.IGNORECASE)


def unit_names(case: Case) -> tuple[str, ...]:
    """In the order in which outages count them."""
    return (*case.thermal.names, *case.profiled.names, *(case.storage.names if case.storage else ()))


def outage_table(source: Path | Table, findings: Findings) -> Table:
    if isinstance(source, Table):
        return source
    # The usual test for a row of units would also take a scenario in which nothing fails for one.
    table = read_table(source, findings, (SCENARIO, *COLUMNS), may_have_units=False)
    column = table.find("first_hour")
    if column is not None and table.cells and _HOUR_UNIT.fullmatch(table.cells[0][column]):
        findings.note(f"{table.label}: line {table.lines[0]} is read as a row of units")
        table.units = table.cells[0]
        table.keep(range(1, len(table.cells)))
    return table


def read_outages(table: Table, case: Case, catalogue: ScenarioCatalogue, hour_numbers: Sequence[Sequence[int]]) -> Ints:
    """[outage, (scenario, unit, first hour, last hour)]. `hour_numbers` has the hours that each number stands for."""
    scenarios, read = catalogue.enter(table)
    _check_other_columns(table, read)
    positions, names = {name: place for place, name in enumerate(unit_names(case))}, list(catalogue.numbers)
    units, last_number, outages = Names(list(positions), "a unit of the case"), len(hour_numbers) - 1, []
    for scenario, row in zip(scenarios.tolist(), table.rows(COLUMNS[:2], COLUMNS[2:])):
        row.where += f", scenario {quoted(names[scenario])}"
        if not any(map(row.has, COLUMNS)):
            continue  # it names a scenario in which nothing fails
        unit = units.find(row, text) if (text := row.text("unit")) else None
        first = row.whole("first_hour", low=0, high=last_number)
        last = row.whole("last_hour", last_number, low=0, high=last_number)
        if last < first:
            row.problem(f"last_hour, {last}, is before first_hour, {first}")
        if row.ok and unit:
            outages.append((scenario, positions[unit], hour_numbers[first][0], hour_numbers[last][-1]))
    return np.array(list(dict.fromkeys(outages)), dtype=np.int64).reshape(-1, 4)


def keep_to_past_days(table: Table, past_days: Collection[str], *, is_backtest: bool) -> None:
    """A date is meant to name a past day. In a backtest these move, so one that is not among them is passed over."""
    columns = [position for position, name in enumerate(table.header) if is_column(name, SCENARIO)]
    cells, known = table.column(columns[0]) if columns else [], set(past_days)
    if not (strays := [row for row, cell in enumerate(cells) if cell not in known and _is_date(cell)]):
        return
    if not is_backtest:
        raise InputError(
            f"{table.path}, line {table.lines[strays[0]]}, scenario {quoted(cells[strays[0]])}: this date is not "
            f"one of the past days, which run from {min(known)} to {max(known)}"
        )
    table.findings.note(f"{table.label}: an outage on a date applies only while that is one of the past days")
    table.keep(sorted(set(range(len(cells))) - set(strays)))


def _is_date(text: str) -> bool:
    with suppress(ValueError):
        return "-" in text and date.fromisoformat(text) is not None
    return False


def _check_other_columns(table: Table, read: set[int]) -> None:
    """A misspelt `last_hour` or `probability` would change the scenarios unnoticed."""
    table.require(COLUMNS[:2])
    found = {name: table.find(name) for name in COLUMNS}
    absent = [name for name, position in found.items() if position is None]
    if len(read) < 2:
        absent.append("probability")
    for position, name in enumerate(table.header):
        if position in (*read, *found.values()) or is_remark(name):
            continue
        if meant := closest(name, absent):
            table.findings.problem(f"{table.path}: unknown column {quoted(name)}; did you mean {meant!r}?")
        else:
            table.findings.note(f"{table.label}: columns that are not read", name)
