"""A replay's loss of load, unserved energy and savings, with their intervals."""

import numpy as np
import pytest
from scipy import stats

import riskscuc_hpc as rs
from riskscuc_hpc.report.checks import replay_overview
from riskscuc_hpc.study.evaluation import rare_mean, saving
from tests.algorithm.test_full_market import EDGE_HOUR
from tests.oracle.build import case, unit
from tests.oracle.scenario_days import with_days
from tests.study.test_replay import HEDGED, UNHEDGED, peaks


def on_screen(replay):
    return replay_overview(replay.summary).on_screen()


def test_loss_of_load_counts_the_hours_of_each_outage_by_its_days_probability(tmp_path):
    outages = [(1, 0, 0, 1), (2, 1, 2, 2), (3, 0, 0, 2)]
    system = with_days(case([90] * 3, [unit(60, 10), unit(50, 30)]), np.zeros((4, 3)), [0.5, 0.3, 0.2, 0], outages)
    replay = rs.replay(system, np.ones((3, 2)), tmp_path)
    found = replay.summary["schedules"][0]["reliability"]
    assert replay.table("days")["loss_of_load_hours"].tolist() == [0, 2, 1, 3]
    assert found["loss_of_load_hours"]["mean"] == pytest.approx(0.3 * 2 + 0.2)
    assert found["unserved_energy_mwh"]["mean"] == pytest.approx(0.3 * 2 * 40 + 0.2 * 30)
    assert 0 < found["loss_of_load_hours"]["ci95"][0] < 0.8 < found["loss_of_load_hours"]["ci95"][1] <= 3
    assert "unmet on only 2 days" in on_screen(replay)
    assert "Loss of load (h)" in (tmp_path / "report.html").read_text()


def test_with_no_unmet_load_only_its_chance_has_a_bound():
    replay = rs.replay(peaks(range(20)), HEDGED)
    found = replay.summary["schedules"][0]["reliability"]
    assert found["unserved_energy_mwh"] == found["loss_of_load_hours"] == {"mean": 0, "ci95": [0, None]}
    assert found["probability_at_most"] == pytest.approx(
        stats.binomtest(0, 20, alternative="less").proportion_ci().high
    )
    assert "the chance of one is below 13.91%" in on_screen(replay)


def test_savings_are_paired_by_day_against_the_first_schedule():
    replay = rs.replay(peaks(), [UNHEDGED, HEDGED, np.array([[0, 1]] * 3)])
    first, hedged, not_allowed = (one["saving"] for one in replay.summary["schedules"])
    paired = stats.ttest_rel([0, 10, 20, 60], [0, 0, 0, 10]).confidence_interval()
    assert first is None and hedged["unserved_energy_mwh"]["ci95"] == pytest.approx(tuple(paired))
    assert hedged["loss_of_load_hours"]["mean"] == pytest.approx(0.5)
    assert hedged["total_cost"]["mean"] == pytest.approx(30 * (20_000 - 30) / 4 - 640)
    assert "total_cost" not in not_allowed and not_allowed["operating_cost"]["mean"] < 0
    assert "What each saves a day against schedule 1" in on_screen(replay)


def test_a_day_that_cannot_happen_changes_no_interval():
    values, probability = np.array([0.0, 3, 1, 500]), np.array([1, 1, 1, 0]) / 3
    assert saving(0 * values, values, probability)["ci95"] == pytest.approx(saving(0 * values[:3], values[:3])["ci95"])
    assert rare_mean(values, probability)["ci95"] == pytest.approx(rare_mean(values[:3], probability[:3])["ci95"])
    assert rare_mean(values, np.array([0.97, 0.01, 0.01, 0.01]))["ci95"] is None


@pytest.mark.parametrize("events", [1, 3, 10])
def test_a_few_like_events_get_poissons_exact_interval(events):
    found = rare_mean(7.0 * (np.arange(10_000) < events), np.full(10_000, 1e-4))["ci95"]
    exact = stats.chi2.ppf([0.025, 0.975], [2 * events, 2 * events + 2]) / 2
    assert found == pytest.approx(7e-4 * exact, rel=2e-3)


@pytest.mark.parametrize("chance", [0.01, 0.05, 0.9])
def test_intervals_cover_the_true_mean_on_days_of_unequal_probability(chance):
    random, held, both_ways = np.random.default_rng(3), 0, 0
    for _ in range(400):
        probability, values = random.dirichlet([3] * 200), (random.random(200) < chance) * random.exponential(size=200)
        low, high = rare_mean(values, probability)["ci95"]
        held += low <= chance <= (np.inf if high is None else high)
        low, high = saving(*random.normal(size=(2, 200)), probability)["ci95"]
        both_ways += low <= 0 <= high
    assert held >= 0.92 * 400 and 0.92 * 400 <= both_ways <= 0.98 * 400


def test_a_replay_says_when_its_days_chose_a_schedule():
    runs = [rs.solve(peaks(), model=model, worst_case=False) for model in ("scenario", "deterministic")]
    replay = rs.replay(peaks(), [*runs, HEDGED])
    assert [one["days_seen"] for one in replay.summary["schedules"]] == [4, 0, None]
    assert on_screen(replay).count("was chosen with all of these days in view") == 1
    assert rs.replay(peaks((1, 2, 3, 4)), runs[0]).summary["schedules"][0]["days_seen"] == 0


def test_past_days_that_sized_a_rule_count_as_seen_and_the_day_itself_does_not():
    system = rs.load_case(EDGE_HOUR)
    run = rs.solve(system, model="reserve-rule", worst_case=False)
    on_past_days, on_the_day = (rs.replay(system, run, actual=actual).summary for actual in (False, True))
    assert on_past_days["schedules"][0]["days_seen"] == on_past_days["days"]
    fewer = rs.replay(rs.load_case(EDGE_HOUR, past_days=2), run).summary
    assert fewer["schedules"][0]["days_seen"] == 2
    assert on_the_day["schedules"][0]["days_seen"] == 0
