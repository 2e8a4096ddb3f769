"""Where day-ahead prices are not unique, each is the cost of one more MW."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest

from riskscuc_hpc.dayahead.optimal_duals import OptimalDuals
from riskscuc_hpc.dayahead.pricing import PricingRun
from riskscuc_hpc.network import Limit, PowerFlow
from tests.dayahead.test_operations import seeds
from tests.oracle import build
from tests.oracle.dayahead import served_cost
from tests.oracle.solving import cheapest

STEP = 1e-2


def round_case(seed):
    """Everything is a multiple of 10 MW, so that loads, limits, ramps and requirements often meet exactly."""
    rng = np.random.default_rng(seed)

    def tens(most, size=None):
        return 10.0 * rng.integers(0, most + 1, size)

    units = []
    for cost in rng.permutation(5) * 7 + 10:
        pmin = tens(1)
        units.append(build.unit(pmin + 10 + tens(2), cost, rng.integers(4), pmin, ramp=rng.choice([10, inf])))
    lines = [build.line(*ends, 10 + tens(2)) for ends in ((0, 1), (1, 2), (0, 2), (2, 3))]
    reserves = [build.reserve([10 + tens(2)] * 2, rng.random(5) < 0.7, rng.choice([60, inf]))]
    return build.case(10 + tens(2, (2, 4)), units, lines, reserves=reserves[: seed % 2])


def differences(case, on, may_shed):
    """The cost of one MW more and the saving of one less, for each load and then each requirement."""
    moves = [lambda mw, at=at: replace(case, load_mw=case.load_mw + mw * at.reshape(2, 4)) for at in np.eye(8)]
    for product in case.reserves:
        moves += [
            lambda mw, at=at, one=product: replace(
                case, reserves=(replace(one, requirement_mw=one.requirement_mw + mw * at),)
            )
            for at in np.eye(2)
        ]
    cost = served_cost(case, on, may_shed)
    return np.array([[(served_cost(move(mw), on, may_shed) - cost) / mw for move in moves] for mw in (STEP, -STEP)])


@pytest.mark.parametrize("first", seeds(2, 30))
def test_each_price_is_the_cost_of_one_more_mw_whichever_limits_are_known(first):
    ties, on = 0, np.ones((2, 5), dtype=bool)
    every_limit = [Limit(hour, line, way) for hour in range(2) for line in range(4) for way in (1, -1)]
    for seed in range(10 * first, 10 * first + 10):
        case = round_case(seed)
        schedules = [PricingRun(case, PowerFlow(case.network)).schedule(on, known) for known in ((), every_limit)]
        if schedules[0] is None or schedules[0].shed_mw.any():
            continue
        more, less = differences(case, on, np.zeros(2, dtype=bool))
        expected = np.where(more <= case.shed_cost_per_mwh, more, np.where(np.isfinite(less), less, 0.0))
        ties += np.count_nonzero(more > less + 0.1)
        for schedule in schedules:
            posted = np.append(schedule.prices_per_mwh, schedule.reserve_prices_per_mwh)
            assert posted == pytest.approx(expected, abs=1e-3)
    assert ties


@pytest.mark.parametrize("has_spare_units", [True, False])
def test_buses_whose_prices_are_highest_at_the_same_duals_share_one_lp(has_spare_units, monkeypatch):
    """On a ring, two units are exactly at Pmax and a line exactly at its limit, so each bus has its own direction."""
    buses, solved, furthest = 30, [], OptimalDuals.furthest
    units = [build.unit(200, 10, 0), build.unit(100, 20, 15)]
    units += [build.unit(50, 70, 5), build.unit(50, 40, 20)] * has_spare_units
    ring = [build.line(bus, (bus + 1) % buses, 95 if bus == 0 else inf) for bus in range(buses)]
    case, on = build.case(np.full((1, buses), 10.0), units, ring), np.ones((1, len(units)), dtype=bool)
    monkeypatch.setattr(OptimalDuals, "furthest", lambda *given: solved.append(1) or furthest(*given))
    posted = PricingRun(case, PowerFlow(case.network)).schedule(on).prices_per_mwh[0]

    def cost(change_mw):
        return served_cost(replace(case, load_mw=case.load_mw + change_mw), on, np.zeros(1, dtype=bool))

    step = STEP if has_spare_units else -STEP
    assert posted == pytest.approx([(cost(step * at) - cost(0)) / step for at in np.eye(buses)], abs=1e-3)
    assert 2 < len(solved) < buses / 2


@pytest.mark.parametrize(
    ("load", "units", "prices"),
    [
        ([60, 61], [build.unit(120, 20, pmin=60)], [20, 20]),
        ([50, 49], [build.unit(50, 20), build.unit(50, 30, must_run=True)], [30, 20]),
        ([120, 119], [build.unit(120, 20, pmin=60)], [20, 20]),  # one more MW would be shed, but none is
        ([60, 60], [build.unit(60, 20, pmin=60)], [0, 0]),
    ],
)
def test_prices_at_the_end_of_a_range(load, units, prices):
    assert cheapest(build.case(load, units)).prices_per_mwh[:, 0] == pytest.approx(prices)


def test_a_bus_that_sheds_all_its_load_has_the_price_of_unmet_load():
    case = build.case([[50, 10]], [build.unit(100, 20)], [build.line(0, 1, 0)])
    assert cheapest(case).prices_per_mwh[0] == pytest.approx([20, case.shed_cost_per_mwh])
