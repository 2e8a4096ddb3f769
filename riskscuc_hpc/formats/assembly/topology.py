"""What the shape of the network implies: which outages can be studied, and which load cannot be reached."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...case import Bools, Case, Network
from ..findings import Findings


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


def note_islands(case: Case, findings: Findings) -> None:
    network, buses = case.network, len(case.network.bus_names)
    start, end = np.r_[network.from_bus, network.dc_lines.from_bus], np.r_[network.to_bus, network.dc_lines.to_bus]
    count, island = connected_components(coo_array((np.ones(len(start)), (start, end)), (buses, buses)), directed=False)
    if count > 1:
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
