"""A copy of a case with some of its tables replaced. Buses, lines and units are matched by name."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...case import Case, Network
from ..assembly.fleet import check_name
from ..assembly.switching import carried_over, packed_rows, rows_of
from ..assembly.topology import note_islands, radial_branches, with_outages
from ..assembly.wiring import Wiring
from ..files.fields import Fields
from ..files.table import Table
from ..findings import Findings, listed
from ..manifest.columns import bus_places
from ..manifest.interfaces import read_interfaces
from ..manifest.network import wiring_of
from ..manifest.reader import market_of, penalties_of, realtime_of
from ..manifest.storage import read_storage
from ..sources import with_risk
from .cells import Frames, blocks
from .export import case_table
from .hourly import read_hourly
from .interfaces import keep_interfaces
from .making import NETWORK_TABLES, REALTIME_KEYS, RISK_KEYS
from .profiles import set_profiles
from .reserves import check_offers, new_products, with_requirements
from .scenarios import with_new_scenario_days, with_scenario_days_of
from .units import changed_units, with_units

_HOURLY_TABLES = ("load", "renewables", "reserves")
_UNIT_TABLES = ("generators", "storage", "profiles")
_SCENARIO_KEYS = ("scenarios", "past_days")
_TABLES = (*NETWORK_TABLES, "interfaces", *_UNIT_TABLES, *_HOURLY_TABLES, "reserve_products")


def change_case(case: Case, **changes: Any) -> Case:
    """A copy with other tables, as `case_table` gives them, or other settings, as `make_case` takes them.

    Whatever is not given stays, the history included. Raises one InputError that holds every problem found.
    `scenarios` replaces all the scenario days, past ones too, and `past_days` keeps the latest of them.
    """
    findings, old = Findings(), case
    frames, keys = Frames(findings), Fields(changes, "", findings)
    keys.allow(*_TABLES, "name", "n_minus_1", "penalties", "realtime", *_SCENARIO_KEYS, *REALTIME_KEYS, *RISK_KEYS)
    name = keys.text("name", case.name)
    check_name(keys, name)
    with frames.naming_rows():
        with findings.collecting():
            case = with_risk(case, **{key: value for key, value in changes.items() if key in RISK_KEYS})
        with findings.collecting():
            case = _with_tables(case, {key: value for key, value in changes.items() if value is not None}, frames)
        with findings.collecting():
            findings.stop_if_problems()
            case = with_scenario_days_of(old, case, Findings() if keys.has("scenarios") else findings)
            if any(map(keys.has, _SCENARIO_KEYS)):
                case = with_new_scenario_days(case, changes, frames)
        if keys.has("n_minus_1"):
            outages = range(len(case.network.branch_names) if keys.flag("n_minus_1") else 0)
            case = replace(case, network=with_outages(case.network, outages, findings))
        if keys.has("penalties"):
            case = _with_penalties(case, keys.table("penalties"))
        if not changes.keys().isdisjoint(("generators", "realtime", *REALTIME_KEYS)):
            case = _with_realtime(case, keys)
        case = _with_constraints(old, case, findings)
        note_islands(case, findings)
        notes = findings.finish()
    return replace(case, name=name, notes=tuple(dict.fromkeys(case.notes + notes)))


def _with_tables(case: Case, given: Mapping[str, Any], frames: Frames) -> Case:
    def named_rows(name: str) -> Table:
        return frames.named_rows(name, given[name] if name in given else case_table(case, name))

    if given.keys().isdisjoint(_TABLES):
        return case
    findings, new = frames.findings, case
    hourly = {name: frames.series(name, given[name]) for name in _HOURLY_TABLES if name in given}
    rewired = not given.keys().isdisjoint((*NETWORK_TABLES, "interfaces"))
    lines = [named_rows(name) if rewired else None for name in NETWORK_TABLES[1:]]
    wiring = wiring_of(named_rows("buses"), *lines)
    if any(wiring.load_mw):
        findings.problem("buses: base_load_mw spreads a zone's load, and this case's is spread already; change load")
    if wiring.unreadable:
        findings.stop_if_problems()
    with findings.collecting():
        new = _with_load(new, wiring, hourly.get("load"))
    if "interfaces" in given:
        read_interfaces(Fields({"interfaces": blocks(given["interfaces"])}, "", findings).tables("interfaces"), wiring)
    elif rewired and not findings.has_problems:
        keep_interfaces(case.network, wiring)
    if "reserves" in hourly and "reserve_products" not in given:
        with findings.collecting():
            new = with_requirements(new, hourly["reserves"])
    if not given.keys().isdisjoint(("buses", "renewables", *_UNIT_TABLES)):
        with findings.collecting():
            fleet = changed_units(case, named_rows("generators"), hourly.get("renewables"), wiring)
            if "storage" in given or case.storage:
                read_storage(named_rows("storage"), wiring, fleet)
            findings.stop_if_problems()
            set_profiles(case, fleet, given.get("profiles"), frames)
            findings.stop_if_problems()
            new = with_units(replace(new, reserves=()) if "reserve_products" in given else new, fleet)
    findings.stop_if_problems()
    if "reserve_products" in given:
        products = given["reserve_products"], hourly.get("reserves")
        new = replace(new, reserves=new_products(replace(new, reserves=case.reserves), *products, wiring))
    else:
        check_offers(case, new, findings)
    findings.stop_if_problems()
    return replace(new, network=_rewired(case.network, wiring)) if rewired else new


def _with_constraints(old: Case, new: Case, findings: Findings) -> Case:
    """Extensions and a source's own constraints hold units and buses by their positions."""

    def names(case: Case) -> tuple[object, ...]:
        return case.thermal.names, case.profiled.names, case.network.bus_names, case.storage and case.storage.names

    added = rows_of(old.constraints, from_source=False)
    if (added or old.added_costs or old.stress_scenarios) and names(old) != names(new):
        findings.problem(
            "the case holds a user's constraints, costs or scenarios, so its units and buses must stay; "
            "change the case as it was loaded, and pass the extensions to solve"
        )
    if not (of_source := rows_of(old.constraints, from_source=True)):
        return new
    kept, changed = carried_over(of_source, old.thermal, new.thermal)
    if changed:
        findings.note("Units with new limits or ramps lose the source's further bounds at starts and stops", *changed)
    return replace(new, constraints=packed_rows([*kept, *added]))


