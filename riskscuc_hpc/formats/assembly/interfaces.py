"""Interfaces, packed into arrays once the network is whole."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from ...case import Interfaces, Network
from ..files.fields import Fields
from ..findings import quoted


class Interface(NamedTuple):
    row: Fields  # its problems are recorded against it
    weights: Mapping[str, float]  # by the name of a branch
    min_mw: float
    max_mw: float
    overload_cost_per_mwh: float


def packed_interfaces(interfaces: Mapping[str, Interface], network: Network) -> Interfaces | None:
    if not interfaces:
        return None
    buses, position = len(network.bus_names), {name: branch for branch, name in enumerate(network.branch_names)}
    links = coo_array((np.ones(len(position)), (network.from_bus, network.to_bus)), (buses, buses))
    island = connected_components(links, directed=False)[1][network.from_bus]
    rows, branches, weights = [], [], []
    for row, (name, interface) in enumerate(interfaces.items()):
        members = {branch: weight for branch, weight in interface.weights.items() if weight}
        by_island = list({island[position[branch]]: branch for branch in members}.values())
        if len(by_island) > 1:
            interface.row.problem(
                f"interface {quoted(name)}: {quoted(by_island[0])} and {quoted(by_island[1])} lie on different "
                "islands; give each island an interface of its own"
            )
        rows += [row] * len(members)
        branches += [position[branch] for branch in members]
        weights += members.values()
    low, high, cost = np.array([interface[2:] for interface in interfaces.values()], dtype=float).T.copy()
    matrix = csr_array((np.array(weights, dtype=float), (rows, branches)), (len(interfaces), len(position)))
    return Interfaces(tuple(interfaces), matrix, low, high, cost)
