from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array

from riskscuc_hpc import InputError
from riskscuc_hpc.case import Actuals
from riskscuc_hpc.formats import with_risk
from riskscuc_hpc.market import Dcopf, Realisation, Window
from riskscuc_hpc.market.rolling import Rolling
from riskscuc_hpc.network import PowerFlow
from riskscuc_hpc.storage.folder import EVALUATION, Folder
from riskscuc_hpc.study.evaluation import (
    Experiment,
    evaluate,
    evaluate_into,
    read_evaluation,
    write_evaluation,
)
from riskscuc_hpc.uncertainty import Uncertainty
from riskscuc_hpc.uncertainty.sampling import draw
from tests.oracle.build import case, unit
from tests.oracle.realtime import real_time
from tests.running import riskscuc
from tests.study.reading import contents, rows_of


def test_one_seed_gives_the_same_bytes_on_1_2_and_5_ranks(run, run_folder, pool, tmp_path):
    found = evaluate({"run": run}, Experiment(samples=23, seed=7), pool)
    write_evaluation(found, Folder(tmp_path, EVALUATION))
    alone = contents(tmp_path, "*.csv") | contents(tmp_path, "*.json")
    assert len({row["exposure"] for row in rows_of(tmp_path / "samples.csv")}) == 2 * 23
    for ranks in (2, 5):
        out = tmp_path / str(ranks)
        riskscuc("evaluate", run_folder, "--samples", 23, "--seed", 7, "--out", out, ranks=ranks)
        assert {name: (out / name).read_bytes() for name in alone} == alone
        assert read_evaluation(out).measures.tobytes() == found.measures.tobytes()
        assert (out / "report.html").exists()


def test_each_sample_matches_the_reference_model(run, pool):
    test = Experiment(sampler="uniform", samples=6, rd=0.3, step_minutes=15)
    found, day = evaluate({"run": run}, test, pool), with_risk(run.case, rd=0.3, step_minutes=15)
    uncertainty = Uncertainty.from_history(day)
    for sample in (0, 5):
        scenario = uncertainty.scenario(day, np.full(4, 1), draw(uncertainty, None, 0, 4, test.seed, sample))
        for index, candidate in enumerate((run.best, run.deterministic)):
            expected = real_time(day, candidate.schedule.on, scenario.load_mw, scenario.available_mw)
            assert found.measure("exposure")[index, sample] == pytest.approx(expected.exposure, rel=1e-6)
            assert found.measure("real_time_cost")[index, sample] == pytest.approx(expected.cost, rel=1e-8)
    extra_cost = run.day_ahead_cost - run.deterministic.schedule.cost
    own, other = found.measure("exposure").mean(axis=1)
    assert found.summary["saving_against"]["deterministic"]["mean"] == pytest.approx(other - own - extra_cost)


def test_a_closed_cone_gives_the_worst_case_of_the_run(run, pool):
    found = evaluate({"run": run}, Experiment(samples=2, cone_degrees=0), pool)
    assert found.measure("exposure")[0] == pytest.approx(run.exposure)


def test_the_replay_clears_the_actual_series(run, pool):
    day = run.case
    load, wind = day.load_mw[1] + np.outer([-4, 9, 20], np.ones(5)), np.array([[30.0, 5], [10, 20], [0, 40]])
    actuals = Actuals(*(np.pad(series.repeat(4, axis=0), [(12, 12), (0, 0)]) for series in (load, wind)))
    history = replace(day.history, load_shares=csr_array(np.eye(5)), load_mw=np.eye(5))
    replayed = replace(run, case=replace(day, actuals=actuals, history=history))
    found = evaluate({"run": replayed}, Experiment(sampler="actual", step_minutes=20), pool)
    expected = real_time(with_risk(day, step_minutes=20), run.commitment, load, wind)
    assert found.measure("exposure")[0] == pytest.approx([expected.exposure])
    assert found.summary["saving_against"]["deterministic"]["ci95"] is None
    with pytest.raises(InputError, match="nothing to replay"):
        evaluate({"run": replace(run, case=replace(day, actuals=None))}, Experiment(sampler="actual"), pool)


