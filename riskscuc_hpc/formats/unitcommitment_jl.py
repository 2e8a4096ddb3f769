"""The JSON instances of UnitCommitment.jl, versions 0.2 to 0.4, as the problem that its manual defines."""

import math
import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..case import FREE, Case, Floats, Reserve
from ..errors import InputError
from ..messages import quoted
from . import limits
from .assembly.costs import CostCurve, curve_through
from .assembly.fleet import Fleet, Operation, ProfiledUnit, StorageUnit, Switching, check_name
from .assembly.hourly import HourlyCurve, by_hour
from .assembly.other_tools import assembled, lone_outage
from .assembly.wiring import Branch, Wiring
from .files.fields import Fields

SECTIONS = (
    *("Parameters", "Buses", "Generators", "Transmission lines", "Reserves", "Contingencies"),
    *("Price-sensitive loads", "Storage units", "SOURCE", "LICENSE"),
)
NEWEST_VERSION = (0, 4)
_HORIZON_KEYS = {"Time horizon (h)": 1, "Time (h)": 1, "Time horizon (min)": 60}
_BALANCE_PENALTY = "Power balance penalty ($/MW)"
_OLD_RESERVE_PENALTY = "Reserve shortfall penalty ($/MW)"
_OLD_RESERVES = ("Spinning (MW)", "Up-flexiramp (MW)", "Down-flexiramp (MW)")
_DAILY_LIMITS = ("Maximum daily energy (MWh)", "Maximum daily starts")
_THERMAL_KEYS = (
    *("Bus", "Type", "Production cost curve (MW)", "Production cost curve ($)", "Startup costs ($)"),
    *("Startup delays (h)", "Minimum uptime (h)", "Minimum downtime (h)", "Ramp up limit (MW)"),
    *("Ramp down limit (MW)", "Startup limit (MW)", "Shutdown limit (MW)", "Initial status (h)", "Initial power (MW)"),
    *("Must run?", "Reserve eligibility", "Commitment status", *_DAILY_LIMITS),
    *("Provides spinning reserves?", "Provides flexible capacity?"),  # version 0.2
)
_BOTH_WAYS = "Allow simultaneous charging and discharging"
# The key of each field of a storage unit, and its default. None: required.
_STORAGE_SERIES = {
    "min_level_mwh": ("Minimum level (MWh)", 0.0),
    "max_level_mwh": ("Maximum level (MWh)", None),
    "min_charge_mw": ("Minimum charge rate (MW)", 0.0),
    "max_charge_mw": ("Maximum charge rate (MW)", None),
    "min_discharge_mw": ("Minimum discharge rate (MW)", 0.0),
    "max_discharge_mw": ("Maximum discharge rate (MW)", None),
    "charge_efficiency": ("Charge efficiency", 1.0),
    "discharge_efficiency": ("Discharge efficiency", 1.0),
    "loss_per_h": ("Loss factor", 0.0),
    "charge_cost_per_mwh": ("Charge cost ($/MW)", None),
    "discharge_cost_per_mwh": ("Discharge cost ($/MW)", None),
}
_STORAGE_LEVELS = {
    "initial_level_mwh": ("Initial level (MWh)", 0.0),
    "min_end_level_mwh": ("Last period minimum level (MWh)", 0.0),
    "max_end_level_mwh": ("Last period maximum level (MWh)", math.inf),
}


def read_unitcommitment_jl(document: Fields, name: str) -> Case:
    findings, parameters = document.findings, document.table("Parameters")
    hours = _hours(parameters)
    document.allow(*SECTIONS)
    shed_cost = _steady(parameters, _BALANCE_PENALTY).number(_BALANCE_PENALTY, 1000.0, low=0)
    wiring, load = Wiring(findings), []
    for bus, row in document.named_tables("Buses"):
        row.allow("Load (MW)")
        wiring.add_bus(row, bus)
        load.append(row.hourly("Load (MW)", hours))
    if not load:
        raise InputError(f"{document.where}: the file has no Buses")
    _add_lines(document, wiring)
    fleet = _read_units(document, wiring, hours)
    reserves = _reserves(document, parameters, [unit.row for unit in fleet.thermal_units], hours)
    lines, outages = {line.strip(): row for line, row in document.table("Transmission lines").values.items()}, []
    for label, row in document.named_tables("Contingencies"):
        row.allow("Affected lines", "Affected generators", "Affected units")
        loses_units = bool(row.items("Affected generators") or row.items("Affected units"))
        outages += lone_outage(row, label, row.texts("Affected lines"), lines, loses_units)
    _add_storage(document, wiring, fleet, hours)
    return assembled(name, wiring, fleet, np.column_stack(load), reserves, outages, shed_cost=shed_cost)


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
        start, end = wiring.ends(row, "Source bus", "Target bus")
        limit, emergency, penalty = (
            _steady(row, key).number(key, default, low=0, infinite=True) for key, default in defaults.items()
        )
        # With no phase shifters only the ratios of the susceptances matter, so their unit does not.
        wiring.add_branch(row, name, Branch(start, end, row.number("Susceptance (S)"), limit, emergency, 0.0, penalty))
    if not document.table("Transmission lines").values and len(wiring.positions) > 1:
        document.findings.note("The file has no lines, so its buses are joined with no limits")
        for name, bus in list(wiring.positions.items())[1:]:
            wiring.add_branch(document, f"to {name}", Branch(0, bus, 1.0, math.inf, math.inf))


