"""Every setting is part of a run's identity or free to change, and every model obeys it or refuses it."""

from dataclasses import replace

import numpy as np
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.algorithm.models import MODELS, settings_of_other_models
from riskscuc_hpc.algorithm.settings import Settings
from riskscuc_hpc.case import Risk
from riskscuc_hpc.formats import with_risk
from riskscuc_hpc.formats.options import CaseOptions
from riskscuc_hpc.schema import free_to_change, names_of
from riskscuc_hpc.storage.fingerprint import differences, fingerprint
from tests.oracle.build import case, unit
from tests.oracle.scenario_days import with_days
from tests.oracle.solving import SOLVERS
from tests.running import riskscuc

OTHER_SETTINGS = {
    "method": "paper",
    "solver": "highs",
    "cuts": ("no-good",),
    "root_cuts": 2,
    "gap": 0.02,
    "time_limit": 500,
    "stall": 5,
    "threads": 2,
    "checkpoint_every": 1,
    "scenarios": 3,
    "beta": 0.5,
    "cvar_weight": 1,
    "seed": 4,
    "warm_start": False,
    "objective": "operating",
    "worst_case": False,
}
OTHER_CASES = {
    "critical_hours": [3],
    "free_hours": [2, 3],
    "modes": 1,
    "rd": 0.3,
    "rw": 0.3,
    "rho": 2,
    "sum_bound_d": 0.1,
    "sum_bound_w": 0.1,
    "stress_unit": "sigma",
    "covariance": "error",
    "joint": True,
    "grid": "corners",
    "step_minutes": 30,
    "settlement": "zonal",
    "stressors": "per-period",
    "coverage": 0.5,
    "coverage_shape": "box",
    "fast_start_minutes": 0,
    "hold_reserves": False,
    "market": "paper",
    "past_days": 3,
    "errors": "as-they-were",
    "n_minus_1": True,
}
# These change what is read, which the identity holds as digests. Their own tests have cases that they apply to.
OF_THE_DATA = {"assume_error", "leave_out", "outage_draws"}


def test_every_setting_has_another_value_here():
    assert {"model", *OTHER_SETTINGS} == set(names_of(Settings))
    assert {*OTHER_CASES, *OF_THE_DATA} == {*names_of(Risk), *names_of(CaseOptions)}


@pytest.fixture(scope="module")
def operated():
    return rs.load_case("synthetic-operations", hold_reserves=True)


@pytest.mark.parametrize("model", MODELS)
def test_a_setting_changes_the_runs_identity_or_is_declared_free_to_change(operated, model):
    usual = fingerprint(operated, Settings(model=model))
    for name, value in OTHER_SETTINGS.items():
        if (model, name) != ("risk-aware", "worst_case"):
            other = fingerprint(operated, Settings(model=model, **{name: value}))
            assert bool(differences(usual, other)) != (name in free_to_change(Settings)), name


def test_every_setting_of_the_case_changes_the_runs_identity(operated):
    settings = Settings(model="scenario")
    for name, value in OTHER_CASES.items():
        if name in names_of(Risk):
            other = with_risk(operated, **{name: value})
        else:
            other = rs.load_case("synthetic-operations", **{"hold_reserves": True, name: value})
        assert differences(fingerprint(operated, settings), fingerprint(other, settings)), name


def short_in_every_hour(**risk):
    """Every model would run the peaker all day. The deterministic schedule never does."""
    units = [unit(102, 10, must_run=True), unit(50, 30, no_load=5)]
    system = case([100] * 4, units, past=([80, 120], []), critical_hours=(0, 1, 2, 3), market="full", **risk)
    return with_days(system, [[20] * 4, [0] * 4])


@pytest.mark.parametrize("model", sorted(set(MODELS) - {"deterministic"}))
def test_every_model_keeps_to_the_free_hours(model):
    free = rs.solve(short_in_every_hour(free_hours="all"), model=model, gap=0)
    held = rs.solve(short_in_every_hour(free_hours=(2,)), model=model, gap=0)
    assert [np.flatnonzero(run.commitment[:, 1]).tolist() for run in (free, held)] == [[0, 1, 2, 3], [2]]
    assert "free hours" in held.summary["bound_scope"] and held.whole_day_bound <= free.objective + 0.01


@pytest.mark.parametrize("model", MODELS)
def test_a_model_refuses_the_settings_of_the_others(model):
    for name in settings_of_other_models(model):
        with pytest.raises(rs.InputError, match=f"the {model} model has no use for {name}; .* --model"):
            rs.solve(short_in_every_hour(), model=model, **{name: OTHER_SETTINGS[name]})


def test_an_objective_with_no_model_for_it_is_refused(five_bus):
    assert "give --model scenario or tuned-rule" in riskscuc(five_bus, "--objective", "operating", status=2).stderr


def test_a_rule_without_its_worst_case_is_another_run(tmp_path):
    system = short_in_every_hour()
    assert rs.solve(system, tmp_path, model="reserve-rule", worst_case=False).exposure is None
    with pytest.raises(rs.InputError, match="--no-worst-case"):
        rs.solve(system, tmp_path, model="reserve-rule")


@pytest.mark.parametrize(
    ("model", "rho", "weight"), [("scenario", 1, 1e20), ("stochastic", 1, 1e9), ("risk-aware", 1e12, 0)]
)
def test_a_weight_that_no_solver_can_take_is_refused_by_name(model, rho, weight):
    with pytest.raises(rs.InputError, match="cvar_weight is" if weight else "rho is"):
        rs.solve(short_in_every_hour(rho=rho), model=model, cvar_weight=weight)


@pytest.mark.parametrize("solver", SOLVERS)
def test_one_rank_makes_the_l_shaped_cuts_that_it_is_asked_for(five_bus, solver):
    result = rs.solve(rs.load_case(five_bus), method="paper", cuts=["l-shaped"], solver=solver, gap=0)
    assert result.summary["cuts"]["l-shaped"] >= result.summary["cuts"]["no-good"] - 2
    assert result.objective == pytest.approx(48_552.79, abs=0.01)


def test_with_no_cuts_asked_for_only_those_that_end_the_loop_are_made(five_bus):
    def flat(priced):
        return 0.0, np.zeros(priced.on.shape)

    system = replace(rs.load_case(five_bus), market="paper")
    result = rs.solve(system, method="paper", cuts=[], gap=0, extensions=[rs.Cut("flat", flat, valid=True)])
    assert set(result.summary["cuts"]) == {"no-good", "user flat"} and result.certified
    assert result.objective == pytest.approx(48_552.79, abs=0.01)
