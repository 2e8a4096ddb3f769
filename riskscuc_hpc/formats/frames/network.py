"""The network of a changed case, and the load at its buses. Everything follows its bus or branch by name."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...case import Case, Network
from ..assembly.topology import radial_branches, with_outages
from ..assembly.wiring import Wiring
from ..files.fields import Fields
from ..findings import listed
from ..manifest.columns import bus_places
from ..manifest.interfaces import read_interfaces
from .cells import Frames, blocks
from .export import interface_rows
from .hourly import read_hourly


def rewired(old: Network, wiring: Wiring, interfaces: Any) -> Network:
    """A case that had to survive the loss of any branch still has to."""
    findings = wiring.findings
    if interfaces is None:
        findings.stop_if_problems()
        interfaces = _kept_interfaces(old, wiring) if old.interfaces else []
    read_interfaces(Fields({"interfaces": blocks(interfaces)}, "", findings).tables("interfaces"), wiring)
    findings.stop_if_problems()
    wiring.reference_bus = wiring.positions.get(old.bus_names[old.reference_bus])
    lost = {old.branch_names[branch] for branch in old.outages}
    every = bool(lost) and len(lost) == (~radial_branches(old)).sum()
    outages = [branch for branch, name in enumerate(wiring.branches) if every or name in lost]
    return with_outages(wiring.network(), outages, findings)


def _kept_interfaces(old: Network, wiring: Wiring) -> list[dict[str, Any]]:
    findings, buses = wiring.findings, list(wiring.positions)
    before = {
        name: (old.bus_names[i], old.bus_names[j]) for name, i, j in zip(old.branch_names, old.from_bus, old.to_bus)
    }
    after = {name: (buses[branch.from_bus], buses[branch.to_bus]) for name, branch in wiring.branches.items()}
    if added := [name for name in after if name not in before]:
        findings.note("New branches are in no interface, unless interfaces is given too", *added)
    if moved := [name for name in after if {*after[name]} != {*before.get(name, after[name])}]:
        findings.note("Branches with new ends count in the interfaces that they did", *moved)
    rows = interface_rows(old)
    for row in rows:
        if gone := [name for name in row["branches"] if name not in after]:
            findings.note(f"Interface {row['name']} keeps its limits without the branches that are gone", *gone)
        row["branches"] = {
            name: -weight if after[name] == before[name][::-1] else weight
            for name, weight in row["branches"].items()
            if name in after
        }
    return rows


def with_load(case: Case, given: Mapping[str, Any], wiring: Wiring, frames: Frames) -> Case:
    """Puts the forecast and the history on the buses of `wiring`."""
    names, history, actuals = case.network.bus_names, case.history, case.actuals
    kept = np.array([name in wiring.positions for name in names])
    old, new = np.flatnonzero(kept), [wiring.positions[name] for name in names if name in wiring.positions]
    moved = csr_array((np.ones(len(old)), (old, new)), shape=(len(names), len(wiring.positions)))
    has_load, load_mw = case.load_mw.any(axis=0), np.ascontiguousarray(case.load_mw @ moved)
    if "load" in given:
        table = frames.series("load", given["load"])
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
