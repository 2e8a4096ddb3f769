"""A network given as tables of buses, branches and DC lines: CSV files, or DataFrames."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...errors import InputError
from ..assembly.wiring import Branch, Wiring
from ..files.fields import Fields
from ..files.table import Table, read_table
from ..files.text import locate

BASE_MVA = 100.0
BUS_COLUMNS = ("name", "zone", "base_load_mw")
_ENDS = ("from_bus", "to_bus")
_SHIFTS = ("shift_deg", "shift_degrees")
_BRANCH_OPTIONS = ("name", "limit_mw", "emergency_limit_mw", *_SHIFTS, "overload_cost_per_mwh")


def read_network_tables(section: Fields, folder: Path) -> Wiring:
    section.allow("buses", "branches", "dc_lines", "reference_bus")

    def table(key: str, landmarks: Sequence[str]) -> Table | None:
        """Their first row may well hold no digit, so these tables have no row of units."""
        file = section.text(key, None if key == "buses" else "")
        return read_table(locate(folder, file), section.findings, landmarks, may_have_units=False) if file else None

    buses = table("buses", BUS_COLUMNS)
    branches = table("branches", ("name", *_ENDS, "reactance_pu", *_BRANCH_OPTIONS))
    dc_lines = table("dc_lines", ("name", *_ENDS, "min_mw", "max_mw"))
    if buses is None:
        section.findings.stop_if_problems()
    assert buses is not None
    wiring = wiring_of(buses, branches, dc_lines, default_zone="1")
    if section.has("reference_bus"):
        wiring.reference_bus = wiring.find(section, section.text("reference_bus"))
    return wiring


def wiring_of(buses: Table, branches: Table | None, dc_lines: Table | None, *, default_zone: str = "") -> Wiring:
    findings = buses.findings
    wiring = Wiring(findings)
    wiring.unreadable = True
    with findings.collecting():
        for row in _rows(buses, BUS_COLUMNS[:1], BUS_COLUMNS[1:]):
            wiring.add_bus(row, row.text("name"), row.text("zone", default_zone), row.number("base_load_mw", 0.0))
        if not wiring.positions:
            raise InputError(f"{buses.path}: it has no rows")
        wiring.unreadable = False
    with findings.collecting():
        circuits: Counter[str] = Counter()
        for row in _rows(branches, [*_ENDS, "reactance_pu"], _BRANCH_OPTIONS):
            circuits[pair := "-".join(map(row.text, _ENDS))] += 1
            _add_branch(wiring, row, row.text("name", f"{pair}-{circuits[pair]}"))
    with findings.collecting():
        for number, row in enumerate(_rows(dc_lines, [*_ENDS, "min_mw", "max_mw"], ["name"]), 1):
            name, (start, end) = row.text("name", f"DC{number}"), _ends(wiring, row)
            if name in wiring.branches:
                row.findings.note("DC lines share their name with a branch", name)
            wiring.add_dc_line(row, name, start, end, row.number("min_mw"), row.number("max_mw"))
    return wiring


def _add_branch(wiring: Wiring, row: Fields, name: str) -> None:
    def amount(column: str, default: float) -> float:
        return row.number(column, default, low=0, infinite=True)

    limit = amount("limit_mw", math.inf)
    emergency = amount("emergency_limit_mw", limit)
    if 0 in (limit, emergency):
        row.findings.note("A limit of 0 lets nothing flow (a blank means no limit)", name)
    if len(shifts := [row.number(column) for column in _SHIFTS if row.has(column)] or [0.0]) > 1:
        row.problem(f"give {' or '.join(_SHIFTS)}, but not both")
    strength = wiring.susceptance(name, BASE_MVA, row.number("reactance_pu"))
    shift_rad, penalty = math.radians(shifts[0]), amount("overload_cost_per_mwh", math.inf)
    wiring.add_branch(row, name, Branch(*_ends(wiring, row), strength, limit, emergency, shift_rad, penalty))


def _ends(wiring: Wiring, row: Fields) -> tuple[int, int]:
    return wiring.find(row, row.text("from_bus")), wiring.find(row, row.text("to_bus"))


def _rows(table: Table | None, required: Sequence[str], optional: Sequence[str]) -> Iterator[Fields]:
    if table is None or not table.cells:
        return
    table.require(required)
    table.allow((*required, *optional))
    yield from table.rows(required, optional)
