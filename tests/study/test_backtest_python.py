"""Policies as functions, cases from DataFrames, and extensions, in backtests and sweeps."""

from dataclasses import replace

import numpy as np
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.study.backtest.folder import read_finished, run_folder
from tests.running import summary
from tests.study.one_bus import EXACT, FIRST_DAY, THREE_DAYS, TWO_DAYS, base_and_peaker
from tests.study.reading import contents, rows_of
from tests.study.test_backtest_days import daily, run

BOTH_ON, BASE_ALONE = 24 * (950 + 200 + 7), 24 * 1000


def all_on(case):
    return np.ones((case.hours, len(case.thermal.names)))


def test_a_function_gets_the_day_as_it_is_known_and_may_return_a_commitment_or_a_result(tmp_path, no_report):
    seen = []

    def with_more_load(case):
        seen.append(case)
        return rs.solve(replace(case, load_mw=1.1 * case.load_mw), model="deterministic", **EXACT)

    found = run(base_and_peaker(), tmp_path, policies=[{"on": all_on, "more": with_more_load}, "deterministic"])
    assert list(found["policies"]) == ["deterministic", "on", "more"]
    assert daily(found, "day_ahead_cost") == [BASE_ALONE] * 2 and daily(found, "unmet_load_mwh") == [24 * 5] * 2
    for policy in ("on", "more"):
        assert daily(found, "day_ahead_cost", policy) == pytest.approx([BOTH_ON] * 2)
        assert daily(found, "exposure", policy) == pytest.approx([24 * 10 * 40] * 2)
        assert found["policies"][policy]["days_outside_gap"] == 0
    assert [case.actuals for case in seen] == [None, None] and seen[1].history.local_hour.max() == -1
    assert seen[1].thermal.initial_mw.tolist() == [105, 5]
    assert rows_of(tmp_path / "days" / FIRST_DAY / "on" / "commitment.csv")[0]["peaker"] == "1"


def blips(case):
    on = all_on(case)
    on[[3, 5], 1] = 0
    return on


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda case: 1 / 0, r"raised ZeroDivisionError: division by zero \(in <lambda>, .*test_backtest_python.py"),
        (blips, "breaks the units' rules: .*peaker.* stops within its minimum up time"),
        (lambda case: None, "the commitment is of type NoneType"),
    ],
    ids=["raises", "breaks a rule", "returns nothing"],
)
def test_a_faulty_policy_is_named_and_carries_on_once_it_is_mended(tmp_path, no_report, fault, message):
    def policy(case):
        return all_on(case) if case.times[0] < "2021-06-11" else fault(case)

    with pytest.raises(rs.InputError, match=f"^2021-06-11, mine: .*{message}.*\nThe finished days, up to 2021-06-10"):
        run(base_and_peaker(), tmp_path, THREE_DAYS, policies={"mine": policy})
    kept = contents(tmp_path, "days/*/*/*")
    assert summary(tmp_path)["days"] == 1
    assert run(base_and_peaker(), tmp_path, THREE_DAYS, policies={"mine": all_on})["complete"]
    assert kept.items() <= contents(tmp_path, "days/*/*/*").items()


