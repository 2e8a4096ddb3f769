"""The planes under a day's cost, against the market's own clearing of every commitment."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from riskscuc_hpc.market import DayMarket, Realisation
from riskscuc_hpc.market.planes import CostPlanes, terms_of
from tests.algorithm.test_operating_properties import mixture, seeds
from tests.oracle.solving import workspace


@seeds(7, 400)
def test_no_commitment_lies_below_a_plane_and_its_own_touches_it(seed):
    assert_planes_hold(replace(mixture(seed, units=2, hours=3), market="full"), seed)


def assert_planes_hold(system, seed):
    random = np.random.default_rng(seed)
    work, load = workspace(system), system.load_mw * random.uniform(0.7, 1.15, system.load_mw.shape)
    day = Realisation(load, system.profiled.max_mw, np.maximum(load - system.load_mw, 0))
    units = sum(len(kind.names) for kind in (system.thermal, system.profiled, system.storage) if kind)
    on_outage = random.random((3, units)) < 0.15 if seed % 3 == 0 else None
    every = [on for on in np.reshape(list(product((False, True), repeat=6)), (-1, 3, 2)) if work.pricing.schedule(on)]
    market = DayMarket(system, work.flow)
    planes, costs, by_hour, value_of_energy = CostPlanes(market), [], [], None
    for on in every:
        costs.append(market.clear(on, day, on_outage).cost)
        clearing = planes.clear(terms_of(system, on), day, on_outage)
        value_of_energy = planes.value_of_energy(clearing) if value_of_energy is None else value_of_energy
        by_hour.append(planes.by_hour(clearing, value_of_energy))
    terms, slack = [terms_of(system, on) for on in every], 1e-6 * np.abs(costs).max(initial=0) + 0.05
    for turn in range(min(len(every), 8)):
        one, other = random.integers(len(every), size=2)
        point = terms[one] if turn % 2 else terms_of(system, 0.4 * every[one] + 0.6 * every[other])
        clearing = planes.clear(point, day, on_outage)
        whole, hourly = planes.whole(clearing), planes.by_hour(clearing, value_of_energy)
        assert all(whole.at(at).sum() <= cost + slack for at, cost in zip(terms, costs))
        by_hour.append(hourly)
        for at, cost in zip(terms, costs):  # the highest plane of each hour, whichever clearing it came from
            assert np.max([one.at(at) for one in by_hour], axis=0).sum() <= cost + slack
        if turn % 2:
            assert whole.at(point).sum() == pytest.approx(costs[one], abs=slack)
