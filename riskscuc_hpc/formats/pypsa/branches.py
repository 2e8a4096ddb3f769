"""Buses, lines, transformers and links."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...case import Floats
from ..assembly.periods import held_constant
from ..assembly.wiring import NO_BUS, Branch, Wiring
from .components import Component
from .versions import ZERO_BOUNDS_OF_INFINITE_SIZES


class _Found(NamedTuple):
    name: str
    row: Component
    start: int
    end: int
    reactance: float
    shift_rad: float
    rad_per_mw: float  # the angle that v_ang_max limits; 0 on a line whose own carrier is not AC


def wire(
    buses: Iterable[Component], lines: Iterable[Component], transformers: Iterable[Component], wiring: Wiring
) -> None:
    voltages, direct = [], []
    for bus in buses:
        zone = next(filter(None, [str(bus.values[key]) for key in ("zone", "country") if bus.has(key)]), "1")
        if wiring.add_bus(bus, bus.name, zone) != NO_BUS:
            voltages.append(bus.number("v_nom", 1.0, low=1e-6))
            direct.append(bus.text("carrier", "AC") != "AC")
    if not voltages:
        return
    found: list[_Found] = []
    for line in lines:
        start, end = _ends(line, wiring)
        base, angled = voltages[start] ** 2, line.text("carrier", "DC" if direct[start] else "AC") == "AC"
        reactance, rad_per_mw = _impedance(line, direct[start]) / base, angled * line.number("x", 0.0) / base
        found.append(_Found(line.name, line, start, end, reactance, 0.0, rad_per_mw))
    taken = {line.name for line in found}
    for unit in transformers:
        start, end = _ends(unit, wiring)
        unit.refuse("phase-control", unit.number("phase_shift_min", 0.0) < unit.number("phase_shift_max", 0.0))
        tap, size = unit.number("tap_ratio", 1.0, low=1e-6), unit.number("s_nom", low=1e-9)
        name = f"transformer {unit.name}" if unit.name in taken else unit.name
        reactance, shift = _impedance(unit, direct[start]) * tap / size, math.radians(unit.constant("phase_shift", 0.0))
        found.append(_Found(name, unit, start, end, reactance, shift, unit.number("x", 0.0) * tap / size))
    # PyPSA's reactances are per unit of 1 MVA, at any scale, so a jumper is stiff next to the typical branch.
    typical = float(np.median([1 / abs(one.reactance) for one in found if abs(one.reactance) > 0] or [1.0]))
    for one in found:
        strength = wiring.susceptance(one.name, 1.0 if one.reactance else typical, one.reactance)
        limit = _rating(one.row, one.rad_per_mw, one.shift_rad)
        wiring.add_branch(one.row, one.name, Branch(one.start, one.end, strength, limit, limit, one.shift_rad))


def _ends(branch: Component, wiring: Wiring) -> tuple[int, int]:
    return wiring.find(branch, branch.text("bus0")), wiring.find(branch, branch.text("bus1"))


def _impedance(branch: Component, direct: bool) -> float:
    """Flows on a DC grid follow its resistances."""
    return branch.number("r" if direct else "x", 0.0)


def _rating(branch: Component, rad_per_mw: float, shift: float) -> float:
    branch.refuse("expansion", branch.flag("s_nom_extendable"))
    share = branch.constant("s_max_pu", 1.0, infinite=True)
    if share < 0:
        branch.problem("s_max_pu must be at least 0")
    nominal = branch.number("s_nom", 0.0, low=0, infinite=True)
    limit = nominal * share if nominal and share else 0.0
    angle = math.radians(branch.number("v_ang_max", math.inf, low=0, infinite=True))
    if not rad_per_mw:
        return limit
    strength = 1 / abs(rad_per_mw)
    if shift and (angle - abs(shift)) * strength < limit:
        branch.problem("v_ang_max across a phase shift is not modelled; state the limit with s_nom")
    return min(limit, angle * strength)


def add_link(link: Component, wiring: Wiring, unlimited_mw: float) -> None:
    link.refuse("expansion", link.flag("p_nom_extendable"))
    link.refuse("maintenance", link.flag("maintainable"))
    link.refuse("dc-losses", (link.series("efficiency", 1.0) != 1).any())
    rules = [link.series(key, 0.0).any() for key in ("marginal_cost", "marginal_cost_quadratic", "delay")]
    rules += [np.isfinite(link.series(f"ramp_limit_{way}", math.nan, infinite=True)).any() for way in ("up", "down")]
    further_buses = any(re.fullmatch(r"bus([2-9]|\d\d+)", key) for key in link.values)
    link.refuse("link-rules", link.flag("committable") or any(rules) or further_buses)
    low, high = at_set_points(link, *power_range(link, nominal_mw(link, unlimited_mw)))
    least, most = (held_constant(mw, f"the limits of {link.name}", link.findings) for mw in (low, high))
    wiring.add_dc_line(link, link.name, *_ends(link, wiring), least, most)


def nominal_mw(component: Component, unlimited_mw: float) -> float:
    return finite_size(component, "p_nom", unlimited_mw, "MW")


def finite_size(component: Component, key: str, unlimited: float, unit: str, default: float = 0.0) -> float:
    size = component.number(key, default, low=0, infinite=True)
    if size == math.inf:
        component.findings.note(f"An infinite {key} is read as {unlimited:,.0f} {unit}", component.name)
        if component.version < ZERO_BOUNDS_OF_INFINITE_SIZES and key.endswith("_nom"):
            component.findings.note(
                "This release of PyPSA loses a bound of 0 on a component of infinite size, whose power or level may "
                "then turn negative. Here the bound holds, so the optimum may be higher",
                component.name,
            )
        return unlimited
    return size


def power_range(component: Component, nominal: float) -> tuple[Floats, Floats]:
    return nominal * component.series("p_min_pu", 0.0), nominal * component.series("p_max_pu", 1.0)


def at_set_points(component: Component, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    fixed = component.set_points("p_set")
    if ((fixed < low - 1e-6) | (fixed > high + 1e-6)).any():
        component.problem("p_set fixes its power outside p_min_pu to p_max_pu")
    return np.where(np.isnan(fixed), low, fixed), np.where(np.isnan(fixed), high, fixed)