def test_a_policys_name_stays_text(tmp_path):
    names, out = ("=../<b>$x_1$ & y", "_mine", "Mine", "mine"), tmp_path / "out"
    run(base_and_peaker(), out, FIRST_DAY, policies=dict.fromkeys(names, all_on))
    folders = [run_folder(out, FIRST_DAY, name) for name in names]
    assert {folder.parent for folder in folders} == {out / "days" / FIRST_DAY}
    assert len({folder.name.lower() for folder in folders}) == 4 and tuple(read_finished(out).outcomes) == names
    page = (out / "report.html").read_text()
    assert "&lt;b&gt;$x_1$ &amp; y" in page and "<b>$x" not in page
    assert rows_of(out / "tables" / "totals.csv")[0]["Policy"] == f"'{names[0]}"
    assert "_mine" in (out / "figures" / "days.svg").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"policies": {"risk-aware": all_on}}, "'risk-aware' is taken"),
        ({"policies": {"a\nb": all_on}}, "cannot name a policy"),
        ({"policies": {"mine": "deterministic"}}, "give a function"),
        ({"policies": [all_on]}, "functions by name"),
        ({"block_days": 0}, "block_days is 0"),
        ({"look_ahead_hours": 1.5}, "look_ahead_hours is 1.5"),
        ({"groups": "two"}, "groups is 'two'"),
        ({"extensions": [rs.Search("s", all_on)]}, "without the risk-aware model has no use for a search"),
        ({"extensions": [rs.Cost("c", on={"peker": 1})]}, "2021-06-10: .*did you mean 'peaker'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_arguments_are_refused_before_anything_is_written(tmp_path, options, message):
    with pytest.raises(rs.InputError, match=message):
        run(base_and_peaker(), tmp_path / "out", **options)
    assert not any(tmp_path.iterdir())


def test_extensions_hold_on_every_day_of_a_backtest(tmp_path, no_report):
    cap, searched = rs.Constraint("cap", output={"base": 1}, upper=90, each_hour=True), []
    search = rs.Search("mine", searched.append)
    options = {"policies": "deterministic,risk-aware", "coverage": 0.9}
    found = run(base_and_peaker(), tmp_path, TWO_DAYS, extensions=[cap, search], **options)
    assert daily(found, "day_ahead_cost") == pytest.approx([24 * (900 + 400 + 7)] * 2) and searched
    with pytest.raises(rs.InputError, match="the case differs in: constraints"):
        run(base_and_peaker(), tmp_path, TWO_DAYS, **options)


def test_a_sweep_takes_its_days_from_frames_and_takes_extensions(tmp_path, monkeypatch):
    monkeypatch.setattr("riskscuc_hpc.report.write_sweep_report", lambda solved, folder: None)
    job = {"day": ["2021-06-10", "2021-06-11"], "model": "deterministic", **EXACT, "experiments": [{"samples": 2}]}
    carbon = rs.Cost("carbon", output={"base": 2})
    points = rs.sweep(job, tmp_path, case=base_and_peaker(), extensions=[carbon])
    assert [point["day_ahead_cost"] for point in points.values()] == pytest.approx([BASE_ALONE + 24 * 200] * 2)
    assert rs.read_result(tmp_path / "points" / list(points)[1]).times[0] == "2021-06-11T00:00"
    with pytest.raises(rs.InputError, match="holds another job: the case differs in: added_costs"):
        rs.sweep(job, tmp_path, case=base_and_peaker())

    record, _ = sorted(tmp_path.glob("evaluations/*/*/evaluation.h5"))
    samples = (record.parent / "samples.csv").read_bytes()
    record.write_bytes(b"damaged")
    rs.sweep(job, tmp_path, case=base_and_peaker(), extensions=[carbon])
    assert record.with_suffix(".damaged.h5").read_bytes() == b"damaged" and record.stat().st_size > 1000
    assert (record.parent / "samples.csv").read_bytes() == samples


def test_a_damaged_evaluation_is_worked_out_again_but_not_replaced_by_another(tmp_path, monkeypatch):
    monkeypatch.setattr("riskscuc_hpc.report.write_evaluation_report", lambda *_: None)
    solved = rs.solve(rs.make_case(**base_and_peaker(), day=FIRST_DAY), model="deterministic", **EXACT)
    first = rs.evaluate(solved, out=tmp_path, samples=2).summary
    (tmp_path / "evaluation.h5").write_bytes(b"damaged")
    with pytest.raises(rs.InputError, match="holds another evaluation"):
        rs.evaluate(solved, out=tmp_path, samples=3)
    assert rs.evaluate(solved, out=tmp_path, samples=2).summary == first
    assert (tmp_path / "evaluation.damaged.h5").read_bytes() == b"damaged"
