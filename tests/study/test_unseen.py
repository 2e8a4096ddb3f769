"""The saving on days that chose no schedule, in a run and across the scales of a sweep."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskscuc_hpc as rs
from riskscuc_hpc.formats.assembly.made_days import unseen_days
from riskscuc_hpc.report.overview import closing_table
from riskscuc_hpc.study.decision import has_day_figures
from tests.formats.windy import UNITS, windy, windy_keys
from tests.running import ROOT, riskscuc, summary

OPERATING = {"model": "scenario", "objective": "operating", "gap": 0, "worst_case": False}


def test_the_saving_is_that_of_the_earlier_days_by_hand(tmp_path):
    """Coal covers the forecast. Without the peaker, at $100 an hour and $60 a MWh, load beyond coal goes unmet."""
    keys = windy_keys(40)
    result = rs.solve(rs.make_case(**keys, hours=2, errors="as-they-were"), tmp_path, **OPERATING)
    load, wind = ((keys[title]["actual"] - keys[title]["forecast"]).sum(axis=1) for title in ("load", "renewables"))
    short_mwh = (165 + load - wind - 200).clip(lower=0).to_numpy().reshape(-1, 24)[:10, :2].sum(axis=1)
    saved = short_mwh * (20_000 - 60) - 2 * 100
    test = summary(tmp_path)["out_of_sample"]
    assert test == result.summary["out_of_sample"] == rs.read_result(tmp_path).summary["out_of_sample"]
    assert (test["days"], test["first_day"], test["last_day"]) == (10, "2030-01-01", "2030-01-10")
    assert test["saving"] == pytest.approx(saved.mean()) and short_mwh.any()
    assert test["ci95"] == pytest.approx(stats.ttest_1samp(saved, 0).confidence_interval())
    lines = list(filter(None, closing_table(result, tmp_path).splitlines()))
    assert lines[0].startswith(f"On 10 unseen past days, the saving in operating cost is ${saved.mean():,.0f} a day")
    assert len(lines) <= 13 and "On 10 unseen past days" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("model", "load_error", "measure"), [("risk-aware", 0.02, "total"), ("reserve-rule", 0, "operating")]
)
def test_every_hedge_has_one_and_needs_no_folder(model, load_error, measure):
    result = rs.solve(windy(37, load_error=load_error, hours=1, coverage=0.9), model=model)
    test = result.summary["out_of_sample"]
    assert (test["days"], test["measure"]) == (7, f"{measure}_cost") and test["saving"] > 0


def test_no_day_that_a_model_can_use_is_unseen():
    def names(days_before, **keys):
        days = unseen_days(windy(days_before, hours=1, **keys))
        return days and (days.names[0], days.names[-1], len(days.names))

    assert names(36) is None
    assert names(70) == names(70, past_days=5) == ("2030-01-11", "2030-02-09", 30)
    assert names(70, past_days=50) == ("2030-01-01", "2030-01-20", 20)
    assert names(70, history={"first": "2030-01-09", "last": "2030-02-20"}) == ("2030-01-01", "2030-01-08", 8)


def test_unseen_days_change_nothing_that_a_model_sees_and_are_fitted_too():
    short, long = windy(30, 0.2), windy(60, 0.2)
    assert (short.scenario_days.renewable_change_mw == long.scenario_days.renewable_change_mw).all()
    lost = -unseen_days(long).renewable_change_mw.sum(axis=2) / 30
    assert np.quantile(lost, [0.5, 0.9]) == pytest.approx([0.3, 0.53], abs=0.06)


def test_unseen_days_have_outages_of_their_own():
    case = windy(60, generators=UNITS.assign(forced_outage_rate=0.2), outage_draws=30, hours=1)
    seen, unseen = case.scenario_days.outages, unseen_days(case).outages
    assert len(unseen) > 10 and seen.tolist() != unseen.tolist()


def test_a_model_of_the_users_own_series_has_none():
    load = pd.DataFrame({"scenario": ["high"], "time": "2030-02-10T00:00", "town": 340})
    case = windy(40, hours=1, scenarios={"load": load})
    assert rs.solve(case, **OPERATING).summary["out_of_sample"] is None
    assert rs.solve(case, model="reserve-rule").summary["out_of_sample"]["days"] == 10


@pytest.mark.parametrize(("count", "is_cleared"), [pytest.param(100, True, marks=pytest.mark.slow), (101, False)])
def test_a_run_at_its_time_limit_does_not_go_on_to_clear_many_days(tmp_path, count, is_cleared):
    case = windy(2, generators=UNITS.assign(forced_outage_rate=0.1), outage_draws=count, hours=1)
    result = rs.solve(case, tmp_path, time_limit=0, **OPERATING)
    assert result.status == "time_limit" and has_day_figures(result) == is_cleared


@pytest.mark.slow
def test_the_wind_job_sweeps_the_scales(tmp_path):
    job = tomllib.loads((ROOT / "jobs" / "wind.toml").read_text())
    job = {key: value for key, value in job.items() if key not in ("day", "leave_out")}
    job["scale"]["wind"] = [1, 1.1]
    battery = pd.DataFrame({"name": ["battery"], "bus": "town", "power_mw": 1, "energy_mwh": 4})
    case = windy(37, storage=battery, hours=2, past_days=5)
    points = rs.sweep(job, tmp_path, case=case)
    assert list(points)[-1] == "003-wind1.1-storage10-scenario-operating"
    alone = rs.solve(rs.change_case(case, scale={"wind": 1.1, "storage": 10}), **OPERATING).summary
    *_, last = points.values()
    assert last["deterministic"]["day_ahead_cost"] == pytest.approx(alone["deterministic"]["day_ahead_cost"])
    table = pd.read_csv(tmp_path / "tables" / "unseen.csv")
    assert table["Scale"].iloc[-1] == "wind × 1.1, storage × 10"
    assert table["Save (k$)"].iloc[-1] == pytest.approx(alone["out_of_sample"]["saving"] / 1e3, abs=1e-3)
    assert "storage × 10, with no hedge" in (tmp_path / "figures" / "value-by-scale.svg").read_text()
    with pytest.raises(rs.InputError, match="holds another job"):
        rs.sweep(job | {"scale": {"wind": [1, 2], "storage": [1, 10]}}, tmp_path, case=case)


def test_a_sweep_ends_by_printing_what_each_hedge_saves(tmp_path):
    riskscuc("example", "synthetic-small", tmp_path / "case")
    manifest, job = tmp_path / "case" / "case.toml", tmp_path / "job.toml"
    manifest.write_text(manifest.read_text().replace("first = 2030-01-01", "first = 2030-01-11"))
    job.write_text('case = "case"\npast_days = 5\nscale = { wind = [1, 1.1] }\nmodel = "reserve-rule"\n')
    printed = riskscuc("sweep", job, "--out", tmp_path / "out").stdout.split("What each hedge saves a day")[1]
    unseen, points = (pd.read_csv(tmp_path / "out" / "tables" / name) for name in ("unseen.csv", "points.csv"))
    assert list(points["Scale"]) == ["wind × 1", "wind × 1.1"]
    for line, scale, saved in zip(printed.splitlines()[2:4], unseen["Scale"], unseen["Save (k$)"], strict=True):
        assert scale in line and f"{saved:,.2f}" in line


def test_points_share_a_baseline_only_at_one_scale(tmp_path):
    job = {"scale": [{"wind": 1}, {"wind": 2}], "model": ["deterministic", "reserve-rule"], "worst_case": False}
    points = rs.sweep(job, tmp_path, case=windy(8, hours=1))
    assert [one["deterministic"]["day_ahead_cost"] for one in points.values()] == pytest.approx([3300, 3300, 600, 600])


@pytest.mark.parametrize(
    ("scale", "cause"),
    [({"wnid": [1, 2]}, "'wnid' is no kind"), ({"wind": []}, "needs a factor"), (2, "scale must be a table")],
)
def test_a_bad_scale_in_a_job_is_refused_before_any_solve(tmp_path, scale, cause):
    with pytest.raises(rs.InputError, match=cause):
        rs.sweep({"scale": scale, "model": "deterministic"}, tmp_path / "out", case=windy(1, hours=1))
    assert not (tmp_path / "out").exists()
