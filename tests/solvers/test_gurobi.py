"""The real Gurobi, under a user's gurobi.env and when it is asked to stop."""

from math import inf

import numpy as np
import pytest
from gurobipy import GRB

import riskscuc_hpc as rs
from riskscuc_hpc.solvers import LinearModel, MipHooks, MipOptions, MipSolver, Tally, gurobi
from riskscuc_hpc.solvers.licence import licence
from tests.running import riskscuc, summary
from tests.storage.folders import PAPER_OPTIMUM

STOPS = [
    "TimeLimit 0",
    "WorkLimit 0",
    "NodeLimit 0",
    "IterationLimit 0",
    "SolutionLimit 1",
    "Cutoff -1e9",
    "BestObjStop 1e9",
    "BestBdStop -1e9",
    "MIPGap 0.5",
    "MIPGapAbs 1e9",
]
FAILURES = ["SoftMemLimit 1e-6", "MemLimit 1e-3", "UpdateMode 0"]


@pytest.fixture
def gurobi_env(tmp_path, monkeypatch):
    licence.release()
    monkeypatch.chdir(tmp_path)
    yield lambda *lines: (tmp_path / "gurobi.env").write_text("\n".join(lines) + "\n")
    licence.release()


def knapsacks(items=14):
    """The model, and its optimum by enumeration."""
    random, model = np.random.default_rng(3), LinearModel()
    x = model.add_columns(np.ones(items), upper=1.0, integer=True)
    weights = random.uniform(1, 9, (4, items))
    values, room = weights.sum(axis=0) + random.uniform(0, 2, items), weights.sum(axis=1) / 2
    model.add_cost([(x, -values)])
    model.add_rows(np.ones(4), [(np.tile(x, (4, 1)), weights)], upper=room)
    choices = np.arange(2**items)[:, None] >> np.arange(items) & 1
    return model, -(choices @ values)[(choices @ weights.T <= room).all(axis=1)].max()


@pytest.mark.parametrize("line", STOPS + FAILURES)
def test_a_solve_ends_with_the_optimum_whatever_gurobi_env_says(gurobi_env, line):
    gurobi_env(line)
    (model, optimum), said, bounds = knapsacks(), [], []
    solver, tally = MipSolver("gurobi"), Tally({})
    solver.report_to(said.append)
    outcome = solver.solve(model, MipOptions(0.0), MipHooks(should_stop=lambda bound: bounds.append(bound)))
    assert (outcome.status, outcome.bound, model.cost @ outcome.x) == ("solved", *[pytest.approx(optimum)] * 2)
    assert max(bounds) <= optimum + 1e-6
    (notice,) = said
    if line in STOPS:
        assert line.split()[0] in notice and list(tally.read()) == ["gurobi"]
    else:
        assert notice.startswith("Using HiGHS: Gurobi") and list(tally.read()) == ["gurobi", "highs"]


@pytest.mark.parametrize(
    ("lines", "notice"),
    [pytest.param(STOPS, "gurobi.env for TimeLimit", marks=pytest.mark.slow), (FAILURES[:1], "the status MEM_LIMIT")],
)
def test_the_command_proves_the_optimum_under_a_gurobi_env(gurobi_env, five_bus, tmp_path, lines, notice):
    gurobi_env(*lines)
    words = (five_bus, "--market", "paper", "--solver", "gurobi", "--gap", 0, "--out", "run")
    output = riskscuc(*words, cwd=tmp_path).stdout
    found = summary(tmp_path / "run")
    assert notice in output
    assert (found["status"], found["certified"]) == ("optimal", True)
    assert (found["objective"], found["lower_bound"]) == pytest.approx((PAPER_OPTIMUM, PAPER_OPTIMUM), abs=0.01)


def test_highs_carries_on_from_a_solve_that_failed_among_its_lazy_rows(five_bus, monkeypatch):
    check, failures = gurobi._Callback._check_solution, []

    def fail_after_lazy_rows(self, model):
        check(self, model)
        if self._lazy:
            failures.append(self)
            raise gurobi.gp.GurobiError(GRB.Error.OUT_OF_MEMORY, "Out of memory")

    monkeypatch.setattr(gurobi._Callback, "_check_solution", fail_after_lazy_rows)
    result = rs.solve(rs.load_case(five_bus, market="paper"), solver="gurobi", gap=0, cuts=["no-good"])
    assert len(failures) == 1
    assert (result.objective, result.summary["lower_bound"]) == pytest.approx((PAPER_OPTIMUM, PAPER_OPTIMUM), abs=0.01)


@pytest.mark.parametrize(
    ("line", "phase"),
    [("Method 1", GRB.Callback.PRESOLVE), ("Method 1", GRB.Callback.SIMPLEX), ("Method 2", GRB.Callback.BARRIER)],
)
def test_gurobi_stops_before_its_search(gurobi_env, monkeypatch, line, phase):
    gurobi_env(line)
    random, model, phases, call = np.random.default_rng(0), LinearModel(), [], gurobi._Callback.__call__
    x = model.add_columns(np.ones(200), upper=1.0, integer=phase == GRB.Callback.PRESOLVE)
    model.add_cost([(x, -random.uniform(1, 2, 200))])
    model.add_rows(np.ones(150), [(np.tile(x, (150, 1)), random.random((150, 200)))], upper=40.0)

    def watched(self, model, where):
        phases.append(where)
        call(self, model, where)

    monkeypatch.setattr(gurobi._Callback, "__call__", watched)
    hooks = MipHooks(should_stop=lambda _: phases[-1] == phase)
    outcome = MipSolver("gurobi").solve(model, MipOptions(0.0, node_limit=1), hooks)
    assert (outcome.status, outcome.bound) == ("stopped", -inf)
    assert phase in phases


def test_the_tally_counts_only_the_solvers_that_were_called():
    model, _ = knapsacks(6)
    MipSolver().solve(model, MipOptions(0.0))
    tally, idle = Tally({}), MipSolver("gurobi")
    assert idle.name == "gurobi" and tally.read() == {}
    meanwhile = []
    MipSolver().solve(model, MipOptions(0.0), MipHooks(on_solution=lambda _: meanwhile.append(tally.read())))
    assert meanwhile[0]["highs"]["mips"] == 1
    resumed = Tally({"highs": {"mips": 4, "seconds": 1000.0}})
    MipSolver().solve(model, MipOptions(0.0))
    assert {solver: work["mips"] for solver, work in tally.read().items()} == {"highs": 2}
    assert resumed.read()["highs"]["mips"] == 5 and resumed.read()["highs"]["seconds"] >= 1000
