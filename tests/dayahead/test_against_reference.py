"""The day-ahead model against the angle-based reference, on seeded random cases."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest

from riskscuc_hpc.dayahead import warm
from riskscuc_hpc.dayahead.pricing import PricingRun
from riskscuc_hpc.errors import InputError
from riskscuc_hpc.network import PowerFlow
from riskscuc_hpc.validation import violations
from tests.oracle.dayahead import day_ahead
from tests.oracle.random_cases import FEATURES, random_case
from tests.oracle.solving import SOLVERS, cheapest


def assert_optimal(case, solver):
    expected, _ = day_ahead(case)
    if expected == inf:
        with pytest.raises(InputError, match="no day-ahead schedule is feasible"):
            cheapest(case, solver=solver)
    else:
        assert cheapest(case, solver=solver).cost == pytest.approx(expected)


@pytest.mark.parametrize(("seed", "feature"), list(enumerate(FEATURES)))
def test_optimum_with_one_feature(seed, feature):
    assert_optimal(random_case(seed, features=[feature]), "highs")


@pytest.mark.parametrize("seed", range(8))
def test_optimum_with_all_features(seed):
    assert_optimal(random_case(seed, features=FEATURES), SOLVERS[seed % 2])


@pytest.mark.parametrize("seed", range(6))
def test_optimum_when_rules_span_many_hours(seed):
    features = ["up_down", "initial", "tiers", "switch_limits", "reserves"]
    assert_optimal(random_case(seed, False, features, units=3, hours=7), SOLVERS[seed % 2])


@pytest.mark.parametrize("seed", range(6))
def test_any_commitment_gets_its_cost_or_is_refused(seed, monkeypatch):
    if seed % 2:  # the LP is now and then begun afresh, with presolve
        monkeypatch.setattr(warm, "FEW_DECISIONS", 4)
        monkeypatch.setattr(warm, "PRESOLVE_ROWS", 0)
    case = random_case(seed, features=FEATURES)
    pricing, rng, best = PricingRun(case, PowerFlow(case.network)), np.random.default_rng(seed), day_ahead(case)[1]
    for _ in range(10):
        on = best ^ (rng.uniform(size=best.shape) < 0.12)
        schedule = pricing.schedule(on)
        assert (schedule.cost if schedule else inf) == pytest.approx(day_ahead(case, on)[0])
        assert not (schedule and violations(case, schedule))


@pytest.mark.parametrize("seed", range(3))
def test_prices_match_finite_differences(seed):
    case, step = random_case(seed, features=FEATURES, hours=3), 1e-2
    schedule = cheapest(case)
    for place in np.ndindex(case.load_mw.shape):
        change = np.zeros(case.load_mw.shape)
        change[place] = step
        less, more = (day_ahead(replace(case, load_mw=case.load_mw + mw), schedule.on)[0] for mw in (-change, change))
        assert (schedule.cost - less) / step - 1e-3 <= schedule.prices_per_mwh[place]
        assert (more - schedule.cost) / step + 1e-3 >= schedule.prices_per_mwh[place]


@pytest.mark.parametrize("seed", range(3))
def test_prices_do_not_depend_on_the_reference_bus(seed):
    case = random_case(seed, features=["shifters", "islands", "dc_lines", "outages"])
    schedule = cheapest(case)
    for bus in range(len(case.network.bus_names)):
        moved = replace(case, network=replace(case.network, reference_bus=bus))
        prices = PricingRun(moved, PowerFlow(moved.network)).schedule(schedule.on).prices_per_mwh
        assert prices == pytest.approx(schedule.prices_per_mwh, abs=1e-6)
