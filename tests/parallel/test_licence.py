"""A process takes one Gurobi token, and gives it back."""

import threading
from concurrent.futures import ThreadPoolExecutor

import gurobipy as gp
import pytest

from riskscuc_hpc import load_case, solve
from riskscuc_hpc.solvers.licence import licence
from tests.parallel.one_token import OneToken
from tests.running import ENVIRONMENT, launcher, run, summary
from tests.storage.folders import PAPER_OPTIMUM


def tokens(*words, ranks, status=0, **options):
    done = run([*launcher(ranks), "-m", "tests.parallel.one_token", *map(str, words)], status, **options)
    return [line.split()[1] for line in done.stderr.splitlines() if line.startswith("token ")]


def test_a_sweep_takes_one_token_for_all_its_points(five_bus, tmp_path):
    (tmp_path / "job.toml").write_text('version = 1\nsolver = "gurobi"\ngap = 0.0\nrho = [0.2, 0.5, 1.0]\n')
    words = ("sweep", tmp_path / "job.toml", "--case", five_bus, "--out", tmp_path / "run")
    assert tokens(*words, ranks=2) == ["taken", "returned"]
    assert [summary(point)["solver"] for point in (tmp_path / "run" / "points").iterdir()] == ["gurobi"] * 3


def test_a_run_that_is_stopped_inside_gurobi_returns_its_token(five_bus, tmp_path):
    words = (five_bus, "--solver", "gurobi", "--gap", 0, "--out", tmp_path)
    environment = ENVIRONMENT | {"STOP_INSIDE_A_SOLVE": "1"}
    assert tokens(*words, ranks=1, status=75, env=environment) == ["taken", "returned"]


@pytest.fixture
def events(monkeypatch):
    licence.release()
    monkeypatch.setattr(gp, "Env", OneToken)
    monkeypatch.setattr(OneToken, "events", [])
    yield OneToken.events
    licence.release()


def test_a_python_program_holds_no_token_between_solves(events, five_bus):
    for done in (1, 2):
        solve(load_case(five_bus, market="paper"), solver="gurobi", gap=0)
        assert events == ["taken", "returned"] * done


def test_threads_share_the_token_and_solve_in_turn(events, five_bus, monkeypatch):
    optimize, busy = gp.Model.optimize, threading.Lock()

    class Alone(gp.Model):
        def optimize(self, *arguments):
            assert busy.acquire(blocking=False), "two threads are in one environment"
            try:
                optimize(self, *arguments)
            finally:
                busy.release()

    monkeypatch.setattr(gp, "Model", Alone)
    with ThreadPoolExecutor(3) as threads:
        results = list(
            threads.map(lambda _: solve(load_case(five_bus, market="paper"), solver="gurobi", gap=0), range(3))
        )
    assert [result.objective for result in results] == pytest.approx([PAPER_OPTIMUM] * 3, abs=0.01)
    assert events[-1] == "returned"
