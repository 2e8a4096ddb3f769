from contextlib import closing
from xml.etree import ElementTree

import pytest

from riskscuc_hpc import load_case, read_result, solve
from riskscuc_hpc.algorithm.driver import solver_of
from riskscuc_hpc.algorithm.run import Observer, Run
from riskscuc_hpc.algorithm.state import RunState
from riskscuc_hpc.algorithm.workspace import Workspace
from riskscuc_hpc.errors import Interrupted
from riskscuc_hpc.parallel import Pool
from riskscuc_hpc.report import write_sweep_report
from riskscuc_hpc.study.sweep import sharing
from riskscuc_hpc.study.sweep.job import read_job
from riskscuc_hpc.study.sweep.running import Sweep
from tests.running import ROOT
from tests.study.reading import contents, rows_of
from tests.study.test_decision import source  # noqa: F401

OPTIMUM = 48_552.79  # of the five-bus case, by enumeration


def results(folder):
    return [read_result(point) for point in sorted(folder.glob("points/*"))]


def test_a_point_of_an_array_takes_a_better_schedule_even_after_a_stop(five_bus, pool, tmp_path, monkeypatch):
    points = [{"gap": 0.5}, {"gap": 0}, {"time_limit": 0.0}, {"gap": 0.5, "free_hours": [0]}]
    job = read_job({"case": str(five_bus), "market": "paper", "solver": "highs", "points": points})
    for number in (0, 1, 2):
        assert not Sweep(job, tmp_path, pool, Observer()).run(write_sweep_report, number)
    assert [result.objective > OPTIMUM + 1_000 for result in results(tmp_path)] == [True, False, True]

    def stop(*_):
        raise Interrupted("between the checkpoint and the result")

    with monkeypatch.context() as patched, pytest.raises(Interrupted):
        patched.setattr(sharing, "solve_point", stop)
        Sweep(job, tmp_path, pool, Observer()).run(write_sweep_report, 3)
    assert Sweep(job, tmp_path, pool, Observer()).run(write_sweep_report, 3)
    *free, fixed = results(tmp_path)
    assert [result.objective for result in free] == pytest.approx([OPTIMUM] * 3, abs=0.02)
    assert all(result.summary["audit"]["points"] and result.summary["replayed"] for result in free)
    assert (fixed.commitment[1:] == fixed.deterministic.schedule.on[1:]).all()
    assert [float(row["Objective ($)"]) for row in rows_of(tmp_path / "tables" / "points.csv")][:3] == pytest.approx(
        [OPTIMUM] * 3, abs=0.02
    )

    before = contents(tmp_path)
    monkeypatch.setattr(sharing, "_adopt_any_better", stop)  # nothing is priced twice
    assert Sweep(job, tmp_path, pool, Observer()).run(write_sweep_report)
    assert contents(tmp_path) == before


def test_the_scenario_model_shares_and_has_its_frontier_beside_the_rules(source, pool, tmp_path):  # noqa: F811
    """The figures are those worked by hand for the decision. With no time, a point keeps the deterministic schedule."""
    hurried = {"model": "scenario", "rho": [0.001, 1], "objective": ["exposure", "operating"], "time_limit": 0.0}
    points = [hurried, {"model": ["reserve-rule", "tuned-rule"]}]
    job = read_job({"case": str(source), "solver": "highs", "gap": 0, "points": points})
    assert Sweep(job, tmp_path, pool, Observer()).run(write_sweep_report)
    careless, operating, cautious, _, _ = results(tmp_path)
    assert careless.objective == pytest.approx(1_500 + 0.001 * 100_015)
    assert (
        cautious.objective == pytest.approx(1_657 + 215) == cautious.day_ahead_cost + cautious.summary["mean_exposure"]
    )
    assert operating.objective == pytest.approx(0.75 * 1_677 + 0.25 * 2_157)
    assert all(result.summary["legs"] == legs for result, legs in ((careless, 1), (cautious, 2), (operating, 2)))
    rows = rows_of(tmp_path / "tables" / "frontier.csv")
    assert [(row["Model"], row["rho"]) for row in rows[:2]] == [("scenario", "0.001"), ("scenario, operating", "")]
    means = [float(row["Mean exposure, all hours of the scenario days ($)"]) for row in rows]
    assert means == pytest.approx([100_015, 215, 215, 215, 215])
    drawn = set(ElementTree.parse(tmp_path / "figures" / "frontier-scenario.svg").getroot().itertext())
    assert {"reserve-rule", "tuned-rule", "deterministic", "rho 0.001", "rho 1"} <= drawn


def test_each_model_prices_a_commitment_as_its_own_solve_does(five_bus):
    case = load_case(five_bus, market="paper", grid="corners")
    for model in ("stochastic", "reserve-rule", "deterministic"):
        result = solve(case, model=model, solver="highs", **({"scenarios": 2} if model == "stochastic" else {}))
        state = RunState(baseline=result.deterministic.schedule, finished={"baseline"})
        with closing(Pool()) as own:
            run = Run(Workspace.prepare(case, result.settings), state, own, Observer())
            assert solver_of(run).adopt(result.commitment, 2 * result.objective)
            assert state.objective == pytest.approx(result.objective)


def test_the_shipped_frontier_job_repeats_only_the_models_that_have_a_rho():
    models = [point.settings.model for point in read_job(ROOT / "jobs" / "frontier.toml").points]
    assert [models.count(model) for model in ("risk-aware", "scenario", "reserve-rule", "tuned-rule")] == [3, 3, 1, 1]
