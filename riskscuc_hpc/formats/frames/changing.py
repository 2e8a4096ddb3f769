"""A copy of a case with some of its tables replaced. Buses, lines and units are matched by name."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...case import Case
from ..assembly.fleet import check_name
from ..assembly.switching import carried_over, packed_rows, rows_of
from ..assembly.topology import note_islands, with_outages
from ..files.fields import Fields
from ..files.table import Table
from ..findings import Findings
from ..manifest.network import wiring_of
from ..manifest.reader import market_of, penalties_of, realtime_of
from ..sources import with_risk
from .cells import Frames
from .export import TABLES, case_table
from .making import NETWORK_TABLES, REALTIME_KEYS, RISK_KEYS
from .network import rewired, with_load
from .reserves import new_reserves
from .scenarios import with_new_scenario_days, with_scenario_days_of
from .units import with_units

_UNIT_TABLES = ("buses", "generators", "storage", "profiles", "renewables")
_SCENARIO_KEYS = ("scenarios", "past_days")


def change_case(case: Case, **changes: Any) -> Case:
    """A copy with other tables, as `case_table` gives them, or other settings, as `make_case` takes them.

    Whatever is not given stays, the history included. Raises one InputError that holds every problem found.
    `scenarios` replaces all the scenario days, past ones too, and `past_days` keeps the latest of them.
    """
    findings, old = Findings(), case
    frames, keys = Frames(findings), Fields(changes, "", findings)
    keys.allow(*TABLES, "name", "n_minus_1", "penalties", "realtime", *_SCENARIO_KEYS, *REALTIME_KEYS, *RISK_KEYS)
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
    """Only the parts whose tables are given are read again, so the others stay the same to the last digit."""

    def named_rows(name: str) -> Table:
        return frames.named_rows(name, given[name] if name in given else case_table(case, name))

    if given.keys().isdisjoint(TABLES):
        return case
    findings, new, network = frames.findings, case, case.network
    has_new_lines = not given.keys().isdisjoint((*NETWORK_TABLES, "interfaces"))
    lines = [named_rows(name) if has_new_lines else None for name in NETWORK_TABLES[1:]]
    wiring = wiring_of(named_rows("buses"), *lines)
    if any(wiring.load_mw):
        findings.problem("buses: base_load_mw spreads a zone's load, and this case's is spread already; change load")
    if wiring.unreadable:
        findings.stop_if_problems()
    with findings.collecting():
        new = with_load(new, given, wiring, frames)
    if has_new_lines:
        with findings.collecting():
            network = rewired(case.network, wiring, given.get("interfaces"))
    if not given.keys().isdisjoint(_UNIT_TABLES):
        with findings.collecting():
            new = with_units(new, given, wiring, frames)
    reserves = new_reserves(case, new.thermal, given, wiring, frames)
    findings.stop_if_problems()
    return replace(new, network=network, reserves=reserves)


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