def _shortfall_cost(row: Fields, key: str) -> float:
    cost = _steady(row, key).number(key, -1.0)
    return math.inf if cost < 0 else cost


def _reserves(document: Fields, parameters: Fields, units: list[Fields], hours: int) -> list[Reserve]:
    section = document.table("Reserves")
    if any(map(section.has, _OLD_RESERVES)):
        section.allow(*_OLD_RESERVES)
        for key in _OLD_RESERVES[1:]:
            if section.hourly(key, hours, 0.0).any():
                document.findings.unmodelled("other-reserves", key)
        key = "Provides spinning reserves?"
        eligible = np.array([_steady(unit, key).flag(key, True) for unit in units], dtype=bool)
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


def _steady(row: Fields, key: str) -> Fields:
    """The row with a time series cut down to its one value. The model has no place for one that changes."""
    series = row.values.get(key)
    if isinstance(series, list):
        if any(value != series[0] for value in series):
            row.problem(f"{key} changes from hour to hour, which is not modelled; give one value")
        row.values = {**row.values, key: series[0] if series else None}
    return row


def _hourly_flags(row: Fields, key: str, hours: int) -> list[bool | None]:
    """One value for all hours, or a list with one for each. None where it is null or absent."""
    cells = [row.inner({key: value}) for value in row.items(key) or [None]]
    flags = [cell.flag(key) if cell.has(key) else None for cell in cells]
    row.ok &= all(cell.ok for cell in cells)
    if len(flags) != hours and len(set(flags)) > 1:
        row.problem(f"{key} has {len(flags)} values for {hours} hours")
    return flags if len(flags) == hours else flags[:1] * hours


def _read_units(document: Fields, wiring: Wiring, hours: int) -> Fleet:
    fleet = Fleet(document.findings)
    for name, row in document.named_tables("Generators"):
        bus = wiring.find(row, row.text("Bus"))
        if row.choice("Type", ("Thermal", "Profiled"), "Thermal") == "Thermal":
            _add_thermal(fleet, name, bus, row, hours)
            continue
        row.allow("Bus", "Type", "Cost ($/MW)", "Minimum power (MW)", "Maximum power (MW)")
        low, high = row.hourly("Minimum power (MW)", hours, 0.0), row.hourly("Maximum power (MW)", hours)
        fleet.add_profiled(row, ProfiledUnit(name, bus, "other", low, high, row.hourly("Cost ($/MW)", hours)))
    if not fleet.kinds:
        document.problem("the file has no Generators")
    for name, row in document.named_tables("Price-sensitive loads"):
        row.allow("Bus", "Revenue ($/MW)", "Demand (MW)")
        demand, bid = row.hourly("Demand (MW)", hours, low=0), row.hourly("Revenue ($/MW)", hours)
        fleet.add_profiled(row, ProfiledUnit(name, wiring.find(row, row.text("Bus")), "demand", -demand, 0.0, bid))
    return fleet


