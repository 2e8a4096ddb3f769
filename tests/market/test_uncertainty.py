from dataclasses import replace

import numpy as np
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc import InputError, load_case
from riskscuc_hpc.market import exposed_load
from riskscuc_hpc.uncertainty import Uncertainty, grid_points
from tests.oracle import build
from tests.oracle.enumeration import optimum
from tests.oracle.solving import run, workspace
from tests.running import ROOT


def three_farms(wind_mw, kind="wind", **risk):
    """Each mode is one bus, or one farm, the first varying most."""
    swings = np.vstack([np.diag([30.0, 20, 10]), -np.diag([30.0, 20, 10])])
    farms = [build.farm(mw, bus, kind=kind, capacity=200) for bus, mw in enumerate(wind_mw)]
    lines = [build.line(0, 1), build.line(1, 2)]
    units = [build.unit(30, 10), build.unit(900, 50, no_load=500)]
    return build.case([[100, 100, 100]], units, lines, farms, past=(100 + swings, 50 + swings), **risk)


def points_of(case):
    return grid_points(case, Uncertainty.from_history(case))


def test_the_papers_grid_has_two_load_points_for_eight_of_wind():
    points = points_of(three_farms([50, 50, 50], grid="paper", rd=0.1, rw=0.2))
    assert len(points) == 16
    assert {tuple(point[:3]) for point in points} == {(0.1, -0.1, 0.1), (0.1, 0.1, -0.1)}
    assert np.unique(points[:, 3:]).tolist() == [-0.2, 0.2]


def test_the_third_stressor_is_pulled_back_to_keep_wind_from_going_negative():
    points = points_of(three_farms([50, 50, 5], grid="paper", rw=0.2))
    assert np.unique(points[:, 5]) == pytest.approx([-0.05, 0.2])


def test_wind_is_clipped_where_the_third_stressor_cannot_repair_it():
    case = three_farms([5, 50, 50], grid="paper", rw=0.2)
    uncertainty = Uncertainty.from_history(case)
    available = [uncertainty.scenario(case, np.array([0]), point).available_mw[0] for point in points_of(case)]
    assert np.min(available, axis=0) == pytest.approx([0, 30, 30])


def test_the_papers_grid_refuses_a_sum_bound_rather_than_ignoring_it():
    with pytest.raises(InputError, match="sum bound"):
        points_of(three_farms([50, 50, 50], grid="paper", sum_bound_d=0.1))


def test_solar_is_as_uncertain_as_wind():
    on = np.array([[True, False]])
    wind, solar = (workspace(three_farms([95, 95, 95], kind, rd=0.02)) for kind in ("wind", "solar"))
    certain = workspace(three_farms([95, 95, 95], rd=0.02, rw=0))
    assert solar.adversary.exposure(on).value == wind.adversary.exposure(on).value == pytest.approx(6 * 20_000)
    assert certain.adversary.exposure(on).value == pytest.approx(6 * 10)


def test_a_zone_nets_its_buses_and_spreads_the_rest_by_forecast():
    case = three_farms([0, 0, 0], settlement="zonal")
    case = replace(case, network=replace(case.network, bus_zones=("A", "A", "B")))
    exposed = exposed_load(case, np.array([[100.0, 300, 50]]), np.array([[130.0, 290, 40]]))
    assert exposed[0] == pytest.approx([5, 15, 0])


def test_netting_by_zone_lowers_the_exposure_at_one_price():
    on = np.array([[True, True]])
    nodal, zonal = (three_farms([0, 0, 0], rd=0.1, sum_bound_d=0.1, settlement=way) for way in ("nodal", "zonal"))
    assert workspace(nodal).adversary.exposure(on).value == pytest.approx(20 * 50)
    assert workspace(zonal).adversary.exposure(on).value == pytest.approx(10 * 50)


def test_one_joint_covariance_reaches_the_optimum_of_enumeration():
    case = three_farms([80, 80, 80], joint=True, rd=0.3)
    state = run(case)
    assert state.objective == pytest.approx(optimum(case))
    assert state.certified


@pytest.mark.parametrize("sum_bound", [0.0, 0.05, 0.3])
def test_uniform_draws_stay_in_the_set_and_fill_it(five_bus, sum_bound):
    uncertainty = Uncertainty.from_history(load_case(five_bus, sum_bound_d=sum_bound))
    draws = uncertainty.uniform(np.random.default_rng(0), 2000)
    assert abs(draws[:, :2].sum(axis=1)).max() == pytest.approx(sum_bound, abs=0.01)
    assert abs(draws).max(axis=0) == pytest.approx([0.2, 0.2, 0.15, 0.15], abs=0.005)
    assert draws.mean(axis=0) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("size", [{}, {"rd": 0.2, "rw": 1}, {"coverage": 0.9, "coverage_shape": "box"}])
def test_no_set_lets_solar_rise_at_night(size):
    night = rs.load_case(ROOT / "tests" / "data" / "faults" / "night-solar", **size)
    work = workspace(night)
    points = work.uncertainty.uniform(np.random.default_rng(0), 50)
    assert not work.uncertainty.scenario(night, np.full(50, 22), points).available_mw.any()
    assert np.ptp(work.uncertainty.scenario(night, np.full(50, 12), points).available_mw) > 0 or "rw" not in size
