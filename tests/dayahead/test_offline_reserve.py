"""A unit gives offline reserve only in hours in which it could start."""

from dataclasses import replace

import numpy as np
import pytest

from riskscuc_hpc.dayahead.pricing import PricingRun
from riskscuc_hpc.network import PowerFlow
from tests.dayahead.test_against_reference import assert_optimal
from tests.dayahead.test_operations import force_large_route, seeds
from tests.oracle import build
from tests.oracle.dayahead import day_ahead
from tests.oracle.random_cases import random_case
from tests.oracle.solving import cheapest


def peaker_case(hours, **rules):
    units = [build.unit(100, 10), build.unit(50, 50, pmin=10, start_minutes=10, **rules)]
    product = build.reserve([30] * hours, [0, 1], 100, minutes=10, offline=True)
    return build.case([100] * hours, units, reserves=[product])


def test_a_unit_that_stopped_before_the_day_waits_out_its_minimum_down_time():
    assert cheapest(peaker_case(24, min_down_h=8, initial_status_h=-1)).cost == pytest.approx(45_000)


@pytest.mark.parametrize(
    ("rules", "on", "offers"),
    [
        ({"min_down_h": 3, "initial_status_h": 1}, [0, 0, 0, 0, 0], [0, 0, 0, 1, 1]),
        ({"min_down_h": 2, "initial_status_h": -5}, [0, 1, 0, 0, 0], [1, 1, 0, 0, 1]),
        ({"min_down_h": 1, "initial_status_h": -5}, [0, 1, 0, 0, 0], [1, 1, 1, 1, 1]),
        ({"daily_starts": 1, "initial_status_h": -5}, [0, 1, 0, 0, 0], [1, 1, 0, 0, 0]),
        ({"fixed_state": [-1, 0, -1, -1, -1]}, [0, 0, 0, 0, 0], [1, 0, 1, 1, 1]),
    ],
)
def test_the_hours_in_which_a_unit_offers_reserve(rules, on, offers):
    case, on = peaker_case(5, **rules), np.column_stack([np.ones(5), on]) > 0
    schedule = PricingRun(case, PowerFlow(case.network)).schedule(on)
    assert np.minimum(schedule.reserve_mw[0, :, 1], 30) == pytest.approx(30 * np.array(offers))
    assert schedule.cost == pytest.approx(day_ahead(case, on)[0])


@pytest.mark.parametrize("seed", seeds(4, 40))
def test_optimum_with_one_or_two_offline_products(seed, monkeypatch):
    if seed % 2:
        force_large_route(monkeypatch)
    case = random_case(seed, False, ["up_down", "initial", *["daily_limits"][: seed % 3 == 2]], units=4, hours=5)
    need = 0.3 * case.load_mw.sum(axis=1)
    products = [build.reserve(need, np.ones(4), 80, name, minutes=10, offline=True) for name in "AB"]
    quick = replace(case.thermal, start_minutes=np.full(4, 10.0))
    assert_optimal(replace(case, thermal=quick, reserves=tuple(products[: 1 + seed // 2 % 2])), "highs")
