"""Buses, lines, transformers and links."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...messages import quoted
from ..assembly.wiring import NO_BUS, Branch, Wiring
from ..files.fields import Fields
from .components import Component

# PyPSA's files leave out the standard types. These are those of PyPSA 1.4, most of which it has from pandapower.
_LINE_KEYS = "r_per_length", "x_per_length"  # ohms per km
_LINES = {
    "149-AL1/24-ST1A 10.0": (0.194, 0.315),
    "149-AL1/24-ST1A 110.0": (0.194, 0.41),
    "149-AL1/24-ST1A 20.0": (0.194, 0.337),
    "15-AL1/3-ST1A 0.4": (1.8769, 0.35),
    "184-AL1/30-ST1A 110.0": (0.1571, 0.4),
    "184-AL1/30-ST1A 20.0": (0.1571, 0.33),
    "24-AL1/4-ST1A 0.4": (1.2012, 0.335),
    "243-AL1/39-ST1A 110.0": (0.1188, 0.39),
    "243-AL1/39-ST1A 20.0": (0.1188, 0.32),
    "305-AL1/39-ST1A 110.0": (0.0949, 0.38),
    "34-AL1/6-ST1A 10.0": (0.8342, 0.36),
    "34-AL1/6-ST1A 20.0": (0.8342, 0.382),
    "48-AL1/8-ST1A 0.4": (0.5939, 0.3),
    "48-AL1/8-ST1A 10.0": (0.5939, 0.35),
    "48-AL1/8-ST1A 20.0": (0.5939, 0.372),
    "48-AL1/8-ST1A 110.0": (0.5939, 0.46),
    "70-AL1/11-ST1A 10.0": (0.4132, 0.339),
    "70-AL1/11-ST1A 20.0": (0.4132, 0.36),
    "70-AL1/11-ST1A 110.0": (0.4132, 0.45),
    "94-AL1/15-ST1A 0.4": (0.306, 0.29),
    "94-AL1/15-ST1A 10.0": (0.306, 0.33),
    "94-AL1/15-ST1A 20.0": (0.306, 0.35),
    "94-AL1/15-ST1A 110.0": (0.306, 0.44),
    "122-AL1/20-ST1A 10.0": (0.2376, 0.323),
    "122-AL1/20-ST1A 20.0": (0.2376, 0.344),
    "122-AL1/20-ST1A 110.0": (0.2376, 0.43),
    "490-AL1/64-ST1A 220.0": (0.059, 0.285),
    "490-AL1/64-ST1A 380.0": (0.059, 0.253),
    "490-AL1/64-ST1A 110.0": (0.059, 0.37),
    "679-AL1/86-ST1A 110.0": (0.042, 0.36),
    "679-AL1/86-ST1A 220.0": (0.042, 0.275),
    "679-AL1/86-ST1A 380.0": (0.042, 0.25),
    "N2XS(FL)2Y 1x120 RM/35 64/110 kV": (0.153, 0.166),
    "N2XS(FL)2Y 1x185 RM/35 64/110 kV": (0.099, 0.156),
    "N2XS(FL)2Y 1x240 RM/35 64/110 kV": (0.075, 0.149),
    "N2XS(FL)2Y 1x300 RM/35 64/110 kV": (0.06, 0.144),
    "NA2XS2Y 1x95 RM/25 6/10 kV": (0.313, 0.123),
    "NA2XS2Y 1x185 RM/25 6/10 kV": (0.161, 0.11),
    "NA2XS2Y 1x240 RM/25 6/10 kV": (0.122, 0.105),
    "NA2XS2Y 1x150 RM/25 12/20 kV": (0.206, 0.116),
    "NA2XS2Y 1x185 RM/25 12/20 kV": (0.161, 0.117),
    "NA2XS2Y 1x240 RM/25 12/20 kV": (0.122, 0.112),
    "NA2XS2Y 1x120 RM/25 12/20 kV": (0.253, 0.119),
    "NA2XS2Y 1x70 RM/25 12/20 kV": (0.443, 0.132),
    "NA2XS2Y 1x95 RM/25 12/20 kV": (0.313, 0.132),
    "NA2XS2Y 1x150 RM/25 6/10 kV": (0.206, 0.11),
    "NA2XS2Y 1x120 RM/25 6/10 kV": (0.253, 0.113),
    "NA2XS2Y 1x70 RM/25 6/10 kV": (0.443, 0.123),
    "NAYY 4x120 SE": (0.225, 0.08),
    "NAYY 4x150 SE": (0.208, 0.08),
    "NAYY 4x50 SE": (0.642, 0.083),
    "Al/St 240/40 2-bundle 220.0": (0.06, 0.301),
    "Al/St 240/40 3-bundle 300.0": (0.04, 0.265),
    "Al/St 240/40 4-bundle 380.0": (0.03, 0.246),
    "Al/St 490/64 4-bundle 380.0": (0.015, 0.16),
    "HTLS 4-bundle 380.0": (0.02, 0.26),
    "Al/St 560/50 4-bundle 750.0": (0.013, 0.276),
    "HVDC XLPE 1000": (0.0022, 1e-06),
    "HVDC Oil filled 1400": (0.00264, 1e-06),
}
_TRANSFORMER_KEYS = "s_nom", "vsc", "vscr", "phase_shift", "tap_step"  # MVA, percent, percent, degrees, percent
_TRANSFORMERS = {
    "0.25 MVA 10/0.4 kV": (0.25, 4, 1.2, 150, 2.5),
    "0.25 MVA 20/0.4 kV": (0.25, 6, 1.44, 150, 2.5),
    "0.4 MVA 10/0.4 kV": (0.4, 4, 1.325, 150, 2.5),
    "0.4 MVA 20/0.4 kV": (0.4, 6, 1.425, 150, 2.5),
    "0.63 MVA 10/0.4 kV": (0.63, 4, 1.0794, 150, 2.5),
    "0.63 MVA 20/0.4 kV": (0.63, 6, 1.206, 150, 2.5),
    "100 MVA 220/110 kV": (100, 12, 0.26, 0, 1.5),
    "160 MVA 380/110 kV": (160, 12.2, 0.25, 0, 1.5),
    "25 MVA 110/10 kV": (25, 10.04, 0.276, 150, 1.5),
    "25 MVA 110/20 kV": (25, 11.2, 0.282, 150, 1.5),
    "40 MVA 110/10 kV": (40, 10.04, 0.295, 150, 1.5),
    "40 MVA 110/20 kV": (40, 11.2, 0.302, 150, 1.5),
    "63 MVA 110/10 kV": (63, 10.04, 0.31, 150, 1.5),
    "63 MVA 110/20 kV": (63, 11.2, 0.322, 150, 1.5),
}


class _Found(NamedTuple):
    name: str
    row: Component
    start: int
    end: int
    reactance: float
    shift_rad: float
    rad_per_mw: float  # the angle that v_ang_max limits; 0 on a line whose own carrier is not AC


def wire(each: Mapping[str, Iterable[Component]], wiring: Wiring) -> None:
    """Flows on a DC grid follow its resistances."""
    voltages, direct = [], []
    for bus in each["buses"]:
        zone = next(filter(None, [str(bus.values[key]) for key in ("zone", "country") if bus.has(key)]), "1")
        if wiring.add_bus(bus, bus.name, zone) != NO_BUS:
            voltages.append(bus.number("v_nom", 1.0, low=1e-6))
            direct.append(bus.text("carrier", "AC") != "AC")
    if not voltages:
        return
    found: list[_Found] = []
    for line in _typed(each["lines"], each["line_types"], _LINES, _LINE_KEYS, _line_of_type):
        start, end = wiring.ends(line, "bus0", "bus1")
        base, angled = voltages[start] ** 2, line.text("carrier", "DC" if direct[start] else "AC") == "AC"
        reactance = line.number("r" if direct[start] else "x", 0.0) / base
        rad_per_mw = line.number("x", 0.0) / base if angled else 0.0
        found.append(_Found(line.name, line, start, end, reactance, 0.0, rad_per_mw))
    taken = {line.name for line in found}
    own_types = each["transformer_types"]
    for unit in _typed(each["transformers"], own_types, _TRANSFORMERS, _TRANSFORMER_KEYS, _transformer_of_type):
        start, end = wiring.ends(unit, "bus0", "bus1")
        unit.refuse("phase-control", unit.number("phase_shift_min", 0.0) < unit.number("phase_shift_max", 0.0))
        tap, size = unit.number("tap_ratio", 1.0, low=1e-6), unit.number("s_nom", low=1e-9)
        name = f"transformer {unit.name}" if unit.name in taken else unit.name
        reactance = unit.number("r" if direct[start] else "x", 0.0) * tap / size
        shift = math.radians(unit.constant("phase_shift", 0.0))
        found.append(_Found(name, unit, start, end, reactance, shift, unit.number("x", 0.0) * tap / size))
    # PyPSA's reactances are per unit of 1 MVA, at any scale, so a jumper is stiff next to the typical branch.
    typical = float(np.median([1 / abs(one.reactance) for one in found if abs(one.reactance) > 0] or [1.0]))
    for one in found:
        strength = wiring.susceptance(one.name, 1.0 if one.reactance else typical, one.reactance)
        limit = _rating(one.row, one.rad_per_mw, one.shift_rad)
        wiring.add_branch(one.row, one.name, Branch(one.start, one.end, strength, limit, limit, one.shift_rad))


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
    low, high = link.at_set_points(*link.bounds("p", link.size("p_nom", unlimited_mw, "MW")))
    least, most = (link.held("the limits", mw) for mw in (low, high))
    wiring.add_dc_line(link, link.name, *wiring.ends(link, "bus0", "bus1"), least, most)


def _typed(
    branches: Iterable[Component],
    own_types: Iterable[Component],
    standard: Mapping[str, tuple[float, ...]],
    keys: tuple[str, ...],
    values_of: Callable[[Component, Fields], dict[str, float]],
) -> Iterator[Component]:
    """PyPSA works out the impedance of a branch that names a type anew for each optimisation."""
    own: dict[str, Fields] = {kind.name: kind for kind in own_types}
    for branch in branches:
        name = branch.text("type", "")
        if name in own or name in standard:
            branch.override(values_of(branch, own.get(name) or branch.inner(dict(zip(keys, standard[name])))))
        elif name:
            hint = branch.findings.hint(name, [*standard, *own])
            branch.problem(f"its type {quoted(name)} is neither standard nor in the file{hint}")
        yield branch


def _line_of_type(line: Component, kind: Fields) -> dict[str, float]:
    length = line.number("length", 0.0, low=0) / line.number("num_parallel", 1.0, low=1e-9)
    return {key: length * kind.number(f"{key}_per_length", 0.0) for key in "rx"}


def _transformer_of_type(unit: Component, kind: Fields) -> dict[str, float]:
    resistive = kind.number("vscr", 0.0, low=0)
    reactive = math.sqrt(kind.number("vsc", low=resistive) ** 2 - resistive**2)
    per_unit = 0.01 / unit.number("num_parallel", 1.0, low=1e-9)
    steps = unit.number("tap_position", 0.0) - kind.number("tap_neutral", 0.0)
    return {
        "r": resistive * per_unit,
        "x": reactive * per_unit,
        "s_nom": kind.number("s_nom", low=1e-9),
        "tap_ratio": 1 + steps * kind.number("tap_step", 0.0) / 100,
        "phase_shift": kind.number("phase_shift", 0.0),
    }