def cleared(units, on, load, *, rolling, market="paper"):
    """In half hours."""
    day, on, load = case([0] * len(on), units, market=market), np.array(on, bool), np.array(load, float)[:, None]
    window, flow = Window(day, range(len(on)), 2, load_is_hourly=False), PowerFlow(day.network)
    scenario = Realisation(load, np.zeros((len(load), 0)), np.ones_like(load))
    if rolling:
        return Rolling(window, flow, None, by_period=True).clear(on, scenario)
    dcopf = Dcopf(window, flow)
    dcopf.commit(window.reach(on))
    return dcopf.read(dcopf.clear(scenario))


@pytest.mark.parametrize("market", ["paper", "full"])
def test_rolling_clearing_tells_the_ramp_up_from_the_ramp_down(market):
    """In half an hour the cheap unit rises by 5 MW and falls by 20."""
    units = [unit(100, 10, ramp_up_mw_per_h=10, ramp_down_mw_per_h=40), unit(100, 50)]
    found = cleared(units, [[1, 1]] * 2, [50, 70, 45, 10], rolling=True, market=market)
    assert found.thermal_mw == pytest.approx(np.array([[50, 0], [55, 15], [45, 0], [25, 0]]))
    assert found.shed_mw.ravel() == pytest.approx([0, 0, 0, -15])
    assert found.cost == pytest.approx((175 * 10 + 15 * 50 + 15 * 20_000) / 2)


def test_rolling_clearing_cannot_see_a_ramp_coming():
    units = [unit(50, 10), unit(100, 30, ramp=20)]
    assert cleared(units, [[1, 1]], [50, 80], rolling=False).thermal_mw == pytest.approx(np.array([[30, 20], [50, 30]]))
    rolling = cleared(units, [[1, 1]], [50, 80], rolling=True)
    assert rolling.thermal_mw == pytest.approx(np.array([[50, 0], [50, 10]]))
    assert rolling.shed_mw.ravel() == pytest.approx([0, 20])


def test_rolling_clearing_keeps_start_and_stop_limits():
    units = [unit(90, 10, ramp=20, shutdown_limit_mw=5), unit(90, 20, ramp=20, startup_limit_mw=7), unit(200, 50)]
    found = cleared(units, [[1, 0, 1], [0, 1, 1]], [100] * 4, rolling=True)
    assert found.thermal_mw[:, :2] == pytest.approx(np.array([[15, 0], [5, 0], [0, 7], [0, 17]]))


def test_other_runs_see_the_same_samples_and_must_share_the_day(run, pool):
    found = evaluate({"a": run, "b": run}, Experiment(samples=6), pool)
    assert found.labels == ("risk-aware", "deterministic", "risk-aware (b)")
    assert (found.measures[0] == found.measures[2]).all()
    other = replace(run, case=replace(run.case, load_mw=run.case.load_mw + 1))
    with pytest.raises(InputError, match="b cannot be compared with a: the case differs in: load_mw"):
        evaluate({"a": run, "b": other}, Experiment(), pool)


def test_nothing_else_is_written_over(run, run_folder, pool, tmp_path):
    before = contents(run_folder)
    assert "not the folder of an evaluation" in riskscuc("evaluate", run_folder, "--out", run_folder, status=2).stderr
    assert contents(run_folder) == before
    folder = Folder(tmp_path, EVALUATION)
    for _ in range(2):
        evaluate_into(folder, {"run": run}, Experiment(samples=2), pool, lambda *_: None)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="another evaluation"):
        evaluate_into(folder, {"run": run}, Experiment(samples=2, seed=1), pool, lambda *_: None)
    assert contents(tmp_path) == before