def _rewired(old: Network, wiring: Wiring) -> Network:
    """A case that had to survive the loss of any branch still has to."""
    wiring.reference_bus = wiring.positions.get(old.bus_names[old.reference_bus])
    lost = {old.branch_names[branch] for branch in old.outages}
    every = bool(lost) and len(lost) == (~radial_branches(old)).sum()
    outages = [branch for branch, name in enumerate(wiring.branches) if every or name in lost]
    return with_outages(wiring.network(), outages, wiring.findings)


def _with_load(case: Case, wiring: Wiring, table: Table | None) -> Case:
    """Puts the forecast and the history on the buses of `wiring`."""
    names, history, actuals = case.network.bus_names, case.history, case.actuals
    kept = np.array([name in wiring.positions for name in names])
    old, new = np.flatnonzero(kept), [wiring.positions[name] for name in names if name in wiring.positions]
    moved = csr_array((np.ones(len(old)), (old, new)), shape=(len(names), len(wiring.positions)))
    has_load, load_mw = case.load_mw.any(axis=0), np.ascontiguousarray(case.load_mw @ moved)
    if table:
        required = [name for name, needed in zip(names, has_load & kept) if needed]
        for name, values in read_hourly(table, case.times, bus_places(wiring).find, required).items():
            load_mw[:, wiring.positions[name]] = values
    elif stranded := [name for name, lost in zip(names, has_load & ~kept) if lost]:
        wiring.findings.problem(f"buses: no row for {listed(stranded)}, where there is load; give load too")
    if tuple(wiring.positions) == names:
        return replace(case, load_mw=load_mw)
    if history:
        if gone := [name for name, lost in zip(names, abs(history.load_shares).sum(axis=0) * ~kept) if lost]:
            wiring.findings.note("Buses that are gone take their history of load with them", *gone)
        history = replace(history, load_shares=csr_array(history.load_shares @ moved))
    if actuals and actuals.prices:
        column = np.full(len(wiring.positions), -1, dtype=np.int64)
        column[new] = actuals.prices.column[old]
        actuals = replace(actuals, prices=replace(actuals.prices, column=column))
    return replace(case, load_mw=load_mw, history=history, actuals=actuals)


def _with_realtime(case: Case, keys: Fields) -> Case:
    """Here None turns fast starts off, and leaves the market to the method."""
    section = keys.table("realtime")
    section.allow(*REALTIME_KEYS)
    direct = {key: keys.values[key] for key in REALTIME_KEYS if key in keys.values}
    values = {key: getattr(case, key) for key in REALTIME_KEYS} | dict(section.values) | direct
    if "hold_reserves" in direct and direct["hold_reserves"] is None:
        values["hold_reserves"] = case.hold_reserves
    if (dict(section.values) | direct).get("fast_start_minutes", 0) is None:
        values["fast_start_minutes"] = 0
    minutes, hold_reserves = realtime_of(keys.inner(values), case.thermal, case.reserves)
    return replace(case, fast_start_minutes=minutes, hold_reserves=hold_reserves, market=market_of(keys.inner(values)))


def _with_penalties(case: Case, section: Fields) -> Case:
    shed = section.number("shed_cost_per_mwh", case.shed_cost_per_mwh, low=0)
    kept = {"shed_cost_per_mwh": case.shed_cost_per_mwh}
    if case.realtime_shed_cost_per_mwh >= shed:
        kept["realtime_shed_cost_per_mwh"] = case.realtime_shed_cost_per_mwh
    shed, realtime, overload = penalties_of(section.inner({**kept, **section.values}))
    network = case.network
    if section.has("overload_cost_per_mwh"):
        network = replace(network, overload_cost_per_mwh=np.full(len(network.branch_names), overload))
        if interfaces := network.interfaces:
            costs = np.full(len(interfaces.names), overload)
            network = replace(network, interfaces=replace(interfaces, overload_cost_per_mwh=costs))
    return replace(case, network=network, shed_cost_per_mwh=shed, realtime_shed_cost_per_mwh=realtime)
