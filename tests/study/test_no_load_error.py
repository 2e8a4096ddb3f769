"""Where load never exceeds its forecast, every exposure is 0, and no model may pass that off as a hedge."""

import shutil

import numpy as np
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.algorithm.run import Observer
from riskscuc_hpc.algorithm.settings import Settings
from riskscuc_hpc.study.solving import solve_case
from tests.oracle.build import case, unit
from tests.oracle.scenario_days import with_days
from tests.running import riskscuc
from tests.storage.folders import in_process
from tests.study.week import write_week

DAY, REFUSAL = "2020-06-06", "0 under every schedule.*--objective operating.*--assume-error"


@pytest.fixture(scope="module")
def wind_alone(tmp_path_factory):
    source = write_week(tmp_path_factory.mktemp("wind-alone"))
    shutil.copy(source / "load_forecast.csv", source / "load_actual.csv")
    return source


@pytest.mark.parametrize("model", ["risk-aware", "scenario", "tuned-rule"])
def test_each_model_that_minimises_exposure_is_refused(wind_alone, tmp_path, model):
    with pytest.raises(rs.InputError, match=REFUSAL):
        rs.solve(rs.load_case(wind_alone, day=DAY, coverage=0.9), tmp_path / "run", model=model)
    assert not (tmp_path / "run").exists()


def test_the_command_and_a_sweep_are_refused_too(wind_alone, tmp_path):
    done = riskscuc(wind_alone, "--day", DAY, "--model", "scenario", "--out", tmp_path / "run", status=2)
    assert "--objective operating" in done.stderr
    with pytest.raises(rs.InputError, match=REFUSAL):
        rs.sweep({"case": str(wind_alone), "day": DAY, "model": "scenario"}, tmp_path / "sweep")


def test_days_of_outages_alone_need_the_operating_objective():
    units = [unit(100, 10), unit(100, 30, no_load=50)]
    system = with_days(case([90], units), [[0], [-5]], outages=[(1, 0, 0, 0)])
    with pytest.raises(rs.InputError, match=REFUSAL):
        rs.solve(system, model="scenario")
    assert np.all(rs.solve(system, model="scenario", objective="operating", gap=0).commitment)


def test_a_stress_scenario_with_more_load_is_something_to_hedge(wind_alone):
    system = rs.load_case(wind_alone, day=DAY, coverage=0.9)
    heat = rs.Scenario("heat", load_change_mw={system.network.bus_names[-1]: 10})
    assert rs.solve(system, extensions=[heat], solver="highs").exposure > 0


def test_such_a_run_that_is_stored_still_gets_its_report(wind_alone, tmp_path, pool):
    settings = Settings(model="scenario", worst_case=False)
    solve_case(rs.load_case(wind_alone, day=DAY), settings, tmp_path, pool, Observer())
    in_process("report", tmp_path)
    assert rs.read_result(tmp_path).table("decision_days")["exposure"].max() == 0


@pytest.mark.slow
def test_rts_gmlc(shared_data):
    with pytest.raises(rs.InputError, match=REFUSAL):
        rs.solve(rs.load_case(shared_data / "rts-gmlc", leave_out=["csp"]), model="scenario")
