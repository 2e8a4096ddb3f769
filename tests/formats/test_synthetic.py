"""The built-in cases: their sizes, and that they are congested and worth hedging."""

import numpy as np
import pytest

from riskscuc_hpc.algorithm.risk_aware.master import build_master
from riskscuc_hpc.errors import InputError
from riskscuc_hpc.formats import load_case
from riskscuc_hpc.formats.synthetic import write_example, write_scaled
from riskscuc_hpc.network import PowerFlow
from tests.built_in import built_in
from tests.oracle.solving import run, workspace


@pytest.fixture(scope="module")
def large():
    return load_case("synthetic-large")


def test_the_large_case_has_the_size_of_the_paper(large):
    assert (len(large.network.bus_names), len(large.network.branch_names)) == (1819, 2207)
    assert (len(large.thermal.names), large.profiled.kinds, large.hours) == (362, ("wind",) * 38, 24)
    assert PowerFlow(large.network).islands == 1
    assert "synthetic" in large.name
    assert large.notes == ()


def test_a_month_of_correlated_history_and_actuals_for_the_day(large):
    for past in (large.history.load_mw, large.history.renewable_mw, large.history.load_error_mw):
        assert len(past) == 30 * 24
        assert 0.3 < np.corrcoef(past.T).mean() < 0.999
    error = large.actuals.load_mw[::12].sum(axis=1) / large.load_mw.sum(axis=1) - 1
    assert 0.001 < np.abs(error).max() < 0.1


def test_scaling_multiplies_the_grid_and_keeps_the_fleet(large, tmp_path):
    write_scaled(tmp_path, 2)
    scaled = load_case(tmp_path)
    assert (len(scaled.network.bus_names), len(scaled.network.branch_names)) == (2 * 1819, 2 * 2207)
    assert (scaled.thermal.cost_at_pmin_per_h == large.thermal.cost_at_pmin_per_h).all()
    assert scaled.load_mw.sum(axis=1) == pytest.approx(large.load_mw.sum(axis=1))


@pytest.mark.parametrize("name", ["synthetic-large", "synthetic-small"])
def test_hedging_pays_on_a_congested_day_without_shedding(name):
    state = run(built_in(name), gap=0.002)
    baseline = state.deterministic.schedule
    assert state.certified and state.search_gap <= 0.002 and state.gap < 0.03
    assert state.objective < 0.9 * (baseline.cost + state.deterministic.exposure.value)
    assert baseline.shed_mw.max() < 1e-6
    assert np.ptp(baseline.prices_per_mwh, axis=1).max() > 1


def test_the_operated_case_is_the_large_one_with_rules_and_can_be_hedged(large):
    case = built_in("synthetic-operations")
    assert (case.load_mw == large.load_mw).all() and (case.thermal.pmax_mw == large.thermal.pmax_mw).all()
    assert case.thermal.min_up_h.max() == 24 and case.hold_reserves and len(case.reserves) == 4
    assert 0 < case.fast_starts[18].sum() < len(case.thermal.names)
    state = run(case, gap=0.005)
    assert (state.status, state.certified) == ("optimal", True)
    assert 0 < state.best.exposure.value < 0.01 * state.best.schedule.cost


def test_the_small_case_fits_the_gurobi_pip_licence_with_room():
    small = built_in()
    state = run(small, solver="gurobi")
    assert state.solver == "gurobi" and state.search_gap <= 1e-6
    assert max(build_master(workspace(small), state.limits, None)[0].model.shape) < 1000


def test_an_example_is_the_same_each_time_and_says_it_is_synthetic(tmp_path):
    for folder in ("a", "b/c"):
        write_example("synthetic-small", tmp_path / folder)
    first, second = ({path.name: path.read_text() for path in (tmp_path / name).iterdir()} for name in ("a", "b/c"))
    assert first == second
    assert "Synthetic" in first["case.toml"]
    assert "Synthetic" in first["network.m"]


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "generators.csv").write_text("mine")
    with pytest.raises(InputError, match="already holds generators.csv"):
        write_example("synthetic-small", tmp_path)
    with pytest.raises(InputError, match="cannot write"):
        write_example("synthetic-small", tmp_path / "generators.csv")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"generators.csv": "mine"}


def test_an_unknown_name_lists_the_choices(tmp_path):
    with pytest.raises(InputError, match="synthetic-operations, synthetic-large, synthetic-small"):
        write_example("large", tmp_path)
