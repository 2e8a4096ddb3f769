"""Checks of a whole case: which outages can be studied, which load cannot be reached, which numbers are too large."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...case import Bools, Case, Floats, Ints, Network
from ...messages import quoted
from ..findings import Findings

# In $/MWh or MW. Cuts hold the products of the two, and HiGHS takes no coefficient above 1e15.
LARGEST = 1e9


def with_outages(network: Network, branches: Sequence[int], findings: Findings) -> Network:
    """Set the outages to those of `branches` that split no island."""
    chosen = np.unique(np.array(branches, dtype=np.int64))
    radial = radial_branches(network)[chosen] if len(chosen) else np.zeros(0, dtype=bool)
    if radial.any():
        findings.note(
            f"N-1 security skips {radial.sum():,} of {len(chosen):,} outages, which would split the network",
            *(network.branch_names[branch] for branch in chosen[radial]),
        )
    return replace(network, outages=chosen[~radial])


def radial_branches(network: Network) -> Bools:
    """The bridges of the graph, by Tarjan's depth-first search. A stack replaces recursion, since feeders are long."""
    links: list[list[tuple[int, int]]] = [[] for _ in network.bus_names]
    for branch, (start, end) in enumerate(zip(network.from_bus.tolist(), network.to_bus.tolist())):
        links[start].append((end, branch))
        links[end].append((start, branch))
    radial = np.zeros(len(network.branch_names), dtype=bool)
    depth, highest_reach = [-1] * len(links), [0] * len(links)
    for root in range(len(links)):
        if depth[root] >= 0:
            continue
        depth[root] = 0
        stack = [(root, -1, iter(links[root]))]
        while stack:
            bus, entry, onward = stack[-1]
            for other, branch in onward:
                if depth[other] < 0:
                    depth[other] = highest_reach[other] = len(stack)
                    stack.append((other, branch, iter(links[other])))
                    break
                if branch != entry:
                    highest_reach[bus] = min(highest_reach[bus], depth[other])
            else:
                stack.pop()
                if stack:
                    parent = stack[-1][0]
                    radial[entry] = highest_reach[bus] > depth[parent]
                    highest_reach[parent] = min(highest_reach[parent], highest_reach[bus])
    return radial


def islands(buses: int, start: Ints, end: Ints) -> Ints:
    """[bus], for lines with these ends."""
    return np.asarray(connected_components(coo_array((np.ones(len(start)), (start, end)), (buses, buses)), False)[1])


def note_islands(case: Case, findings: Findings) -> None:
    """Every new or changed case passes here, so the sizes of its numbers are checked too."""
    _refuse_large_numbers(case, findings)
    network, buses = case.network, len(case.network.bus_names)
    start, end = np.r_[network.from_bus, network.dc_lines.from_bus], np.r_[network.to_bus, network.dc_lines.to_bus]
    island = islands(buses, start, end)
    if (count := island.max() + 1) > 1:
        findings.note(f"The network falls into {count:,} islands, each of which balances on its own")
    sources = np.r_[
        case.thermal.bus[case.thermal.pmax_mw > 0],
        case.profiled.bus[case.profiled.max_mw.max(axis=0) > 0],
        np.flatnonzero(case.load_mw.min(axis=0) < 0),
    ]
    stranded = np.flatnonzero((case.load_mw.max(axis=0) > 0) & ~np.isin(island, island[sources]))
    if len(stranded):
        names = (network.bus_names[bus] for bus in stranded)
        findings.note("No generator can reach the load at these buses, so it will go unmet", *names)


def _refuse_large_numbers(case: Case, findings: Findings) -> None:
    def refuse(what: str, value: float, limit: float = LARGEST) -> None:
        findings.problem(
            f"{case.name}: {what} is {value:g} in size, and the solvers' answers hold only up to {limit:g}"
        )

    if case.shed_cost_per_mwh > LARGEST:
        refuse("shed_cost_per_mwh, the price of unmet load,", case.shed_cost_per_mwh)
    elif case.realtime_shed_cost_per_mwh > 2 * LARGEST:
        refuse("realtime_shed_cost_per_mwh", case.realtime_shed_cost_per_mwh, 2 * LARGEST)
    for what, names, values in _prices_and_amounts(case):
        sizes = np.atleast_2d(np.where(np.isfinite(values), np.abs(values), 0)).max(axis=0, initial=0)
        for item in np.flatnonzero(sizes > LARGEST)[:1]:
            refuse(f"{what} {quoted(names[item])}", sizes[item])


def _prices_and_amounts(case: Case) -> Iterator[tuple[str, Sequence[str], Floats]]:
    """Values by [..., item]. A limit that is a mere bound, such as a rating, does no harm however large it is."""
    network, thermal, profiled, links = case.network, case.thermal, case.profiled, case.network.dc_lines
    slopes = thermal.segment_cost_per_mwh if thermal.hourly is None else thermal.hourly.segment_cost_per_mwh
    yield "the load at bus", network.bus_names, case.load_mw
    yield "overload_cost_per_mwh of branch", network.branch_names, network.overload_cost_per_mwh
    yield "the least flow of DC line", links.names, np.clip(0, links.min_mw, links.max_mw)
    yield "the most output of unit", thermal.names, thermal.pmax_mw
    yield "the marginal cost of unit", thermal.names, np.abs(slopes).max(axis=-1)
    yield "the least output of unit", profiled.names, np.clip(0, profiled.min_mw, profiled.max_mw)
    yield "the marginal cost of unit", profiled.names, profiled.cost_per_mwh
    if interfaces := network.interfaces:
        yield "overload_cost_per_mwh of interface", interfaces.names, interfaces.overload_cost_per_mwh
    if storage := case.storage:
        yield "a cost of storage", storage.names, np.r_[storage.charge_cost_per_mwh, storage.discharge_cost_per_mwh]
        yield "a level of storage", storage.names, np.vstack([storage.initial_level_mwh, storage.min_level_mwh])
    for reserve in case.reserves:
        yield "the requirement of reserve", [reserve.name], reserve.requirement_mw[:, None]
        yield "shortfall_cost_per_mwh of reserve", [reserve.name], reserve.shortfall_curve[1][:, None]
