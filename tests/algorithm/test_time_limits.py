"""How a time limit is shared between the deterministic day, the hedge and the audit, and what a long solve says."""

from contextlib import closing
from dataclasses import replace

import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.algorithm import notes
from riskscuc_hpc.algorithm.baseline.phase import BaselinePhase
from riskscuc_hpc.algorithm.run import Observer, Run
from riskscuc_hpc.algorithm.state import RunState
from riskscuc_hpc.algorithm.workspace import Workspace
from riskscuc_hpc.parallel import Pool


@pytest.fixture(scope="module")
def solved(five_bus):
    return rs.solve(rs.load_case(five_bus, market="paper"), solver="highs", gap=0.5)


@pytest.fixture
def run_at(solved):
    with closing(Pool()) as pool:

        def run(model="risk-aware", **state):
            work = Workspace.prepare(solved.case, replace(solved.settings, time_limit=100, model=model))
            return Run(work, RunState(**state), pool, Observer())

        yield run


@pytest.mark.parametrize(("gap", "left_s"), [(0.15, 30), (0.005, -10)])
def test_the_audit_takes_no_time_from_a_hedge_that_is_far_from_its_bound(solved, run_at, gap, left_s):
    run = run_at(seconds=70, best=solved.best, bound=(1 - gap) * solved.objective)
    run.closing_s = 40
    assert run.seconds_left == left_s


@pytest.mark.parametrize(
    ("gap", "seconds", "is_last", "ends"),
    [(0.005, 16, False, True), (0.005, 14, False, False), (0.02, 49, False, False), (0.005, 99, True, False)],
)
def test_a_close_baseline_leaves_the_time_to_the_hedge(solved, run_at, gap, seconds, is_last, ends):
    schedule = solved.best.schedule
    model, bound = "deterministic" if is_last else "risk-aware", (1 - gap) * schedule.cost
    run = run_at(model, seconds=seconds, baseline=schedule, baseline_bound=bound, finished={"rounding"})
    assert BaselinePhase(run)._has_had_its_time() == ends


def test_a_long_solve_keeps_saying_what_it_is_busy_with(run_at, monkeypatch):
    monkeypatch.setattr(notes, "FIRST_PAUSE_S", 0.0)
    run, lines = run_at("deterministic"), []
    run.observer.say = lines.append
    BaselinePhase(run).solve()
    assert sum(line.startswith("Busy ") for line in lines) > 1
