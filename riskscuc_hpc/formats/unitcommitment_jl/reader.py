"""The JSON instances of UnitCommitment.jl, versions 0.2 to 0.4."""

import math
import re
from dataclasses import replace

import numpy as np

from ...case import Case, Reserve, Thermal
from ...errors import InputError
from .. import limits
from ..assembly.fleet import check_name
from ..assembly.wiring import Branch, Wiring
from ..files.fields import Fields
from ..findings import Findings, quoted
from .storage import add_storage
from .units import read_units, steady

SECTIONS = (
    *("Parameters", "Buses", "Generators", "Transmission lines", "Reserves", "Contingencies"),
    *("Price-sensitive loads", "Storage units", "SOURCE", "LICENSE"),
)
NEWEST_VERSION = (0, 4)
_HORIZON_KEYS = {"Time horizon (h)": 1, "Time (h)": 1, "Time horizon (min)": 60}
_BALANCE_PENALTY = "Power balance penalty ($/MW)"
_OLD_RESERVE_PENALTY = "Reserve shortfall penalty ($/MW)"
_OLD_RESERVES = ("Spinning (MW)", "Up-flexiramp (MW)", "Down-flexiramp (MW)")


def read_unitcommitment_jl(document: Fields, name: str) -> Case:
    findings, parameters = document.findings, document.table("Parameters")
    hours = _hours(parameters)
    document.allow(*SECTIONS)
    shed_cost = steady(parameters, _BALANCE_PENALTY).number(_BALANCE_PENALTY, 1000.0, low=0)
    wiring, load = Wiring(findings), []
    for bus, row in document.named_tables("Buses"):
        row.allow("Load (MW)")
        wiring.add_bus(row, bus)
        load.append(row.hourly("Load (MW)", hours))
    if not load:
        raise InputError(f"{document.where}: the file has no Buses")
    _add_lines(document, wiring)
    fleet, thermal_rows = read_units(document, wiring, hours)
    reserves = _reserves(document, parameters, thermal_rows, hours)
    outages = _outages(document)
    add_storage(document, wiring, fleet, hours)
    findings.stop_if_problems()
    thermal = fleet.thermal(hours)
    _note_reserve_ramps(thermal, reserves, findings)
    return Case(
        name=name,
        times=tuple(map(str, range(hours))),
        network=replace(wiring.network(), outages=np.array(outages, dtype=np.int64)),
        thermal=thermal,
        profiled=fleet.profiled(hours),
        load_mw=np.column_stack(load),
        reserves=tuple(reserves),
        shed_cost_per_mwh=shed_cost,
        realtime_shed_cost_per_mwh=max(Case.realtime_shed_cost_per_mwh, 2 * shed_cost),
        storage=fleet.storage(hours),
        constraints=fleet.constraints(),
    )


def _note_reserve_ramps(units: Thermal, reserves: list[Reserve], findings: Findings) -> None:
    slow = np.minimum(units.ramp_up_mw_per_h, units.ramp_down_mw_per_h) < units.pmax_mw - units.pmin_mw
    for reserve in reserves:
        for unit in np.flatnonzero(slow & reserve.eligible & reserve.requirement_mw.any()):
            findings.note(
                "UnitCommitment.jl counts reserve against the ramps somewhat differently, above all against the next "
                "hour's ramp down. The optimum may differ by what it costs to hold that reserve on other units",
                units.names[unit],
            )


def _hours(parameters: Fields) -> int:
    version = str(parameters.values.get("Version") or "0.2")
    if tuple(map(int, re.findall(r"\d{1,9}", version)[:2])) > NEWEST_VERSION:
        raise InputError(f"{parameters.where}: Version {quoted(version)} is newer than 0.4, the last that we read")
    parameters.allow(
        *("Version", *_HORIZON_KEYS, "Time step (min)", _BALANCE_PENALTY, "Scenario name", "Scenario weight"),
        *(_OLD_RESERVE_PENALTY, "Flexiramp penalty ($/MW)"),
    )
    if (step := parameters.whole("Time step (min)", 60)) != 60:
        raise InputError(f"{parameters.where}: Time step (min) is {step}, but the day-ahead model is hourly")
    key = next(filter(parameters.has, _HORIZON_KEYS), "Time horizon (h)")
    hours, rest = divmod(parameters.whole(key, low=1, high=limits.HOURS * _HORIZON_KEYS[key]), _HORIZON_KEYS[key])
    if rest:
        parameters.problem(f"{key} is not a whole number of hours")
    if rest or not hours:
        parameters.findings.stop_if_problems()
        raise InputError(f"{parameters.where}: {key} is missing")
    return hours


