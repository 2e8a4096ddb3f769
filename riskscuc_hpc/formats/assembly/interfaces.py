"""Interfaces, packed into arrays once the network is whole."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...case import Interfaces, Network
from ...messages import quoted
from ..files.fields import Fields
from .topology import islands

DC_CROSSING = "Interface {} sums AC branches only, and not the DC lines that cross it"


class Interface(NamedTuple):
    row: Fields  # its problems are recorded against it
    weights: Mapping[str, float]  # by the name of a branch
    min_mw: float
    max_mw: float
    overload_cost_per_mwh: float


def packed_interfaces(interfaces: Mapping[str, Interface], network: Network) -> Interfaces | None:
    if not interfaces:
        return None
    position, links = {name: branch for branch, name in enumerate(network.branch_names)}, network.dc_lines
    island = islands(len(network.bus_names), network.from_bus, network.to_bus)
    rows, branches, weights = list[int](), list[int](), list[float]()
    for row, (name, interface) in enumerate(interfaces.items()):
        members = {branch: weight for branch, weight in interface.weights.items() if weight}
        by_island = list({island[network.from_bus[position[branch]]]: branch for branch in members}.values())
        if len(by_island) > 1:
            interface.row.problem(
                f"interface {quoted(name)}: {quoted(by_island[0])} and {quoted(by_island[1])} lie on different "
                "islands; give each island an interface of its own"
            )
        if links.names:
            cut = [position[branch] for branch in members]
            side = islands(len(island), np.delete(network.from_bus, cut), np.delete(network.to_bus, cut))
            across = (side[links.from_bus] != side[links.to_bus]) & (island[links.from_bus] == island[links.to_bus])
            for line in np.flatnonzero(across).tolist():
                interface.row.findings.note(DC_CROSSING.format(name), links.names[line])
        rows += [row] * len(members)
        branches += [position[branch] for branch in members]
        weights += members.values()
    low, high, cost = np.array([interface[2:] for interface in interfaces.values()], dtype=float).T.copy()
    matrix = csr_array((np.array(weights, dtype=float), (rows, branches)), (len(interfaces), len(position)))
    return Interfaces(tuple(interfaces), matrix, low, high, cost)
