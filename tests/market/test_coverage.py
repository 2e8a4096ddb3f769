"""Sets that are sized from history, against eigenvectors of the full covariance and against enumeration."""

from contextlib import closing
from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from riskscuc_hpc import InputError, load_case, read_result, solve
from riskscuc_hpc.algorithm.risk_aware.secant import secant_scenario
from riskscuc_hpc.formats import with_risk
from riskscuc_hpc.parallel import Pool
from riskscuc_hpc.study.exact import exact_exposures
from riskscuc_hpc.uncertainty import Uncertainty, grid_points
from riskscuc_hpc.uncertainty.coverage import coverage_sentences, past_coverage
from riskscuc_hpc.uncertainty.dearest import Dearest
from tests.oracle import build
from tests.oracle.enumeration import optimum
from tests.oracle.random_cases import random_case
from tests.oracle.realtime import exposure
from tests.oracle.solving import SOLVERS, workspace
from tests.oracle.uncertainty import leading_modes
from tests.running import riskscuc
from tests.study.week import write_week

LOCAL_HOUR = np.arange(-24 * 10, 48)  # ten days before the case's own, and two that it may not know
LIKE_HOUR_1 = (LOCAL_HOUR < 0) & (LOCAL_HOUR % 24 <= 2)


def biased(seed, load_bias, wind_bias, **risk):
    case = random_case(seed, seed % 3 > 0, units=3, critical_hours=(1,))
    random, shape = np.random.default_rng(seed), (len(LOCAL_HOUR), case.load_mw.shape[1])
    load = random.normal(load_bias, 4, (shape[0], 1)) + random.normal(0, 1.5, shape)
    wind = random.normal(wind_bias, 3, (shape[0], 1)) + random.normal(0, 1, (shape[0], 2))
    load[~LIKE_HOUR_1] += 500
    past = {"load_mw": load + 50, "renewable_mw": wind + 20, "load_error_mw": load, "renewable_error_mw": wind}
    return with_risk(
        replace(case, history=replace(case.history, **past, local_hour=LOCAL_HOUR)), **{"coverage_shape": "box"} | risk
    )


def plain_set(case):
    """The centre, the modes and each error's stressors, of load and of wind."""
    parts = []
    for errors in (case.history.load_error_mw[LIKE_HOUR_1], case.history.renewable_error_mw[LIKE_HOUR_1]):
        modes = leading_modes(errors, replace(case.risk, stress_unit="sigma"))
        parts.append((errors.mean(axis=0), modes, np.linalg.lstsq(modes.T, (errors - errors.mean(axis=0)).T)[0].T))
    return parts


@pytest.mark.parametrize(("share", "count"), [(0.01, 1), (0.5, 15), (0.81, 25), (0.9, 27), (1, 30)])
def test_the_set_is_the_smallest_around_the_mean_of_earlier_like_hours(share, count):
    case = biased(1, 3, -2, coverage=share)
    found, (load, wind) = Uncertainty.from_history(case), plain_set(case)
    needed = sorted(abs(np.hstack([load[2], wind[2]])).max(axis=1))
    assert [group.bound for group in found.groups] == pytest.approx([needed[count - 1]] * 2)
    assert found.centre_load_mw == pytest.approx(load[0]) and found.centre_renewable_mw == pytest.approx(wind[0])
    assert found.load_mw[:2] == pytest.approx(load[1]) and found.renewable_mw[2:] == pytest.approx(wind[1])
    assert (past_coverage(case, found).hours, past_coverage(case, found).share) == (30, count / 30)


def test_the_share_of_a_set_that_is_given_by_its_bounds():
    case = build.case([100], [build.unit(200, 10)], past=([90, 100, 110, 120], []), rd=0.2)
    errors = {"load_error_mw": np.array([[-25.0], [5], [20], [21]]), "local_hour": np.array([-96, -72, -48, -24])}
    dated = replace(case, history=replace(case.history, **errors))
    found = past_coverage(dated, Uncertainty.from_history(dated))
    assert (found.share, found.most_extra_load_mw, found.share_below_most) == (0.5, pytest.approx(20), 0.75)
    assert "unknown" in coverage_sentences(case, Uncertainty.from_history(case))


def test_a_constant_error_is_a_set_of_one_point():
    case = build.case([100], [build.unit(105, 10), build.unit(50, 30, no_load=7)], past=([90, 100], []))
    errors = {"load_error_mw": np.full((2, 1), 8.0), "local_hour": np.array([-48, -24])}
    result = solve(
        with_risk(replace(case, history=replace(case.history, **errors)), coverage=0.9, coverage_shape="box"), gap=0
    )
    assert (result.day_ahead_cost, result.exposure) == pytest.approx((1007, 8 * 30))


BIASES = [(3, -2), (-2, 2), (0, -30), (-30, 0), (12, 8), (1, -1)]


