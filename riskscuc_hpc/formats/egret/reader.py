"""An Egret model as the problem that `solve_unit_commitment` solves, by the rules of Egret 0.6."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import chain

import numpy as np

from ...case import Case, Floats, Reserve
from ...errors import InputError
from .. import limits
from ..assembly.fleet import Fleet, ProfiledUnit
from ..assembly.periods import Periods, choose_periods
from ..assembly.wiring import Branch, Wiring
from ..files.fields import Fields
from ..findings import quoted
from .elements import Element, in_service
from .generators import add_generator
from .storage import add_storage

SECTIONS = ("elements", "system")
MISMATCH_COST = 1e6  # Egret's default, in $/MWh; a reserve shortfall's is a tenth of it
_UNMODELLED = {
    "security_constraint": "global-constraints",
    "fuel_supply": "fuel-limits",
}
_KINDS = (
    *("bus", "branch", "dc_branch", "load", "shunt", "generator", "storage", "interface", "contingency"),
    *("area", "zone", *_UNMODELLED),
)
Each = Callable[[str], Iterator[Element]]


def read_egret(document: Fields, name: str, day: date | None) -> Case:
    findings, elements = document.findings, document.table("elements")
    document.allow(*SECTIONS)
    elements.allow(*_KINDS)
    periods = _periods(document.table("system"), day)
    system, each = (
        Element("the system", document.table("system"), periods),
        partial(in_service, elements, periods=periods),
    )
    wiring, fleet, hours = _wiring(system, each), Fleet(findings), len(periods.times)
    for unit in each("generator"):
        add_generator(unit, wiring.find(unit, unit.text("bus")), fleet, commits=system.has("time_keys"))
    if not fleet.kinds:
        elements.problem("there is no generator in service")
    load_mw = _loads(each, wiring, fleet, hours)
    for unit in _kept(each, "storage", "storage"):
        add_storage(unit, wiring.find(unit, unit.text("bus")), fleet, hours)
    for interface in _kept(each, "interface", "global-constraints"):
        _add_interface(interface, wiring)
    outages = _outages(each, wiring, elements.table("branch"))
    shed_cost = system.number("load_mismatch_cost", MISMATCH_COST, low=0)
    if outages:
        _price_outages(
            wiring, system, system.number("contingency_flow_violation_cost", shed_cost / 2, low=0), len(outages)
        )
    requirement = system.series("reserve_requirement", 0.0, low=0)
    shortfall_cost = system.number("reserve_shortfall_cost", shed_cost / 10, low=0)
    _report_the_rest(system, each)
    findings.stop_if_problems()
    thermal = fleet.thermal(hours)
    reserve = Reserve("spinning", requirement, np.ones(len(thermal.names), dtype=bool), shortfall_cost)
    findings.note("Egret may also spill a surplus at the price of unmet load; here supply never exceeds the load")
    if requirement.any() and ("demand" in fleet.kinds.values() or any(wiring.shunt_mw)):
        findings.note("Egret counts what shunts and price-responsive loads draw as reserve; here they hold none")
    return Case(
        name=name,
        times=periods.times,
        network=replace(wiring.network(), outages=np.array(outages, dtype=np.int64)),
        thermal=thermal,
        profiled=fleet.profiled(hours),
        load_mw=load_mw,
        reserves=(reserve,) if requirement.any() else (),
        shed_cost_per_mwh=shed_cost,
        realtime_shed_cost_per_mwh=max(Case.realtime_shed_cost_per_mwh, 2 * shed_cost),
        storage=fleet.storage(hours),
    )


def _kept(each: Each, kind: str, feature: str) -> Iterator[Element]:
    for element in each(kind):
        if element.findings.leaves_out(feature, element.name):
            element.values = {}  # so that no note lists its attributes
        else:
            yield element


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
        branch = Branch(*_ends(line, wiring), strength, limit, emergency, math.radians(shift), penalty)
        wiring.add_branch(line, line.name, branch)
    for link in each("dc_branch"):
        limit = link.number("rating_long_term", low=0)
        wiring.add_dc_line(link, link.name, *_ends(link, wiring), -limit, limit)
    return wiring


def _add_interface(interface: Element, wiring: Wiring) -> None:
    interface.hold_constant("minimum_limit", "maximum_limit")
    signs = interface.numbers("line_orientation")
    lines = interface.texts("lines") if interface.has("lines") else []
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


def _ends(branch: Element, wiring: Wiring) -> tuple[int, int]:
    return wiring.find(branch, branch.text("from_bus")), wiring.find(branch, branch.text("to_bus"))


def _loads(each: Each, wiring: Wiring, fleet: Fleet, hours: int) -> Floats:
    """[hour, bus]. Loads that bid go to the fleet."""
    load_mw = np.zeros((hours, len(wiring.positions)))
    for load in each("load"):
        if load.has("p_price"):
            name = f"{load.name} load" if load.name in fleet.kinds else load.name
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
    return load_mw + wiring.shunt_mw


def _outages(each: Each, wiring: Wiring, branches: Fields) -> list[int]:
    positions, outages = {name: position for position, name in enumerate(wiring.branches)}, []
    for contingency in each("contingency"):
        lost = contingency.texts("branch_contingency") if contingency.has("branch_contingency") else []
        if unknown := [name for name in lost if name not in branches.values]:
            contingency.problem(f"unknown branch {quoted(unknown[0])}{wiring.findings.hint(unknown[0], positions)}")
        elif len(lost) != 1:
            wiring.findings.unmodelled("other-contingencies", contingency.name)
        elif lost[0] in positions:
            outages.append(positions[lost[0]])
    return outages


def _price_outages(wiring: Wiring, system: Element, price: float, outages: int) -> None:
    """Egret prices an overload after an outage apart from one in the intact network, and a branch here has one price.

    So a soft branch takes the first, and hands its intact limit to an interface.
    """
    penalties = [branch.overload_cost_per_mwh for branch in wiring.branches.values()]
    if np.isfinite([*penalties, *(one.overload_cost_per_mwh for one in wiring.interfaces.values())]).any():
        wiring.findings.note(
            "Egret does not check the contingencies of an hour in which a soft limit is exceeded. Here they hold in "
            "every hour, so the optimum may be higher by the cost of the overloads that Egret overlooks"
        )
    for name, branch in wiring.branches.items():
        if branch.emergency_limit_mw == math.inf:
            continue
        if branch.overload_cost_per_mwh == math.inf:
            wiring.findings.note(
                f"Egret may exceed a limit after an outage at {price:,g} $/MWh. Here it is hard on branches with no "
                "violation_penalty, so the optimum is higher if keeping to it costs more than that",
                name,
            )
            continue
        if len(wiring.interfaces) == limits.INTERFACES:
            wiring.findings.note(
                f"There is no room for more interfaces, so these branches pay their own violation_penalty after an "
                f"outage, where Egret charges {price:,g} $/MWh",
                name,
            )
            continue
        if (limit := branch.limit_mw) < math.inf:
            wiring.add_interface(system, f"{name} intact", {name: 1.0}, -limit, limit, branch.overload_cost_per_mwh)
            wiring.findings.note("The long-term rating of a soft branch becomes an interface, NAME intact", name)
        wiring.branches[name] = branch._replace(limit_mw=math.inf, overload_cost_per_mwh=price)
        if outages > 1:
            wiring.findings.note(
                f"Egret charges {price:,g} $/MWh for each contingency that overloads a branch. Here only the worst is "
                "charged, so the optimum is lower if several overload one of these in the same hour",
                name,
            )


def _report_the_rest(system: Element, each: Each) -> None:
    for kind, feature in _UNMODELLED.items():
        for element in each(kind):
            system.findings.unmodelled(feature, element.name)
            element.values = {}  # so that no note lists its attributes
    for region in chain([system], each("area"), each("zone")):
        for key in region.values:
            if key.endswith("_requirement") and key != "reserve_requirement" and region.series(key, 0.0).any():
                system.findings.unmodelled("other-reserves", f"{key} of {region.name}")
    system.note_unused("the system")
