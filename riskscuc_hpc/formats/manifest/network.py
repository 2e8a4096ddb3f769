"""A network given as tables of buses, branches and DC lines, and a manifest's interfaces, outages and reserves."""

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ...case import Bools, Floats, Reserve, Storage, Thermal, clock_hours
from ...errors import InputError
from ...messages import listed, quoted
from .. import limits
from ..assembly.fleet import check_name
from ..assembly.interfaces import DC_CROSSING
from ..assembly.reserves import check_reserve, storage_if_any
from ..assembly.wiring import Branch, Wiring
from ..files.fields import Fields
from ..files.table import Table
from .schema import BRANCHES, BUSES, DC_LINES, Row
from .sources import Context, Names, Source, place_names

BASE_MVA = 100.0
_LIMITS = ("limit_mw", "min_mw", "max_mw")
_MINUS = ("-", "\N{MINUS SIGN}", "\N{EN DASH}")
RESERVE_KEYS = ("direction", "response_minutes", "offline", "nested", "shortfall_steps", "shortfall_cost_per_mwh")


def wiring_of(buses: Table, branches: Table | None = None, dc_lines: Table | None = None, *, zone: str = "") -> Wiring:
    """`zone` is that of a bus that names none."""
    findings = buses.findings
    wiring = Wiring(findings)
    for row in BUSES.rows(buses):
        wiring.add_bus(row, row.get("name"), row.get("zone", zone), row.get("base_load_mw"))
    if not wiring.positions:
        raise InputError(f"{buses.path}: it has no rows")
    with findings.collecting():
        circuits: Counter[str] = Counter()
        for row in BRANCHES.rows(branches):
            circuits[pair := f"{row.get('from_bus')}-{row.get('to_bus')}"] += 1
            _add_branch(wiring, row, row.get("name", f"{pair}-{circuits[pair]}"))
    with findings.collecting():
        for number, row in enumerate(DC_LINES.rows(dc_lines), 1):
            if (name := row.get("name", f"DC{number}")) in wiring.branches:
                findings.note("DC lines share their name with a branch", name)
            wiring.add_dc_line(row, name, *_ends(wiring, row), row.get("min_mw"), row.get("max_mw"))
    return wiring


def _add_branch(wiring: Wiring, row: Row, name: str) -> None:
    limit, emergency = row.get("limit_mw"), row.get("emergency_limit_mw")
    if 0 in (limit, emergency):
        row.findings.note("A limit of 0 lets nothing flow (a blank means no limit)", name)
    if row.has("shift_deg") and row.has("shift_degrees"):
        row.problem("give shift_deg or shift_degrees, but not both")
    strength = wiring.susceptance(name, BASE_MVA, row.get("reactance_pu"))
    shift_rad, penalty = math.radians(row.get("shift_deg") + row.get("shift_degrees")), row.get("overload_cost_per_mwh")
    wiring.add_branch(row, name, Branch(*_ends(wiring, row), strength, limit, emergency, shift_rad, penalty))


def _ends(wiring: Wiring, row: Row) -> tuple[int, int]:
    return wiring.find(row, row.get("from_bus")), wiring.find(row, row.get("to_bus"))


def read_security(section: Fields, wiring: Wiring) -> list[int]:
    """The branches whose loss the schedule must survive."""
    section.allow("n_minus_1", "outages")
    if section.has("n_minus_1") and section.has("outages"):
        section.problem("give n_minus_1 for all branches or outages for some, but not both")
    if not section.has("outages"):
        return list(range(len(wiring.branches))) if section.flag("n_minus_1") else []
    positions = {name: position for position, name in enumerate(wiring.branches)}
    names = Names(list(positions), "a branch in service")
    return [positions[name] for text in section.texts("outages") if (name := names.find(section, text))]


def read_interfaces(sections: Sequence[Fields], wiring: Wiring) -> None:
    names = Names(list(wiring.branches) if sections else [], "a branch in service")
    for section in sections:
        name = section.text("name")
        section = section.inner(section.values)
        if name:
            section.where += f" ({name})"
        section.allow("name", "branches", "from_zones", "to_zones", *_LIMITS, "overload_cost_per_mwh")
        limit = section.number("limit_mw", math.inf, low=0, infinite=True)
        low, high = section.number("min_mw", -limit, infinite=True), section.number("max_mw", limit, infinite=True)
        cost = section.number("overload_cost_per_mwh", math.inf, low=0, infinite=True)
        if section.ok and not any(map(section.has, _LIMITS)):
            section.problem("give limit_mw for both directions, or max_mw and min_mw (negative for the reverse flow)")
        if low > 0 or high < 0:
            section.findings.note("These interfaces must carry a flow, since 0 is outside min_mw to max_mw", name)
        if section.has("branches") == (section.has("from_zones") or section.has("to_zones")):
            section.problem("give either branches, or from_zones and to_zones")
        elif name:
            weights = _listed(section, wiring, names) if section.has("branches") else _between(section, name, wiring)
            wiring.add_interface(section, name, weights, low, high, cost)


def _listed(section: Fields, wiring: Wiring, names: Names) -> dict[str, float]:
    if isinstance(section.values["branches"], Mapping):
        table = section.table("branches")
        given = [(str(text), table.number(text)) for text in table.values]
        section.ok &= table.ok
    else:
        given = [(text, 1.0) for text in section.texts("branches")]
    weights: dict[str, float] = {}
    for text, weight in given:
        if text not in wiring.branches and text.startswith(_MINUS):
            text, weight = text[1:].strip(), -weight
        if text not in wiring.branches and text in wiring.dc_lines:
            section.problem(f"{quoted(text)} is a DC line, and an interface sums AC branches only")
            continue
        if names.get(text) is None and (turned := _named_from_its_far_end(text, wiring)):
            text, weight = turned, -weight
        if (name := names.find(section, text)) in weights:
            section.problem(f"branch {quoted(name)} is listed twice")
        elif name:
            weights[name] = weight
    return weights


