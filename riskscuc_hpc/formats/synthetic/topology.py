"""A planar grid: a meshed high-voltage backbone, and feeders from its hubs that are tied to each other in loops."""

from dataclasses import dataclass

import numpy as np
from numpy.random import RandomState
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra, minimum_spanning_tree
from scipy.spatial import Delaunay

from ...case import Floats, Ints
from .recipes import Recipe


@dataclass(frozen=True)
class Topology:
    """The first buses are the hubs and the first lines are the backbone."""

    zone: Ints  # [bus]
    load_share: Floats  # [bus], of the whole system's load
    ends: Ints  # [line, 2]
    reactance_pu: Floats
    backbone_lines: int


def make_topology(recipe: Recipe, random: RandomState) -> Topology:
    shares = np.array(recipe.zone_shares)
    zones, city = len(shares), len(shares) - 1
    bus_odds = shares / np.where(np.arange(zones) == city, 5, 1)
    zone = random.choice(zones, recipe.buses, p=bus_odds / bus_odds.sum())
    zone[: recipe.hubs] = np.arange(recipe.hubs) % zones
    # Zones are the cells of a map three cells high, with the city at the far end.
    place = np.column_stack(np.divmod(zone, 3)) + random.uniform(size=(recipe.buses, 2))

    backbone = _backbone(place[: recipe.hubs])
    feeders = _feeders(place, recipe.hubs, recipe.lines - len(backbone), random)
    ends = np.vstack([backbone, feeders])
    per_length = np.where(np.arange(len(ends)) < len(backbone), 0.03, 0.6)
    reactance = (per_length * (_lengths(place, ends) + 0.03)).round(5)

    weight = random.lognormal(0, 0.6, recipe.buses) * (random.uniform(size=recipe.buses) < 0.7)
    weight[:zones] = 1.0  # so that no zone is without load
    return Topology(zone, weight * (shares / np.bincount(zone, weight))[zone], ends, reactance, len(backbone))


def _lengths(place: Floats, ends: Ints) -> Floats:
    return np.linalg.norm(place[ends[:, 0]] - place[ends[:, 1]], axis=1)


def _corridors(place: Floats) -> tuple[Ints, csr_array]:
    """The pairs of neighbouring places, and their distances as a graph."""
    sides = Delaunay(place).simplices[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2)
    ends = np.unique(np.sort(sides, axis=1), axis=0)
    return ends, csr_array((_lengths(place, ends), tuple(ends.T)), shape=(len(place), len(place)))


def _backbone(place: Floats) -> Ints:
    """The two shortest spanning trees that share no line."""
    graph = _corridors(place)[1]
    first = minimum_spanning_tree(graph)
    return np.column_stack((first + minimum_spanning_tree(graph - first)).nonzero())


def _feeders(place: Floats, hubs: int, count: int, random: RandomState) -> Ints:
    """Each bus's shortest way to a hub, then ties between feeders until there are `count` lines."""
    ends, graph = _corridors(place)
    parent = dijkstra(graph, directed=False, indices=np.arange(hubs), min_only=True, return_predecessors=True)[1]
    trees = np.column_stack([parent[hubs:], np.arange(hubs, len(place))])
    forest = csr_array((np.ones(len(trees)), tuple(trees.T)), shape=graph.shape)
    feeder = connected_components(forest, directed=False)[1]
    ties = ends[(feeder[ends[:, 0]] != feeder[ends[:, 1]]) & (ends[:, 1] >= hubs)]
    preference = np.argsort(_lengths(place, ties) * random.lognormal(0, 0.7, len(ties)))
    return np.vstack([trees, ties[preference[: count - len(trees)]]])
