"""The `[[reserves]]` of a manifest."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from ...case import Bools, Floats, Reserve, Thermal, clock_hours
from .. import limits
from ..assembly.fleet import Fleet, check_name
from ..assembly.reserves import check_reserve
from ..assembly.wiring import Wiring
from ..files.fields import Fields
from ..files.table import Table
from ..findings import quoted
from .columns import Names, zone_names
from .series import ManifestSeries

_KEYS = ("name", "requirement_mw", "units", "zones", "direction", "response_minutes", "offline", "nested")


def read_reserves(
    manifest: Fields,
    sections: Sequence[Fields],
    requirement: Callable[[Fields, str], Floats],
    wiring: Wiring,
    fleet: Fleet | None,
    thermal: Thermal,
) -> tuple[Reserve, ...]:
    """`requirement` gives a reserve's by the hour, or no hours if it has a problem."""
    limits.refuse_above(limits.RESERVES, len(sections), "reserves", manifest.where)
    # A unit that was refused might have been the one to offer a reserve.
    whole = fleet is not None and list(fleet.kinds.values()).count("thermal") == len(thermal.names) > 0
    whole = (whole or not manifest.findings.has_problems) and not wiring.unreadable
    reserves = []
    for section in sections:
        section.allow(*_KEYS, "shortfall_cost_per_mwh", "shortfall_steps")
        name, steps = section.text("name"), _steps(section)
        check_name(section, name)
        beyond = math.inf if steps is None else float(steps[-1, 1])
        reserve = Reserve(
            name=name,
            requirement_mw=requirement(section, name),
            eligible=_eligible(section, wiring, fleet, thermal),
            shortfall_cost_per_mwh=section.number("shortfall_cost_per_mwh", beyond, low=0, infinite=True),
            response_minutes=section.number("response_minutes", math.inf, low=0, infinite=True),
            offline=section.flag("offline"),
            nested=section.flag("nested"),
            downward=section.choice("direction", ("up", "down"), "up") == "down",
            shortfall_steps=steps,
        )
        if section.ok and whole and len(reserve.requirement_mw):
            check_reserve(section, reserve, thermal)
        reserves.append(reserve)
    if len({reserve.name for reserve in reserves}) < len(reserves):
        manifest.problem("two reserves have the same name")
    return tuple(reserves)


def _eligible(section: Fields, wiring: Wiring, fleet: Fleet | None, thermal: Thermal) -> Bools:
    eligible = np.ones(len(thermal.names), dtype=bool)
    if section.has("units") and fleet is not None:
        units = Names([unit for unit, kind in fleet.kinds.items() if kind == "thermal"], "a thermal unit")
        chosen = {units.find(section, text) for text in section.texts("units")}
        eligible &= np.array([unit in chosen for unit in thermal.names], dtype=bool)
    if section.has("zones") and not wiring.unreadable:
        zones, bus_zones = zone_names(wiring), wiring.zones()
        chosen = {zones.find(section, text) for text in section.texts("zones")}
        eligible &= np.array([bus_zones[bus] in chosen for bus in thermal.bus], dtype=bool)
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


def _listed_requirement(section: Fields, times: Sequence[str]) -> Floats:
    """Where the clocks change, a list with a value for each hour on the clock goes by the clock."""
    shown = clock_hours(times)
    if len(times) != len(section.items("requirement_mw")) == shown[-1] + 1:
        return section.hourly("requirement_mw", shown[-1] + 1, low=0)[shown]
    return section.hourly("requirement_mw", len(times), low=0)


def requirement_of(series: ManifestSeries, section: Fields, name: str) -> Floats:
    file = section.values.get("requirement_mw")
    if not isinstance(file, str | dict | Table) or (isinstance(file, str) and re.fullmatch(r"[-\d., ]+", file)):
        return _listed_requirement(section, series.horizon.times()) if series.horizon else np.zeros(0)
    values = None
    with section.findings.collecting():
        values = series.hourly(section, "requirement_mw", name)
    if values is not None and values.min() < 0:
        section.problem("its requirement is negative in some hours of its series")
    return np.zeros(0) if values is None else values
