"""The grid and the exposure over it, against the reference and the five-bus table."""

from dataclasses import replace

import numpy as np
import pytest

from riskscuc_hpc.formats import load_case, with_risk
from tests.built_in import built_in
from tests.oracle.build import case, farm, line, unit
from tests.oracle.random_cases import FEATURES, random_case
from tests.oracle.realtime import exposure
from tests.oracle.solving import workspace
from tests.oracle.uncertainty import default_grid


def assert_same_grid(system):
    work = workspace(with_risk(system, grid="corners"))
    ours = work.points @ np.hstack(
        [work.uncertainty.load_mw, work.uncertainty.renewable_mw[:, system.history.uncertain]]
    )
    expected = np.array([np.concatenate(point) for point in default_grid(system)])
    distance = np.abs(ours[:, None] - expected).max(axis=2)
    assert max(distance.min(axis=0).max(), distance.min(axis=1).max()) < 1e-5


def test_all_128_commitments_of_five_bus(five_bus):
    adversary = workspace(load_case(five_bus, market="paper")).adversary
    table = np.loadtxt(five_bus / "enumerated.csv", delimiter=",", skiprows=1)
    assert len(table) == 128
    assert [adversary.exposure(np.tile(row[:7] > 0, (3, 1))).value for row in table] == pytest.approx(
        table[:, 8], abs=0.01
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "risk",
    [
        {"modes": 1},
        {"modes": 3},
        {"modes": 3, "sum_bound_d": 0.3, "sum_bound_w": 0.05},
        {"modes": 3, "sum_bound_d": 0.2, "sum_bound_w": 0.0},
        {"stress_unit": "sigma", "rd": 2.0},
        {"joint": True},
    ],
    ids=str,
)
def test_grid(seed, risk):
    assert_same_grid(random_case(seed, features=["profiled"], **risk))


def test_grid_from_forecast_errors():
    system, rng = random_case(0, covariance="error"), np.random.default_rng(0)
    load, wind = (rng.normal(size=past.shape) for past in (system.history.load_mw, system.history.renewable_mw))
    assert_same_grid(replace(system, history=replace(system.history, load_error_mw=load, renewable_error_mw=wind)))


def test_grid_from_zonal_history_equals_that_from_its_buses():
    assert_same_grid(built_in())


@pytest.mark.parametrize(
    ("farms", "past_load", "past_wind"),
    [
        pytest.param([], [[40, 50], [60, 55], [45, 70]], [], id="no wind"),
        pytest.param([farm(20)], [[40, 50], [60, 55], [45, 70]], [20, 20, 20], id="a farm that never varies"),
        pytest.param([farm(20), farm(9, 1)], [[40, 50], [60, 55]], [[5, 9], [20, 2]], id="fewer rows than modes"),
    ],
)
def test_thin_history(farms, past_load, past_wind):
    units = [unit(100, 10), unit(60, 40, 1)]
    system = case([[50, 60]], units, [line(0, 1, 45)], farms, past=(past_load, past_wind), modes=3, rw=0.1)
    assert_same_grid(system)
    on = np.ones((1, 2), bool)
    assert workspace(system).adversary.exposure(on).value == pytest.approx(exposure(system, on))


@pytest.mark.parametrize(
    ("seed", "hours", "minutes"), [(0, (1,), 60), (1, (2,), 15), (2, (1, 2), 60), (3, (0, 2), 30), (4, (0, 1), 20)]
)
def test_exposure_with_all_features_and_clipping(seed, hours, minutes):
    system = random_case(seed, features=FEATURES, critical_hours=hours, step_minutes=minutes, rd=0.3, rw=0.3)
    work, rng = workspace(system), np.random.default_rng(seed)
    for _ in range(2):
        on = rng.uniform(size=(system.hours, len(system.thermal.names))) < 0.85
        assert work.adversary.exposure(on).value == pytest.approx(exposure(system, on))
