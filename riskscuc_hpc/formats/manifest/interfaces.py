"""The `[[interfaces]]` of a manifest."""

import math
import re
from collections.abc import Mapping, Sequence

from ..assembly.interfaces import DC_CROSSING
from ..assembly.wiring import Wiring
from ..files.fields import Fields
from ..findings import listed, quoted
from .columns import Names, zone_names

_LIMITS = ("limit_mw", "min_mw", "max_mw")
_MINUS = ("-", "\N{MINUS SIGN}", "\N{EN DASH}")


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
        elif not wiring.unreadable and name:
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
    names, zones = zone_names(wiring), wiring.zones()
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
