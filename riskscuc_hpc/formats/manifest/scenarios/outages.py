"""The table of units that fail in some scenarios."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ....case import Case, Ints
from ....errors import InputError
from ...files.stamps import is_stamp
from ...files.table import Table, read_table
from ...findings import Findings, quoted
from ..columns import Names
from .catalogue import PROBABILITY, SCENARIO, Labels, ScenarioCatalogue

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
    rows, read = (labels := Labels()).read(table)
    table.require(COLUMNS[:2])
    table.allow((*COLUMNS, PROBABILITY), [table.header[column] for column in read])
    scenarios = catalogue.enter(labels)[rows]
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


def keep_to_the_day(table: Table, catalogue: ScenarioCatalogue, *, are_past_days: bool, is_backtest: bool) -> None:
    """Passes over the scenarios that a series gives for other days only.

    A date is meant to name a past day. In a backtest these move, so one that is not among them is passed over too.
    """
    rows, _ = (labels := Labels()).read(table)
    names, known = catalogue.known_names(labels), catalogue.numbers
    passed = catalogue.of_other_days - known.keys()
    for label, name in zip(labels, names):
        if not are_past_days or name in known or not is_stamp(name):
            continue
        if not is_backtest:
            raise InputError(
                f"{table.path}, line {label.line}, scenario {quoted(name)}: this date is not "
                f"one of the past days, which run from {min(known)} to {max(known)}"
            )
        table.findings.note(f"{table.label}: an outage on a date applies only while that is one of the past days")
        passed.add(name)
    table.keep([row for row, label in enumerate(rows) if names[label] not in passed])
