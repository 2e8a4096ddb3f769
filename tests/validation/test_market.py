"""The validator's real-time LP against the angle-based one."""

from dataclasses import replace

import numpy as np
import pytest

from riskscuc_hpc.market import DayMarket
from riskscuc_hpc.network import PowerFlow
from riskscuc_hpc.validation import exposure_violations, realtime_storage_violations
from tests.market.test_outages import random_day
from tests.oracle.random_cases import FEATURES, OPERATIONS, random_case
from tests.oracle.realtime import period_hours, real_time

QUICK, LONG = 36, 600


@pytest.mark.parametrize(
    "seed", [*range(QUICK), *(pytest.param(s, marks=pytest.mark.slow) for s in range(QUICK, LONG))]
)
def test_only_the_true_exposure_is_accepted(seed):
    random = np.random.default_rng([4, seed])
    features = [name for name in FEATURES if random.random() < 0.4]
    features += [name for name in OPERATIONS if random.random() < 0.7]
    critical = [(0,), (1, 2), (0, 1, 3), (0, 2, 3)][seed % 4]
    case = random_case(
        seed, seed % 5 > 0, features, hours=4, critical_hours=critical, step_minutes=(60, 30, 20)[seed % 3]
    )
    if "shifters" in features and (limits := case.network.interfaces):
        # A shifter's loop flow can break hard interfaces whatever the dispatch.
        softer = replace(limits, overload_cost_per_mwh=np.minimum(limits.overload_cost_per_mwh, 900))
        case = replace(case, network=replace(case.network, interfaces=softer))
    on, hours = random.random((4, len(case.thermal.names))) < 0.7, period_hours(case)
    load_mw = case.load_mw[hours] * random.uniform(0.85, 1.25, case.load_mw[hours].shape)
    point = (hours, load_mw, case.profiled.max_mw[hours], np.maximum(load_mw - case.load_mw[hours], 0))
    true = max(real_time(case, on, *point[1:3]).exposure, 0)
    assert exposure_violations(case, on, *point, true) == []
    assert "the exposure is stated as" in exposure_violations(case, on, *point, 0.999 * true - 0.1)[0]


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(s, marks=pytest.mark.slow) for s in range(3, 40))])
def test_the_markets_storage_keeps_to_its_levels_through_outages(seed):
    case, on, day = random_day(seed)
    market, random = DayMarket(case, PowerFlow(case.network)), np.random.default_rng(seed)
    for share in (0.0, 0.3, 0.7):
        stores_out = random.random((case.hours, len(case.storage.names))) < share
        found = market.clear(on, day, np.pad(stores_out, [(0, 0), (on.shape[1] + len(case.profiled.names), 0)]))
        assert realtime_storage_violations(case, found.charge_mw, found.discharge_mw, stores_out) == []