@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_and_its_bounds_agree_with_enumeration(seed):
    case = biased(seed, *BIASES[seed % 6], coverage=0.8, modes=1 + seed % 2, grid=("corners", "adaptive")[seed // 3])
    result, (load, wind) = solve(case, gap=0, solver=SOLVERS[seed % 3 % 2]), plain_set(case)
    points = workspace(case).points if result.points is None else result.points
    assert abs(points).max() == pytest.approx(sorted(abs(np.hstack([load[2], wind[2]])).max(axis=1))[23])
    grid = [(load[0] + own @ load[1], wind[0] + other @ wind[1]) for own, other in zip(*np.split(points, 2, axis=1))]
    best = optimum(case, grid=grid)
    assert (result.status, result.certified) == ("optimal", True)
    assert (result.objective, result.lower_bound) == pytest.approx((best, best), rel=2e-6, abs=0.01)
    assert result.exposure == pytest.approx(exposure(case, result.commitment, grid), rel=1e-6, abs=0.01)
    assert result.whole_day_bound <= best * (1 + 2e-6)


def test_the_secant_takes_an_anchor_with_no_farm_short_or_is_left_out():
    case = biased(0, 3, -2, coverage=0.8)
    anchor = secant_scenario(workspace(case))
    assert (anchor.load_mw >= case.load_mw[1]).all()
    assert (anchor.available_mw - case.profiled.max_mw[1]).min() == pytest.approx(0, abs=1e-7)
    for biases in ((0, -30), (-30, 0)):
        assert secant_scenario(workspace(biased(0, *biases, coverage=0.8))) is None


def test_the_least_wind_allows_for_the_centre():
    case = biased(2, 0, -14, coverage=1)
    case = replace(case, profiled=replace(case.profiled, max_mw=np.tile([10.0, 30.0], (case.hours, 1))))
    found, hour = Uncertainty.from_history(case), np.array([1])
    least = Dearest(case, found, hour).stressors(np.ones((1, case.load_mw.shape[1])), np.zeros(4))
    tried = [[0, 0, *wind] for wind in product(np.linspace(-1, 1, 15) * found.groups[1].bound, repeat=2)]
    totals = [found.scenario(case, hour, np.array(point)).available_mw.sum() for point in (least, *tried)]
    assert totals[0] <= min(totals) + 1e-6
    assert len(grid_points(with_risk(case, grid="paper"), found)) > 1


@pytest.mark.parametrize("shape", ["box", "fitted"])
def test_the_exact_adversary_finds_no_less_than_a_fine_mesh(shape):
    work = workspace(case := biased(6, 3, -9, coverage=1, modes=1, coverage_shape=shape))
    on = np.ones((case.hours, 3), bool)
    candidate = SimpleNamespace(schedule=SimpleNamespace(on=on), exposure=work.adversary.exposure(on))
    with closing(Pool()) as pool:
        (found,) = exact_exposures(work, [candidate], pool)
    mesh = np.array(list(product(np.linspace(-1, 1, 21), repeat=2))) * work.uncertainty.groups[0].bound
    mesh = work.uncertainty.pulled_in(mesh)
    assert found["exact"] and found["cells"] > 1
    assert found["exposure"] == pytest.approx(work.adversary.at(on, mesh).max(), rel=1e-6)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"coverage": 90}, "at most 1, such as 0.9"),
        ({"coverage": 0}, "above 0"),
        ({"coverage": 0.9, "rd": 1}, "leave out rd"),
        ({"sum_bound_d": 1}, "no sum bound"),
        ({"rw": 1}, "give both rd and rw"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        with_risk(biased(0, 0, 0, coverage=0.9), **settings)


def test_a_history_without_earlier_errors_is_refused(five_bus, tmp_path):
    with pytest.raises(InputError, match="forecast series do not cover"):
        solve(load_case(five_bus, coverage=0.9))
    folder = write_week(tmp_path, "[history]\nfirst = 2020-06-06\nlast = 2020-06-08")
    with pytest.raises(InputError, match="fewer than 2 like hours before 2020-06-06"):
        solve(load_case(folder, day="2020-06-06"))


def test_check_and_the_report_give_the_share_and_another_share_is_another_run(tmp_path):
    folder, out = write_week(tmp_path), tmp_path / "run"
    assert "holds 80.0% of the forecast errors in 15 earlier" in riskscuc("check", folder, "--coverage", 0.8).stdout
    assert load_case(folder, rd=0, rw=0).risk.coverage is None
    solve(load_case(folder, coverage=0.8), out)
    assert "holds 80.0% of the forecast errors" in (out / "report.html").read_text()
    assert "sized by the run's coverage" in riskscuc("evaluate", out, "--samples", 2).stdout
    assert read_result(out).case.risk.coverage == 0.8
    with pytest.raises(InputError, match="coverage is 0.8 there and 0.9 here"):
        solve(load_case(folder), out)
