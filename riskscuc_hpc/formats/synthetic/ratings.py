"""Line ratings that carry the day with room to spare, but for a few bottlenecks."""

import numpy as np
from numpy.random import RandomState
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from ...case import Floats, Ints
from .fleet import MadeFleet
from .recipes import Recipe
from .topology import Topology

MARGIN = 1.5
STEP_MW = 25


def rate_lines(
    recipe: Recipe,
    topology: Topology,
    fleet: MadeFleet,
    bus: Ints,
    load_mw: Floats,
    wind_mw: Floats,
    random: RandomState,
) -> Floats:
    """`load_mw` [hour, bus] and `wind_mw` [hour, farm] are the day's forecasts."""
    lines = len(topology.ends)
    entries = (np.tile([1.0, -1.0], lines), (np.repeat(np.arange(lines), 2), topology.ends.ravel()))
    incidence = csr_array(entries)[:, 1:]
    weighted = diags_array(1 / topology.reactance_pu) @ incidence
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
    ratings = STEP_MW * (np.ceil(MARGIN * needed / STEP_MW) + 1)

    first, second = topology.zone[topology.ends[: topology.backbone_lines]].T
    between_zones = np.flatnonzero(first != second)
    bottlenecks = between_zones[np.argsort(-cheapest[between_zones], kind="stable")[: recipe.bottlenecks]]
    ratings[bottlenecks] = (recipe.bottleneck_share * cheapest[bottlenecks]).round()
    return ratings
