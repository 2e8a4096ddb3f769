import numpy as np
import pytest

from riskscuc_hpc import read_result
from riskscuc_hpc.algorithm.workspace import Workspace
from tests.running import riskscuc, summary

ONE_HOUR = ("--critical-hours", "peak", "--rd", 0.2, "--rw", 1, "--fast-start-minutes", 0)
# (rd, rw): the objective that an independent prototype reached
NEW_YORK = {
    (0.1, 0.2): 9_239_115,
    (0.1, 0.4): 9_240_023,
    (0.1, 0.6): 9_240_023,
    (0.1, 0.8): 9_240_023,
    (0.1, 1.0): 9_240_235,
    (0.2, 0.2): 9_269_686,
    (0.2, 0.4): 9_269_905,
    (0.2, 0.6): 9_269_725,
    (0.2, 0.8): 9_269_905,
    (0.2, 1.0): 9_270_303,
}


@pytest.mark.parametrize(
    ("rd", "rw"), [pytest.param(*row, marks=[] if row == (0.2, 1.0) else pytest.mark.slow) for row in NEW_YORK]
)
def test_new_york(shared_data, tmp_path, rd, rw):
    riskscuc(shared_data / "nyiso-2018", "--rd", rd, "--rw", rw, "--market", "paper", "--out", tmp_path, ranks=2)
    found = summary(tmp_path)
    assert found["certified"] and found["gap"] <= 0.001
    assert found["whole_day_bound"] <= found["lower_bound"] and found["whole_day_gap"] < 0.005
    assert found["objective"] <= 1.001 * NEW_YORK[rd, rw]
    assert found["deterministic"]["day_ahead_cost"] >= 9_217_207
    assert found["deterministic"]["lower_bound"] <= 9_224_783


@pytest.mark.parametrize(
    ("day", "objective"), [("2018-08-17", 8_382_561), pytest.param("2018-08-28", 9_283_002, marks=pytest.mark.slow)]
)
def test_new_york_with_minimum_times(shared_data, tmp_path, day, objective):
    """On the 17th the corners hid a shortage at these stressors."""
    case = shared_data / "nyiso-2018" / "uptimes.toml"
    riskscuc(case, "--day", day, "--gap", 0.002, "--market", "paper", "--out", tmp_path, ranks=2)
    result = read_result(tmp_path)
    assert result.whole_day_gap <= 0.002 and result.whole_day_bound <= objective
    work = Workspace.prepare(result.case, result.settings)
    at_least_wind = work.adversary.at(result.commitment, np.array([[0.2, 0.2, 0.2, -1, -0.706, 0.334]]))
    assert at_least_wind.sum() <= result.exposure * (1 + 1e-6) < 40_000


@pytest.mark.slow
@pytest.mark.parametrize("day", [12, 13, 22, 23])
def test_new_york_as_operated_finds_the_hedge_that_keeps_fast_starts_off(shared_data, tmp_path, day):
    """A schedule that leaves the worst point to fast starts is 4% or more from the bound."""
    case = shared_data / "nyiso-2018" / "operations.toml"
    riskscuc(case, "--day", f"2018-08-{day}", "--coverage-shape", "box", "--gap", 0.015, "--out", tmp_path, ranks=2)
    found = summary(tmp_path)
    assert (found["status"], found["certified"]) == ("optimal", True)
    assert found["exposure"] < 0.6 * found["deterministic"]["exposure"]


def test_rts_gmlc_runs_risk_aware_from_its_source_folder(shared_data, tmp_path):
    flags = ("--leave-out", "storage,csp,other-reserves", "--gap", 0.01, "--stall", 5)
    riskscuc(shared_data / "rts-gmlc" / "SourceData", *flags, *ONE_HOUR, "--out", tmp_path, ranks=2)
    found = summary(tmp_path)
    assert found["status"] == "optimal" and found["certified"]
    assert 0 < found["exposure"] <= found["deterministic"]["exposure"]


@pytest.mark.slow
def test_the_pglib_uc_day(shared_data, tmp_path):
    riskscuc(shared_data / "pglib-uc" / "2020-07-06.json", "--model", "deterministic", "--gap", 1e-4, "--out", tmp_path)
    found = summary(tmp_path)
    assert found["gap"] <= 1e-4 and found["objective"] >= 3_728_867 and found["lower_bound"] <= 3_729_241


@pytest.mark.slow
def test_64_ranks_finish_the_default_case(tmp_path):
    """The secant bound misses this case's shortfall of wind, and leaves about 0.15% on any number of ranks."""
    riskscuc(*ONE_HOUR, "--gap", 0.003, "--stall", 900, "--out", tmp_path, ranks=64, timeout=900)
    assert (summary(tmp_path)["status"], summary(tmp_path)["ranks"]) == ("optimal", 64)
