"""Draws the fleet, the weather, the grid and the line ratings of a built-in case from its recipe."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import RandomState
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import connected_components, dijkstra, minimum_spanning_tree
from scipy.sparse.linalg import splu
from scipy.spatial import Delaunay

from ...case import Floats, Ints

LARGEST_ON_A_FEEDER_MW = 80
DAYS = 31  # a winter month of history, and the day after it
HOURS = 24 * DAYS
LOAD_SHAPE = (
    *(0.68, 0.65, 0.64, 0.64, 0.66, 0.72, 0.82, 0.90, 0.89, 0.87, 0.86, 0.85),
    *(0.84, 0.83, 0.83, 0.85, 0.89, 0.96, 1.00, 0.97, 0.92, 0.86, 0.79, 0.72),
)
RATING_MARGIN = 1.5
RATING_STEP_MW = 25


class Technology(NamedTuple):
    pmin_share: float
    ramp_share: float  # of capacity, each hour
    cost_per_mwh: tuple[float, float]
    no_load_cost_per_mw: float
    startup_cost_per_mw: float
    min_up_down_h: int
    city_appeal: float  # the odds of a site in the city against one elsewhere


TECHNOLOGIES = {
    "nuclear": Technology(0.9, 0.1, (8, 11), 0.0, 100, 1, 0.0),
    "combined": Technology(0.4, 0.6, (19, 31), 1.5, 20, 3, 1.0),
    "steam": Technology(0.25, 0.6, (27, 38), 1.5, 15, 2, 2.0),
    "turbine": Technology(0.3, 1.0, (32, 48), 2.0, 6, 1, 3.0),
    "diesel": Technology(0.3, 1.0, (70, 160), 2.0, 4, 1, 3.0),
}


@dataclass(frozen=True)
class Recipe:
    seed: int
    zone_shares: tuple[float, ...]  # of the load; the last zone is the city, with few and heavy buses
    buses: int
    hubs: int  # buses of the high-voltage grid
    lines: int
    bottlenecks: int
    bottleneck_share: float  # their rating over the largest flow that the cheapest dispatch would send
    fleet: tuple[tuple[str, int, float, float], ...]  # technology, count, least and largest MW
    farms: int
    farm_mw: tuple[float, float]
    peak_mw: float
    hours: int
    modes: int
    operations: bool = False  # with minimum times, start times and reserves


LARGE = Recipe(
    seed=1,
    zone_shares=(0.08, 0.06, 0.09, 0.04, 0.06, 0.08, 0.08, 0.05, 0.06, 0.08, 0.32),
    buses=1819,
    hubs=150,
    lines=2207,
    bottlenecks=4,
    bottleneck_share=0.9,
    fleet=(
        ("nuclear", 5, 900, 1100),
        ("combined", 62, 120, 400),
        ("steam", 35, 100, 300),
        ("turbine", 200, 15, 60),
        ("diesel", 60, 10, 30),
    ),
    farms=38,
    farm_mw=(40, 160),
    peak_mw=30_000,
    hours=24,
    modes=3,
)

OPERATIONS = replace(LARGE, operations=True)

SMALL = Recipe(
    seed=1,
    zone_shares=(0.3, 0.3, 0.4),
    buses=12,
    hubs=6,
    lines=17,
    bottlenecks=1,
    bottleneck_share=0.55,
    fleet=(("combined", 3, 200, 300), ("steam", 2, 100, 160), ("turbine", 4, 40, 80), ("diesel", 1, 20, 40)),
    farms=3,
    farm_mw=(50, 90),
    peak_mw=1100,
    hours=8,
    modes=2,
)


@dataclass(frozen=True)
class MadeFleet:
    """Thermal units, then wind farms."""

    technologies: tuple[str, ...]
    capacity_mw: Floats
    cost_per_mwh: Floats
    zone: Ints

    @property
    def names(self) -> list[str]:
        return [f"{technology}_{number}" for number, technology in enumerate(self.technologies, 1)]


def make_fleet(recipe: Recipe, random: RandomState) -> MadeFleet:
    zones = len(recipe.zone_shares)
    technologies: list[str] = []
    columns = []
    for name, count, least, largest in (*recipe.fleet, ("wind", recipe.farms, *recipe.farm_mw)):
        technology = TECHNOLOGIES.get(name)
        odds = np.append(np.ones(zones - 1), technology.city_appeal if technology else 0.0)
        cost = random.uniform(*technology.cost_per_mwh, count) if technology else np.zeros(count)
        technologies += [name] * count
        capacity = random.uniform(least, largest, count).round()
        columns.append((capacity, cost.round(2), random.choice(zones, count, p=odds / odds.sum())))
    capacity, cost, zone = map(np.concatenate, zip(*columns))
    return MadeFleet(tuple(technologies), capacity, cost, zone)


class ForecastAndActual(NamedTuple):
    forecast_mw: Floats  # [hour, zone or farm]
    actual_mw: Floats


def _drift(random: RandomState, columns: int, memory_h: float) -> Floats:
    """[hour, column] of autoregressive noise with variance 1."""
    kept, values = np.exp(-1 / memory_h), random.normal(size=(HOURS, columns))
    for hour in range(1, HOURS):
        values[hour] = kept * values[hour - 1] + np.sqrt(1 - kept**2) * values[hour]
    return values


def make_load(recipe: Recipe, random: RandomState) -> ForecastAndActual:
    zones = len(recipe.zone_shares)
    local = _drift(random, zones, 24) * np.append(np.full(zones - 1, 0.01), 0.04)
    level = np.tile(LOAD_SHAPE, DAYS)[:, None] * (1 + 0.03 * _drift(random, 1, 72) + local)
    forecast = level * recipe.zone_shares
    forecast *= recipe.peak_mw / forecast[-24:].sum(axis=1).max()
    error = 0.012 * _drift(random, 1, 6) + 0.008 * _drift(random, zones, 4)
    return ForecastAndActual(forecast, forecast * (1 + error))


def make_wind(recipe: Recipe, fleet: MadeFleet, random: RandomState) -> ForecastAndActual:
    zones, zone, capacity = len(recipe.zone_shares), fleet.zone[-recipe.farms :], fleet.capacity_mw[-recipe.farms :]

    def field(memory_h: float) -> Floats:
        regional, own = _drift(random, zones, memory_h)[:, zone], _drift(random, recipe.farms, memory_h)
        return 0.8 * _drift(random, 1, memory_h) + 0.5 * regional + 0.3 * own

    strength = field(18)
    strength -= np.linspace(0, strength[-24:].mean(), HOURS)[:, None]  # the day itself has middling wind
    return ForecastAndActual(*(capacity / (1 + np.exp(-1.2 * wind)) for wind in (strength, strength + 0.3 * field(4))))


@dataclass(frozen=True)
class Topology:
    """A planar grid. The first buses are hubs, the first lines a meshed backbone, and the rest feeders in loops."""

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


def choose_buses(recipe: Recipe, fleet: MadeFleet, topology: Topology, random: RandomState) -> Ints:
    reach = np.where(fleet.capacity_mw > LARGEST_ON_A_FEEDER_MW, recipe.hubs, recipe.buses)
    return np.array(
        [random.choice(np.flatnonzero(topology.zone[:end] == zone)) for zone, end in zip(fleet.zone, reach)]
    )


def rate_lines(
    recipe: Recipe, grid: Topology, fleet: MadeFleet, bus: Ints, load_mw: Floats, wind_mw: Floats, random: RandomState
) -> Floats:
    """Ratings that carry the day's forecasts, by [hour, bus] and [hour, farm], but for a few bottlenecks."""
    lines = len(grid.ends)
    entries = (np.tile([1.0, -1.0], lines), (np.repeat(np.arange(lines), 2), grid.ends.ravel()))
    incidence = csr_array(entries)[:, 1:]
    weighted = diags_array(1 / grid.reactance_pu) @ incidence
    factors = splu((incidence.T @ weighted).tocsc())
    available = np.tile(fleet.capacity_mw, (len(load_mw), 1))
    available[:, -recipe.farms :] = wind_mw

    def largest_flows(cost: Floats, demand_mw: Floats) -> Floats:
        order = np.argsort(cost, kind="stable")
        offers = available[:, order]
        unserved = demand_mw.sum(axis=1, keepdims=True) - (offers.cumsum(axis=1) - offers)
        injection = -demand_mw.T
        np.add.at(injection, bus[order], np.clip(unserved, 0, offers).T)
        return np.abs(weighted @ factors.solve(injection[1:])).max(axis=1)

    cheapest = largest_flows(fleet.cost_per_mwh, load_mw)
    # Other merit orders and a higher load leave room for redispatch and for peakers.
    costs = fleet.cost_per_mwh * random.lognormal(0, 0.5, (12, len(bus)))
    needed = np.max([cheapest, *(largest_flows(cost, 1.1 * load_mw) for cost in costs)], axis=0)
    ratings = RATING_STEP_MW * (np.ceil(RATING_MARGIN * needed / RATING_STEP_MW) + 1)

    first, second = grid.zone[grid.ends[: grid.backbone_lines]].T
    between_zones = np.flatnonzero(first != second)
    bottlenecks = between_zones[np.argsort(-cheapest[between_zones], kind="stable")[: recipe.bottlenecks]]
    ratings[bottlenecks] = (recipe.bottleneck_share * cheapest[bottlenecks]).round()
    return ratings