def _add_lines(document: Fields, wiring: Wiring) -> None:
    defaults = {"Normal flow limit (MW)": math.inf, "Emergency flow limit (MW)": math.inf}
    defaults["Flow limit penalty ($/MW)"] = 5000.0
    for name, row in document.named_tables("Transmission lines"):
        row.allow("Source bus", "Target bus", "Susceptance (S)", "Reactance (ohms)", *defaults)
        start, end = (wiring.find(row, row.text(key)) for key in ("Source bus", "Target bus"))
        limit, emergency, penalty = (
            steady(row, key).number(key, default, low=0, infinite=True) for key, default in defaults.items()
        )
        # With no phase shifters only the ratios of the susceptances matter, so their unit does not.
        wiring.add_branch(row, name, Branch(start, end, row.number("Susceptance (S)"), limit, emergency, 0.0, penalty))
    if not document.table("Transmission lines").values and len(wiring.positions) > 1:
        document.findings.note("The file has no lines, so its buses are joined with no limits")
        for name, bus in list(wiring.positions.items())[1:]:
            wiring.add_branch(document, f"to {name}", Branch(0, bus, 1.0, math.inf, math.inf))


def _shortfall_cost(row: Fields, key: str) -> float:
    cost = steady(row, key).number(key, -1.0)
    return math.inf if cost < 0 else cost


def _reserves(document: Fields, parameters: Fields, units: list[Fields], hours: int) -> list[Reserve]:
    section = document.table("Reserves")
    if any(map(section.has, _OLD_RESERVES)):
        section.allow(*_OLD_RESERVES)
        for key in _OLD_RESERVES[1:]:
            if section.hourly(key, hours, 0.0).any():
                document.findings.unmodelled("other-reserves", key)
        key = "Provides spinning reserves?"
        eligible = np.array([steady(unit, key).flag(key, True) for unit in units], dtype=bool)
        amount = section.hourly("Spinning (MW)", hours, 0.0, low=0)
        return [Reserve("spinning", amount, eligible, _shortfall_cost(parameters, _OLD_RESERVE_PENALTY))]
    limits.refuse_above(limits.RESERVES, len(section.values), "reserves", section.where)
    offers = [unit.texts("Reserve eligibility") for unit in units]
    for unit, names in zip(units, offers):
        for name in names:
            if name not in section.values:
                unit.problem(f"unknown reserve {quoted(name)}{unit.findings.hint(name, section.values)}")
    reserves = []
    for name, row in document.named_tables("Reserves"):
        row.allow("Type", "Amount (MW)", "Shortfall penalty ($/MW)")
        check_name(row, name)
        if row.choice("Type", ("Spinning", "Flexiramp")) == "Flexiramp":
            document.findings.unmodelled("other-reserves", name)
            continue
        amount, eligible = row.hourly("Amount (MW)", hours, low=0), np.array([name in names for names in offers], bool)
        reserves.append(Reserve(name, amount, eligible, _shortfall_cost(row, "Shortfall penalty ($/MW)")))
    return reserves


def _outages(document: Fields) -> list[int]:
    positions = {name.strip(): position for position, name in enumerate(document.table("Transmission lines").values)}
    outages = []
    for name, row in document.named_tables("Contingencies"):
        row.allow("Affected lines", "Affected generators", "Affected units")
        lines = row.texts("Affected lines")
        if unknown := [line for line in lines if line not in positions]:
            row.problem(f"unknown line {quoted(unknown[0])}{row.findings.hint(unknown[0], positions)}")
        elif len(lines) > 1 or row.items("Affected generators") or row.items("Affected units"):
            document.findings.unmodelled("other-contingencies", name)
        else:
            outages += [positions[line] for line in lines]
    return outages
