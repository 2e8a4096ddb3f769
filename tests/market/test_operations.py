"""Fast starts, held reserves, storage, interfaces and hourly limits in real time, against the reference."""

import numpy as np
import pytest

from tests.algorithm.test_operating_properties import seeds
from tests.oracle.random_cases import FEATURES, OPERATIONS, random_case
from tests.oracle.realtime import real_time

from .test_dcopf import clear, draw, new_dcopf


@seeds(4, 6)
@pytest.mark.parametrize(("hours", "minutes"), [((1,), 60), ((0, 1, 2), 60), ((0, 2), 30), ((1, 2), 20)])
def test_cost_and_exposure_over_a_run_of_warm_starts(seed, hours, minutes):
    system = random_case(seed, features=(*FEATURES, *OPERATIONS), critical_hours=hours, step_minutes=minutes)
    dcopf, rng = new_dcopf(system), np.random.default_rng(seed)
    for _ in range(4):
        inputs = draw(system, rng)
        assert clear(system, *inputs, dcopf)[:2] == pytest.approx(real_time(system, *inputs)[:2], abs=1e-3)
