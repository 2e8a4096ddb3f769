"""The reserves of a changed case."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...case import Case, Floats, Reserve
from ..assembly.fleet import Fleet
from ..assembly.reserves import check_reserve
from ..assembly.wiring import Wiring
from ..files.fields import Fields
from ..files.table import Table
from ..findings import Findings, quoted
from ..manifest.columns import Names
from ..manifest.reserves import read_reserves
from .cells import blocks
from .hourly import read_hourly


def with_requirements(case: Case, table: Table) -> Case:
    required_mw = _requirements(case, table, [reserve.name for reserve in case.reserves])
    return replace(case, reserves=tuple(replace(one, requirement_mw=required_mw[one.name]) for one in case.reserves))


def new_products(case: Case, products: Any, table: Table | None, wiring: Wiring) -> tuple[Reserve, ...]:
    """A product's requirement is its own `requirement_mw`, or else in `table`, or else the one that it had."""
    findings = wiring.findings
    given = Fields({"reserve_products": blocks(products)}, "", findings)
    sections = given.tables("reserve_products")
    required_mw = {reserve.name: reserve.requirement_mw for reserve in case.reserves}
    if table:
        names = [section.text("name") for section in sections if not section.has("requirement_mw")]
        required_mw = _requirements(case, table, names)

    def requirement(section: Fields, name: str) -> Floats:
        if section.has("requirement_mw"):
            values = section.values["requirement_mw"]
            values = values.tolist() if hasattr(values, "tolist") else values
            return section.inner({"requirement_mw": values}).hourly("requirement_mw", case.hours, low=0)
        if name and name not in required_mw:
            section.problem(f"{quoted(name)} is new, so it needs requirement_mw, or a column in reserves")
        return required_mw.get(name, np.zeros(0))

    fleet = Fleet(findings)
    fleet.kinds = dict.fromkeys(case.thermal.names, "thermal")
    return read_reserves(given, sections, requirement, wiring, fleet, case.thermal)


def check_offers(old: Case, new: Case, findings: Findings) -> None:
    """A change must not leave a reserve with no unit to offer it. One that a reader let pass is no news."""
    before = {reserve.name: reserve for reserve in old.reserves}
    for reserve in new.reserves:
        source = Fields({}, "", Findings())
        check_reserve(source, before[reserve.name], old.thermal)
        if source.ok:
            check_reserve(Fields({}, "", findings), reserve, new.thermal)


def _requirements(case: Case, table: Table, names: list[str]) -> dict[str, Floats]:
    required_mw = read_hourly(table, case.times, Names(names, "a reserve of the case").find, names)
    for name, values in required_mw.items():
        if values.min() < 0:
            table.findings.problem(f"{table.path}, line {values.argmin()}: the requirement of {name} is negative")
    table.findings.stop_if_problems()
    return required_mw
