"""Arguments of the studies in Python."""

import pytest

import riskscuc_hpc as rs


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda run: rs.evaluate(run, sample=3), "unknown setting 'sample'; did you mean 'sampl"),
        (lambda run: rs.evaluate(run, samples=2.5), "samples is 2.5; it must be a whole number"),
        (lambda run: rs.evaluate(run.case), "must be a path, not Case"),
        (lambda run: rs.sweep({"roh": [1]}, "out", case=run.case), "job: unknown key 'roh'"),
        (lambda run: rs.sweep({"day": "2020-06-02"}, "out", case=run.case), "give the case's path"),
        (lambda run: rs.backtest(run.case, "2020-06-03", "out"), "must be a path, not Case"),
        (lambda run: rs.backtest("case", "2020-06-03", "out", model="stochastic"), "unknown setting 'model'"),
        (lambda run: rs.backtest("case", "2020-06-03", "out", policies=[]), "no policy"),
        (lambda run: rs.backtest("case", ("2020-06-03", "2020-06-01"), "out"), "is after the last"),
    ],
)
def test_bad_arguments_are_named_and_nothing_is_written(call, message, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(rs.InputError, match=message):
        call(run)
    assert not list(tmp_path.iterdir())


def test_a_run_is_evaluated_alike_from_memory_and_from_its_folder(run, run_folder):
    assert rs.evaluate(run, samples=3).summary == rs.evaluate(run_folder, samples=3).summary


@pytest.mark.slow
def test_a_sweep_of_a_loaded_case_returns_each_points_summary(run, tmp_path):
    points = rs.sweep({"rho": [1, 0], "gap": 0, "solver": "highs"}, tmp_path, case=run.case)
    assert [point["objective"] for point in points.values()] == pytest.approx([48_552.79, 44_600.44], abs=0.01)
    assert all(rs.read_result(tmp_path / "points" / name).summary == points[name] for name in points)
