"""An Egret model as the problem that `solve_unit_commitment` solves, by the rules of Egret 0.6."""

import math
from collections.abc import Callable, Iterator, Mapping
from datetime import date
from functools import partial
from itertools import chain

import numpy as np

from ...case import Case, Floats, Reserve
from ...errors import InputError
from .. import limits
from ..assembly.fleet import Fleet, ProfiledUnit
from ..assembly.hourly import HourlyCurve
from ..assembly.other_tools import assembled, lone_outage, spinning_reserve
from ..assembly.periods import Periods, choose_periods
from ..assembly.wiring import Branch, Wiring
from ..files.fields import Fields
from .elements import Element, add_generator, add_storage, in_service

SECTIONS = ("elements", "system")
MISMATCH_COST = 1e6  # Egret's default, in $/MWh; a reserve shortfall's is a tenth of it
_UNMODELLED = {"security_constraint": "global-constraints", "fuel_supply": "fuel-limits"}
_KINDS = (
    *("bus", "branch", "dc_branch", "load", "shunt", "generator", "storage", "interface", "contingency"),
    *("area", "zone", *_UNMODELLED),
)
Each = Callable[..., Iterator[Element]]  # `in_service`, for one file


def read_egret(document: Fields, name: str, day: date | None) -> Case:
    findings, elements = document.findings, document.table("elements")
    document.allow(*SECTIONS)
    elements.allow(*_KINDS)
    periods = _periods(document.table("system"), day)
    system = Element("the system", document.table("system"), periods)
    each = partial(in_service, elements, periods)
    wiring, fleet, hours = _wiring(system, each), Fleet(findings), len(periods.times)
    for unit in each("generator"):
        add_generator(unit, wiring.find(unit, unit.text("bus")), fleet, commits=system.has("time_keys"))
    if not fleet.kinds:
        elements.problem("there is no generator in service")
    load_mw = _loads(each, wiring, fleet, hours)
    for unit in each("storage", "storage"):
        add_storage(unit, wiring.find(unit, unit.text("bus")), fleet, hours)
    for interface in each("interface", "global-constraints"):
        _add_interface(interface, wiring)
    outages: list[str] = []
    for contingency in each("contingency"):
        lost = contingency.texts("branch_contingency")
        lost = lone_outage(contingency, contingency.name, lost, elements.table("branch").values, has_more=not lost)
        outages += filter(wiring.branches.__contains__, lost)
    shed_cost = system.number("load_mismatch_cost", MISMATCH_COST, low=0)
    outage_price = system.number("contingency_flow_violation_cost", shed_cost / 2, low=0)
    reserves = _reserves(system, wiring, fleet, shed_cost)
    _report_the_rest(system, each)
    findings.stop_if_problems()
    supply_mw = _most_supply_mw(fleet, load_mw)
    if outages:
        # Shedding and spilling a share of all power lowers every flow by that share, and costs at most this in all.
        _price_outages(wiring, system, outage_price, len(outages), 2 * shed_cost * supply_mw.sum(axis=1).max())
    if system.has("time_keys"):
        _add_surplus(system, wiring, fleet, supply_mw, shed_cost)
    load_mw += wiring.shunt_mw
    return assembled(name, wiring, fleet, load_mw, reserves, outages, times=periods.times, shed_cost=shed_cost)


def _reserves(system: Element, wiring: Wiring, fleet: Fleet, shed_cost: float) -> list[Reserve]:
    """Egret counts what shunts and price-responsive loads draw as reserve."""
    requirement = system.series("reserve_requirement", 0.0, low=0)
    if requirement.any():
        requirement = np.maximum(requirement - sum(wiring.shunt_mw), 0)
    for name, kind in fleet.kinds.items():
        if kind == "demand" and requirement.any():
            system.findings.unmodelled("other-reserves", f"the reserve that the price-responsive load {name} gives")
    return spinning_reserve(fleet, requirement, system.number("reserve_shortfall_cost", shed_cost / 10, low=0))


def _most_supply_mw(fleet: Fleet, load_mw: Floats) -> Floats:
    """[hour, bus]"""
    supply_mw = np.maximum(-load_mw, 0)
    for unit in fleet.thermal_units:
        supply_mw[:, unit.bus] += unit.curve.max_mw if isinstance(unit.curve, HourlyCurve) else unit.curve.pmax_mw
    for profiled in fleet.profiled_units:
        supply_mw[:, profiled.bus] += np.maximum(profiled.max_mw, 0)
    for storage in fleet.storage_units:
        supply_mw[:, storage.bus] += storage.max_discharge_mw
    return supply_mw


def _add_surplus(system: Element, wiring: Wiring, fleet: Fleet, supply_mw: Floats, price: float) -> None:
    for name, bus in wiring.positions.items():
        if supply_mw[:, bus].any():
            fleet.add_profiled(system, ProfiledUnit(f"{name} surplus", bus, "demand", -supply_mw[:, bus], 0.0, -price))
            system.findings.note("As in Egret, these take any surplus at the price of unmet load", f"{name} surplus")


def _periods(system: Fields, day: date | None) -> Periods:
    if (minutes := system.whole("time_period_length_minutes", 60)) != 60:
        raise InputError(f"{system.where}: time_period_length_minutes is {minutes}, but the day-ahead model is hourly")
    if not system.has("time_keys"):
        system.findings.note("The file has no time_keys, so it is one hour with every unit running")
    elif not system.items("time_keys"):
        raise InputError(f"{system.where}: time_keys is empty")
    return choose_periods(list(map(str, system.items("time_keys") or [0])), day, system.where, system.findings)