def _named_from_its_far_end(text: str, wiring: Wiring) -> str | None:
    """30-7-1 is the branch 7-30-1, with its flow counted from bus 30."""
    if not (match := re.fullmatch(r"([^-]+)-([^-]+)(-[^-]+)", text)):
        return None
    name, ends = f"{match[2]}-{match[1]}{match[3]}", (wiring.positions.get(match[2]), wiring.positions.get(match[1]))
    return name if name in wiring.branches and wiring.branches[name][:2] == ends else None


def _between(section: Fields, name: str, wiring: Wiring) -> dict[str, float]:
    """A side that is not given is all the other zones."""
    names, zones = place_names(wiring, by_zone=True), wiring.zones()
    source, sink = (
        {names.find(section, text) or "" for text in section.texts(key)} for key in ("from_zones", "to_zones")
    )
    source = source if section.has("from_zones") else {*zones} - sink
    sink = sink if section.has("to_zones") else {*zones} - source
    if both := [zone for zone in zones if zone in source and zone in sink]:
        section.problem(f"zone {listed(both)} is on both sides")

    def sign(start: int, end: int) -> float:
        forward = zones[start] in source and zones[end] in sink
        backward = zones[end] in source and zones[start] in sink
        return float(forward) - float(backward)

    weights = {branch: weight for branch, ends in wiring.branches.items() if (weight := sign(ends[0], ends[1]))}
    if section.ok and not weights:
        section.problem("no branch in service joins its from_zones to its to_zones")
    if crossing := [line for line, ends in wiring.dc_lines.items() if sign(ends[0], ends[1])]:
        section.findings.note(DC_CROSSING.format(name), *crossing)
    return weights


def read_reserves(
    holder: Fields,
    key: str,
    requirement: Callable[[Fields, str], Floats],
    wiring: Wiring,
    thermal: Thermal,
    storage: Storage | None,
) -> tuple[Reserve, ...]:
    """`requirement` gives a reserve's by the hour."""
    limits.refuse_above(limits.RESERVES, len(holder.items(key)), "reserves", holder.where)
    reserves = []
    for section in holder.tables(key):
        section.allow("name", "requirement_mw", "units", "zones", *RESERVE_KEYS)
        name, steps = section.text("name"), _steps(section)
        check_name(section, name)
        beyond = math.inf if steps is None else float(steps[-1, 1])
        with section.findings.collecting():
            eligible, stores = np.split(_eligible(section, wiring, thermal, storage), [len(thermal.names)])
            reserve = Reserve(
                name=name,
                eligible=eligible,
                eligible_storage=storage_if_any(stores),
                shortfall_cost_per_mwh=section.number("shortfall_cost_per_mwh", beyond, low=0, infinite=True),
                response_minutes=section.number("response_minutes", math.inf, low=0, infinite=True),
                offline=section.flag("offline"),
                nested=section.flag("nested"),
                downward=section.choice("direction", ("up", "down"), "up") == "down",
                shortfall_steps=steps,
                requirement_mw=requirement(section, name),
            )
            if reserve.requirement_mw.min() < 0:
                section.problem(f"its requirement is negative in hour {reserve.requirement_mw.argmin()}")
            if section.ok:
                check_reserve(section, reserve, thermal)
            reserves.append(reserve)
    if len({reserve.name for reserve in reserves}) < len(reserves):
        holder.problem("two reserves have the same name")
    return tuple(reserves)


def read_requirement(section: Fields, name: str, context: Context, times: Sequence[str]) -> Floats:
    """Where the clocks change, a list with a value for each hour on the clock goes by the clock."""
    given, shown = section.values.get("requirement_mw"), clock_hours(times)
    if isinstance(given, dict | Table) or (isinstance(given, str) and not re.fullmatch(r"[-\d., ]+", given)):
        source = Source(section, "requirement_mw", context.layout, Names([name], "the reserve"), only=name)
        horizon = context.horizon_for(source.table)
        return horizon.forecast(source.series(horizon))[:, 0]
    if len(times) != len(section.items("requirement_mw")) == shown[-1] + 1:
        return section.hourly("requirement_mw", shown[-1] + 1, low=0)[shown]
    return section.hourly("requirement_mw", len(times), low=0)


def _eligible(section: Fields, wiring: Wiring, thermal: Thermal, storage: Storage | None) -> Bools:
    """The thermal units and then storage, which is eligible only by name."""
    names = thermal.names + (storage.names if storage else ())
    eligible = np.arange(len(names)) < len(thermal.names)
    if section.has("units"):
        units = Names(names, "a thermal or storage unit")
        eligible = np.isin(names, [units.find(section, text) or "" for text in section.texts("units")])
    if section.has("zones"):
        zones = place_names(wiring, by_zone=True)
        chosen = [zones.find(section, text) or "" for text in section.texts("zones")]
        eligible &= np.isin(wiring.zones(), chosen)[np.append(thermal.bus, storage.bus) if storage else thermal.bus]
    return eligible


def _steps(section: Fields) -> Floats | None:
    steps = [section.inner({"shortfall_steps": step}) for step in section.items("shortfall_steps")]
    if len(steps) > limits.CURVE_POINTS or any(len(step.items("shortfall_steps")) != 2 for step in steps):
        section.problem(
            f"shortfall_steps must be up to {limits.CURVE_POINTS} pairs of MW and $/MWh, such as "
            f"[[300, 25], [500, 100]], not {quoted(section.values['shortfall_steps'])}"
        )
        return None
    return np.array([step.numbers("shortfall_steps", low=0) for step in steps]) if steps else None
