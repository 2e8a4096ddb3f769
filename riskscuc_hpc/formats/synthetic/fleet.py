"""Thermal units and wind farms, each with a zone and then a bus in it."""

from dataclasses import dataclass

import numpy as np
from numpy.random import RandomState

from ...case import Floats, Ints
from .recipes import TECHNOLOGIES, Recipe
from .topology import Topology

LARGEST_ON_A_FEEDER_MW = 80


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


def choose_buses(recipe: Recipe, fleet: MadeFleet, topology: Topology, random: RandomState) -> Ints:
    reach = np.where(fleet.capacity_mw > LARGEST_ON_A_FEEDER_MW, recipe.hubs, recipe.buses)
    return np.array(
        [random.choice(np.flatnonzero(topology.zone[:end] == zone)) for zone, end in zip(fleet.zone, reach)]
    )
