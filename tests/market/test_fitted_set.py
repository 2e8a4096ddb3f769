"""A set that is fitted to the forecast: it stays near the past errors, holds as many, and follows each hour."""

from dataclasses import replace

import numpy as np
import pytest

from riskscuc_hpc.algorithm.risk_aware.secant import secant_scenario
from riskscuc_hpc.case import size
from riskscuc_hpc.formats import with_risk
from riskscuc_hpc.uncertainty import Uncertainty, climb
from riskscuc_hpc.uncertainty.audit import audit_points
from riskscuc_hpc.uncertainty.coverage import corners_of, past_coverage
from riskscuc_hpc.uncertainty.dearest import Dearest
from tests.market.test_coverage import LIKE_HOUR_1, LOCAL_HOUR, biased
from tests.oracle.solving import workspace


def as_usual(seed, **risk):
    """Every hour's forecast is that of the whole history, so its errors keep their size."""
    case = biased(seed, 2, -1, coverage=0.9, coverage_shape="fitted", **risk)
    buses, history = case.load_mw.shape[1], case.history
    profiled = replace(case.profiled, max_mw=np.full((case.hours, 2), 20.0), capacity_mw=np.full(2, 60.0))
    return replace(case, load_mw=np.full((case.hours, buses), 50.0), profiled=profiled, history=history)


def rises_mw(case, uncertainty, point, hour=1):
    found = uncertainty.scenario(case, np.array([hour]), point)
    load_mw = found.load_mw.sum() - case.load_mw[hour].sum()
    return load_mw, load_mw - found.available_mw.sum() + case.profiled.max_mw[hour].sum()


@pytest.mark.parametrize("is_slow", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_no_point_that_a_run_tries_adds_more_than_a_past_error_did(seed, is_slow, monkeypatch):
    monkeypatch.setattr(size, "QUICK_UNIT_HOURS", 0 if is_slow else size.QUICK_UNIT_HOURS)
    work = workspace(case := as_usual(seed, modes=5, grid="adaptive"))
    found, history = work.uncertainty, case.history
    load_mw = history.load_error_mw[LIKE_HOUR_1].sum(axis=1)
    most_mw = np.array([load_mw.max(), (load_mw - history.renewable_error_mw[LIKE_HOUR_1].sum(axis=1)).max()])
    points = [
        *work.points,
        *climb(work.adversary, np.ones((case.hours, 3), bool)),
        *audit_points(case, found, 0, work.points[0]),
        *found.uniform(np.random.default_rng(seed), 50),
    ]
    assert (np.array([rises_mw(case, found, point) for point in points]) <= most_mw + 1e-6).all()
    box = Uncertainty.from_history(boxed := with_risk(case, coverage_shape="box"))
    assert max(rises_mw(case, box, point)[1] for point in corners_of(boxed, box)) > most_mw[1]
    assert past_coverage(case, found).share == past_coverage(boxed, box).share == 0.9


def test_errors_follow_the_hours_forecast():
    case = as_usual(0, critical_hours="all")
    history = replace(case.history, local_hour=np.where(LIKE_HOUR_1, LOCAL_HOUR, 1))
    wind_mw = np.array([[0.0, 0.0], [20.0, 20.0], [10.0, 10.0], [20.0, 20.0]])
    load_mw = case.load_mw * np.array([[0.6], [1.0], [1.2], [1.0]])
    case = replace(case, history=history, load_mw=load_mw, profiled=replace(case.profiled, max_mw=wind_mw))
    found = Uncertainty.from_history(case)
    for point in 0.3 * corners_of(case, found):
        day = found.scenario(case, np.arange(4), point)
        load, wind = day.load_mw - load_mw, day.available_mw - wind_mw
        assert load[[0, 2]] == pytest.approx(np.outer([0.6, 1.2], load[1]))
        assert wind[[0, 2]] == pytest.approx(np.outer([0.0, 0.5**0.5], wind[1]))


def test_load_can_rise_alone_however_biased_the_wind_forecast():
    case = biased(0, 3, -30, coverage=0.8, coverage_shape="fitted")
    anchor = secant_scenario(workspace(case))
    assert (anchor.load_mw >= case.load_mw[1]).all() and (anchor.available_mw == case.profiled.max_mw[1]).all()


@pytest.mark.parametrize("seed", range(4))
def test_load_can_rise_everywhere_though_its_places_err_against_each_other(seed):
    case, random = as_usual(seed, modes=1), np.random.default_rng(seed)
    shape = case.history.load_error_mw.shape
    opposed = np.outer(random.normal(0, 6, shape[0]), (-1) ** np.arange(shape[1]))
    errors = opposed + random.normal(-0.5, 2, (shape[0], 1))
    case = replace(case, history=replace(case.history, load_mw=errors + 50, load_error_mw=errors))
    work = workspace(case)
    rise_mw = secant_scenario(work).load_mw - case.load_mw[1]
    assert rise_mw.min() > -1e-7 and rise_mw.sum() > 1
    assert past_coverage(case, work.uncertainty).share == 0.9


@pytest.mark.parametrize("seed", range(6))
def test_no_point_of_the_set_is_dearer_than_the_dearest(seed):
    """The farms are nearly calm, so many points clip them at 0."""
    case, random = as_usual(seed), np.random.default_rng(seed)
    case = replace(case, profiled=replace(case.profiled, max_mw=random.uniform(0.5, 3, (case.hours, 2))))
    found, hours = Uncertainty.from_history(case), np.arange(case.hours)
    prices = random.uniform(0, 100, case.load_mw.shape)

    def paid(point):
        day = found.scenario(case, hours, point)
        return (prices * day.load_mw).sum() - (prices[:, case.profiled.bus] * day.available_mw).sum()

    dearest = Dearest(case, found, hours).stressors(prices, np.zeros(len(found.load_mw)))
    assert paid(dearest) >= max(map(paid, [*corners_of(case, found), *found.uniform(random, 200)])) - 0.01
