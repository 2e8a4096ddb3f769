"""The Python API under the real mpirun."""

import json
import re
import subprocess

import numpy as np
import pytest

import riskscuc_hpc as rs
from tests.running import ENVIRONMENT, MPICH, OPEN_MPI_4, OPEN_MPI_5, ROOT, launcher, run, summary
from tests.storage.folders import OPTIMUM
from tests.study.week import write_week

DETERMINISTIC = 44_600.44  # from enumerated.csv
LIBRARIES = [MPICH, *(pytest.param(mpi, marks=pytest.mark.slow) for mpi in (OPEN_MPI_5, OPEN_MPI_4))]


def seen_by_ranks(script, folder, ranks=3, mpi=MPICH):
    run([*launcher(ranks, mpi), "-m", "tests.parallel.scripts", script, folder])
    return [json.loads((folder / f"rank{rank}.json").read_text()) for rank in range(ranks)]


@pytest.fixture(scope="module", params=LIBRARIES)
def solved(request, tmp_path_factory):
    return seen_by_ranks("solving", tmp_path_factory.mktemp("solving"), mpi=request.param)


@pytest.fixture(scope="module", params=LIBRARIES)
def failed(request, tmp_path_factory):
    return seen_by_ranks("failing", tmp_path_factory.mktemp("failing"), mpi=request.param)


def test_every_rank_gets_the_optimum_and_its_exposure(solved):
    for seen in solved:
        assert [seen["objective"], seen["day_ahead_cost"] + seen["exposure"]] == pytest.approx([OPTIMUM] * 2, abs=0.01)
        assert seen["commitment"] == solved[0]["commitment"] and seen["ranks"][:2] == [3, 3]


@pytest.mark.slow
def test_an_evaluation_on_ranks_is_the_serial_one(solved, five_bus):
    alone = rs.evaluate(rs.solve(rs.load_case(five_bus), gap=0, solver="highs"), sampler="uniform", samples=12)
    assert alone.measure("exposure").max() > 0
    for seen in solved:
        np.testing.assert_allclose(seen["samples"], alone.measure("exposure"), rtol=1e-7)


def test_split_communicators_solve_side_by_side(solved):
    assert [seen["apart"] for seen in solved] == pytest.approx([DETERMINISTIC, DETERMINISTIC, OPTIMUM], abs=0.01)
    assert [seen["ranks"][2] for seen in solved] == [2, 2, 1]


def test_the_scripts_messages_are_untouched_and_nothing_is_left_behind(solved):
    for rank, seen in enumerate(solved):
        assert seen["messages"] == [False, (rank - 1) % 3 + 0.5, "mine"]
        assert seen["threads"] == 1 and not seen["pandas"]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("case", "InputError: .* the case of rank 2 differs in load_mw"),
        ("risk", "InputError: .* rho is 1 on rank 0 and 2 on rank 2"),
        ("setting", "InputError: .* time_limit is 5 on rank 0 and 6 on rank 1. In all, 2 ranks differ"),
        ("out", "InputError: .* out is .*runFalse on rank 0 and .*runTrue on rank 2"),
        ("function", r"InputError: .* but the function is solve on rank 0 and exposure on rank 2\. "),
        ("commitment", "InputError: .* the commitment of rank 2 differs"),
        ("no case", "InputError: rank 2: case must be a Case"),
        ("misspelt", "InputError: unknown setting 'gapp'; did you mean 'gap'"),
        ("no file", "InputError: .*absent.csv"),
        ("subclass", "InputError: .*coverage needs past forecast errors"),
        ("rank 0", "RiskScucError: rank 0 failed: ZeroDivisionError"),
        ("result", "RiskScucError: rank 2 failed: ZeroDivisionError"),
        ("raise", "RiskScucError: rank 1 failed: ZeroDivisionError: on purpose"),
        ("exit", "RiskScucError: rank 1 failed: SystemExit: on purpose"),
        ("unpicklable", "RiskScucError: rank 1 failed: .*local object"),
        ("null", "comm is MPI.COMM_NULL"),
    ],
)
def test_a_fault_is_one_error_on_every_rank(failed, fault, message):
    (error,) = {seen[fault] for seen in failed}
    assert re.match(message, error), error


def test_ctrl_c_on_one_rank_stops_them_all(failed):
    assert [seen["ctrl-c"].split(":")[0] for seen in failed] == ["Interrupted", "KeyboardInterrupt", "Interrupted"]
    assert all(seen["handler"] for seen in failed)


def test_calls_work_after_failures(failed):
    assert all(seen["large"] for seen in failed)
    assert [seen["afterwards"] for seen in failed] == pytest.approx([OPTIMUM] * 3, abs=0.01)


def test_something_else_is_no_communicator(five_bus):
    with pytest.raises(rs.InputError, match="intracommunicator such as MPI.COMM_WORLD, not int"):
        rs.solve(rs.load_case(five_bus), comm=4)


@pytest.mark.slow
@pytest.mark.parametrize("mpi", LIBRARIES)
def test_waiting_ranks_sleep(tmp_path, mpi):
    assert max(seen_by_ranks("waiting", tmp_path, mpi=mpi)) < 0.3  # processor seconds, in two of waiting


@pytest.mark.slow
def test_calls_do_not_use_up_communicators(tmp_path):
    assert seen_by_ranks("many_calls", tmp_path, ranks=2) == [2_100] * 2


@pytest.mark.slow
def test_sigterm_still_ends_the_script_and_the_same_call_resumes(tmp_path):
    words = [*launcher(2), "-m", "tests.parallel.scripts", "terminated", tmp_path]
    assert subprocess.run(words, env=ENVIRONMENT, capture_output=True, timeout=300).returncode != 0
    assert not list(tmp_path.glob("rank*.json"))
    for seen in seen_by_ranks("terminated", tmp_path, ranks=2):
        assert seen["resumed"] and seen["objective"] == pytest.approx(OPTIMUM, abs=0.01)


@pytest.mark.slow
def test_a_sweep_and_a_backtest_return_on_every_rank(tmp_path):
    write_week(tmp_path)
    first, second = seen_by_ranks("studying", tmp_path, ranks=2)
    assert first == second
    objectives = {name: point["objective"] for name, point in first["points"].items()}
    assert objectives == pytest.approx({"000-risk-aware-rho1": OPTIMUM, "001-risk-aware-rho0": DETERMINISTIC}, abs=0.01)
    assert first["backtest"] == summary(tmp_path / "backtest") and first["backtest"]["days"] == 2
    assert summary(tmp_path / "backtest" / "days" / "2020-06-07" / "risk-aware")["ranks"] == 2
    assert (tmp_path / "sweep" / "report.html").exists()


def test_functions_run_on_each_rank_and_a_faulty_one_fails_alike_on_all(tmp_path):
    first, second = seen_by_ranks("own_policies", tmp_path, ranks=2)
    assert first.pop("calls") > 0 < second.pop("calls") and first == second
    assert first["failed"].startswith("InputError: 2021-06-11, b: the policy raised AttributeError")
    assert "the source of rank 1 differs in generators" in first["differing"]
    assert (first["kept"], first["summary"]["days"]) == (1, 3)


@pytest.mark.slow
def test_the_documented_scripts_run(tmp_path):
    section = (ROOT / "docs" / "python.md").read_text().split("## On several ranks")[1]
    scripts = re.findall(r"```python\n(.*?)```", section, re.S)
    printed = run([*launcher(2), "-m", "mpi4py", "-c", "\n".join(scripts)], cwd=tmp_path).stdout
    assert len(re.findall("optimal|converged", printed)) == 3 and (tmp_path / "backtest" / "report.html").exists()
