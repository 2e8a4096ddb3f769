"""The reserves of a changed case."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...case import Case, Floats, Reserve, Thermal
from ..assembly.fleet import Fleet
from ..assembly.reserves import check_reserve
from ..assembly.wiring import Wiring
from ..files.fields import Fields
from ..findings import Findings, quoted
from ..manifest.columns import Names
from ..manifest.reserves import read_reserves
from .cells import Frames, blocks
from .hourly import read_hourly


def new_reserves(
    old: Case, thermal: Thermal, given: Mapping[str, Any], wiring: Wiring, frames: Frames
) -> tuple[Reserve, ...]:
    """A product's requirement is its own `requirement_mw`, or else in `reserves`, or else the one that it had."""
    findings, required_mw = frames.findings, {reserve.name: reserve.requirement_mw for reserve in old.reserves}
    products = Fields({"reserve_products": blocks(given.get("reserve_products"))}, "", findings)
    sections, names = products.tables("reserve_products"), list(required_mw)
    if "reserve_products" in given:
        names = [section.text("name") for section in sections if not section.has("requirement_mw")]
    if "reserves" in given:
        table = frames.series("reserves", given["reserves"])
        required_mw = read_hourly(table, old.times, Names(names, "a reserve of the case").find, names)
        for name, values in required_mw.items():
            if values.min() < 0:
                findings.problem(f"{table.path}, line {values.argmin()}: the requirement of {name} is negative")
    findings.stop_if_problems()
    if "reserve_products" not in given:
        return tuple(_kept(one, required_mw[one.name], old.thermal, thermal, findings) for one in old.reserves)

    def requirement(section: Fields, name: str) -> Floats:
        if section.has("requirement_mw"):
            values = section.values["requirement_mw"]
            values = values.tolist() if hasattr(values, "tolist") else values
            return section.inner({"requirement_mw": values}).hourly("requirement_mw", old.hours, low=0)
        if name and name not in required_mw:
            section.problem(f"{quoted(name)} is new, so it needs requirement_mw, or a column in reserves")
        return required_mw.get(name, np.zeros(0))

    fleet = Fleet(findings)
    fleet.kinds = dict.fromkeys(thermal.names, "thermal")
    return read_reserves(products, sections, requirement, wiring, fleet, thermal)


def _kept(reserve: Reserve, required_mw: Floats, old: Thermal, new: Thermal, findings: Findings) -> Reserve:
    """A change must not leave a reserve with no unit to offer it. One that a reader let pass is no news."""
    was_eligible, open_to_all = dict(zip(old.names, reserve.eligible)), bool(reserve.eligible.all())
    if not open_to_all and (added := [name for name in new.names if name not in was_eligible]):
        findings.note(f"Only some units may provide the reserve {reserve.name}, and new ones do not", *added)
    eligible = np.array([was_eligible.get(name, open_to_all) for name in new.names], dtype=bool)
    kept, as_it_was = replace(reserve, requirement_mw=required_mw, eligible=eligible), Fields({}, "", Findings())
    check_reserve(as_it_was, reserve, old)
    if as_it_was.ok:
        check_reserve(Fields({}, "", findings), kept, new)
    return kept