def _wiring(system: Element, each: Each) -> Wiring:
    wiring, base_mva = Wiring(system.findings), system.number("baseMVA", low=1e-6)
    for bus in each("bus"):
        wiring.add_bus(bus, bus.name, str(bus.values.get("area") or bus.values.get("zone") or 1))
    if not wiring.positions:
        raise InputError(f"{system.where.rpartition(', ')[0]}: there is no bus under elements")
    wiring.reference_bus = wiring.positions.get(system.text("reference_bus", ""))
    for line in each("branch"):
        tap, shift = 1.0, 0.0
        if line.choice("branch_type", ("line", "transformer"), "line") == "transformer":
            tap, shift = line.number("transformer_tap_ratio", low=1e-6), line.number("transformer_phase_shift", 0.0)
        limit, emergency, penalty = (
            line.number(key, math.inf, low=0, infinite=True)
            for key in ("rating_long_term", "rating_emergency", "violation_penalty")
        )
        strength = wiring.susceptance(line.name, base_mva, line.number("reactance"), tap)
        ends = wiring.ends(line, "from_bus", "to_bus")
        wiring.add_branch(line, line.name, Branch(*ends, strength, limit, emergency, math.radians(shift), penalty))
    for link in each("dc_branch"):
        limit = link.number("rating_long_term", low=0)
        wiring.add_dc_line(link, link.name, *wiring.ends(link, "from_bus", "to_bus"), -limit, limit)
    return wiring


def _add_interface(interface: Element, wiring: Wiring) -> None:
    interface.hold_constant("minimum_limit", "maximum_limit")
    signs = interface.numbers("line_orientation")
    lines = interface.texts("lines")
    if len(signs) != len(lines) or not set(signs) <= {-1, 0, 1}:
        interface.problem(f"line_orientation needs 1, -1 or 0 for each of its {len(lines)} lines")
    weights = dict(zip(lines, signs.tolist()))
    if len(set(lines)) < len(lines):
        interface.problem("a line is listed twice")
    least = interface.number("minimum_limit", -math.inf, infinite=True)
    most = interface.number("maximum_limit", math.inf, infinite=True)
    penalty = interface.number("violation_penalty", math.inf, low=0, infinite=True)
    name = f"{interface.name} interface" if interface.name in wiring.branches else interface.name
    wiring.add_interface(interface, name, weights, least, most, penalty)


def _loads(each: Each, wiring: Wiring, fleet: Fleet, hours: int) -> Floats:
    """[hour, bus]. Loads that bid go to the fleet, and shunts to the wiring."""
    load_mw = np.zeros((hours, len(wiring.positions)))
    for load in each("load"):
        if load.has("p_price"):
            name = fleet.free_name(load.name, "load")
            bus, demand = wiring.find(load, load.text("bus")), load.series("p_load", low=0)
            fleet.add_profiled(load, ProfiledUnit(name, bus, "demand", -demand, 0.0, load.series("p_price")))
        elif load.has("bus") and isinstance(load.values["bus"], Mapping):
            shares, demand = load.table("bus").table("values"), load.series("p_load")
            if not shares.values:
                load.problem("its bus has no distribution factors")
            for name in shares.values:
                load_mw[:, wiring.find(load, name)] += shares.number(name) * demand
        else:
            load_mw[:, wiring.find(load, load.text("bus"))] += load.series("p_load")
    for shunt in each("shunt"):
        bus, drawn_mw = wiring.find(shunt, shunt.text("bus")), shunt.number("gs", 0.0)
        if shunt.text("shunt_type", "fixed") == "fixed":
            wiring.shunt_mw[bus] += drawn_mw
    return load_mw


def _price_outages(wiring: Wiring, system: Element, price: float, outages: int, cost_of_no_flow: float) -> None:
    """Egret prices an overload after an outage apart from one in the intact network, and a branch here has one price.

    So a branch takes the first, and hands its intact limit to an interface. It pays only for its worst outage, where
    Egret charges for each; the two agree with one outage, or at a price for which no overload can be worth it.
    """
    branches = dict(wiring.branches)
    penalties = [branch.overload_cost_per_mwh for branch in branches.values()]
    if np.isfinite([*penalties, *(one.overload_cost_per_mwh for one in wiring.interfaces.values())]).any():
        wiring.findings.note(
            "Contingencies hold in every hour, as the file states, though Egret does not check the contingencies of "
            "an hour in which a soft limit is exceeded"
        )
    shifted_mw = sum(abs(branch.susceptance_mw_per_rad * branch.shift_rad) for branch in branches.values())
    for name, branch in branches.items():
        limit, penalty = branch.limit_mw, branch.overload_cost_per_mwh
        if branch.emergency_limit_mw == math.inf:
            continue
        may_pay = price * (branch.emergency_limit_mw - shifted_mw) < cost_of_no_flow
        is_exact = outages == 1 or not may_pay
        if (may_pay and is_exact) or penalty < math.inf:
            if len(wiring.interfaces) == limits.INTERFACES:
                is_exact = False
            else:
                wiring.branches[name] = branch._replace(limit_mw=math.inf, overload_cost_per_mwh=price)
                if limit < math.inf:
                    wiring.add_interface(system, f"{name} intact", {name: 1.0}, -limit, limit, penalty)
                    wiring.findings.note("The long-term rating of these becomes an interface, NAME intact", name)
        if not is_exact:
            cause = f"{price:,g} $/MWh for each contingency that overloads branch {name}"
            wiring.findings.unmodelled("other-contingencies", cause)


def _report_the_rest(system: Element, each: Each) -> None:
    for kind, feature in _UNMODELLED.items():
        for element in each(kind, feature):
            element.refuse(feature, True)
    for region in chain([system], each("area"), each("zone")):
        for key in region.values:
            if key.endswith("_requirement") and key != "reserve_requirement":
                region.refuse("other-reserves", region.series(key, 0.0).any(), key)
    system.note_unused("the system")