def _add_thermal(fleet: Fleet, name: str, bus: int, row: Fields, hours: int) -> None:
    row.allow(*_THERMAL_KEYS)
    mw, cost = (_curve_points(row, f"Production cost curve ({unit})", hours) for unit in ("MW", "$"))
    if max(len(mw), len(cost)) > 1 and row.findings.leaves_out("hourly-changes", f"the cost curve of {name}"):
        mw, cost = mw[:1], cost[:1]
    delays, costs = row.numbers("Startup delays (h)", [1], low=0), row.numbers("Startup costs ($)", [0], low=0)
    if len(delays) != len(costs):
        row.problem(f"it has {len(delays)} start-up delays and {len(costs)} start-up costs")
    up, down, start, stop = (
        row.number(f"{move} limit (MW)", math.inf, low=0, infinite=True)
        for move in ("Ramp up", "Ramp down", "Startup", "Shutdown")
    )
    rules = Operation(
        startups=list(zip(delays, costs)),
        ramp_up_mw_per_h=up,
        ramp_down_mw_per_h=down,
        min_up_h=row.number("Minimum uptime (h)", 1, low=0),
        min_down_h=row.number("Minimum downtime (h)", 1, low=0),
        initial_status_h=row.whole("Initial status (h)", 0),
        initial_mw=row.number("Initial power (MW)", math.nan, low=0),
    )
    rules = _with_daily_limits(row, name, _with_commitment(row, name, rules, hours))
    pmin = np.broadcast_to(mw.min(axis=1), hours)
    # Where the least output is that of the hour before, the ramps bound the output above it across a start or a stop
    # too. A start in the first hour has no ramp row.
    level = np.diff(pmin, prepend=pmin[0]) == 0
    after_start = np.where(level & (np.arange(hours) > 0), pmin + up, np.inf)
    switching = Switching(np.minimum(start, after_start), np.minimum(stop, np.where(level, pmin + down, np.inf)), hours)
    fleet.add_thermal(row, name, bus, partial(_curve, mw, cost), rules, switching)


def _curve_points(row: Fields, key: str, hours: int) -> Floats:
    """[hour, point], or one row where no point changes."""
    points = [row.inner({key: point}) for point in row.items(key) or [None]]
    values = np.column_stack([point.hourly(key, hours) for point in points])
    row.ok &= all(point.ok for point in points)
    return values if row.ok and np.ptp(values, axis=0).any() else values[:1]


def _curve(mw: Floats, cost: Floats) -> CostCurve | HourlyCurve:
    hours = max(len(mw), len(cost))
    curves = []
    for hour in range(hours):
        outputs, costs = mw[hour % len(mw)], cost[hour % len(cost)]
        try:
            curves.append(curve_through(outputs, costs, float(outputs.min()), float(outputs.max())))
        except ValueError as error:
            raise ValueError(f"in hour {hour}, {error}" if hours > 1 else str(error)) from None
    return by_hour(curves) if hours > 1 else curves[0]


def _with_commitment(row: Fields, name: str, rules: Operation, hours: int) -> Operation:
    must_run, status = (_hourly_flags(row, key, hours) for key in ("Must run?", "Commitment status"))
    rules = replace(rules, must_run=all(must_run) or all(status))
    states = [True if forced else state for forced, state in zip(must_run, status)]
    binds = False in status or (any(states) and not rules.must_run)
    if not binds or row.findings.leaves_out("fixed-commitment", name):
        return rules
    if clashes := [hour for hour in range(hours) if must_run[hour] and status[hour] is False]:
        row.problem(f"in hour {clashes[0]} it must run, but its Commitment status is false")
    return replace(rules, fixed_state=[FREE if state is None else int(state) for state in states])


def _with_daily_limits(row: Fields, name: str, rules: Operation) -> Operation:
    if not any(map(row.has, _DAILY_LIMITS)) or row.findings.leaves_out("daily-limits", name):
        return rules
    row.findings.note("Daily limits hold, as the file states, though UnitCommitment.jl skips them", name)
    energy, starts = (row.number(key, math.inf, low=0, infinite=True) for key in _DAILY_LIMITS)
    return replace(rules, daily_energy_mwh=energy, daily_starts=float(np.floor(starts)))


def _add_storage(document: Fields, wiring: Wiring, fleet: Fleet, hours: int) -> None:
    for name, row in document.named_tables("Storage units"):
        if document.findings.leaves_out("storage", name):
            continue
        row.allow("Bus", _BOTH_WAYS, *(key for key, _ in (_STORAGE_SERIES | _STORAGE_LEVELS).values()))
        values: dict[str, Any] = {
            field: row.hourly(key, hours, default) for field, (key, default) in _STORAGE_SERIES.items()
        }
        values |= {field: row.number(key, default, low=0) for field, (key, default) in _STORAGE_LEVELS.items()}
        one_way = np.array([allowed is False for allowed in _hourly_flags(row, _BOTH_WAYS, hours)])
        bus = wiring.find(row, row.text("Bus"))
        fleet.add_storage(row, StorageUnit(fleet.free_name(name, "storage"), bus, one_way=one_way, **values))
