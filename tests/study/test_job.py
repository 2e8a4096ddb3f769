import argparse
import inspect

import pytest

from riskscuc_hpc import InputError, load_case
from riskscuc_hpc.cli.case_flags import add_case_flags
from riskscuc_hpc.formats.options import CASE_OPTION_NAMES
from riskscuc_hpc.study.sweep.job import POINT_KEYS, read_job
from tests.running import ROOT


def job_of(text, folder, **options):
    (folder / "job.toml").write_text(text)
    return read_job(folder / "job.toml", **options)


def test_the_shipped_jobs_hold_what_they_promise():
    jobs = {path.stem: read_job(path) for path in (ROOT / "jobs").glob("*.toml")}
    assert [point.settings.model for point in jobs["paper"].points] == ["risk-aware"] * 20 + ["stochastic"] * 10
    assert [(len(series.points), len(series.tests)) for series in jobs["paper"].series] == [(2, 8), (2, 12)]
    assert [point.day for point in jobs["august"].points] == [f"2018-08-{day:02}" for day in range(1, 32)]
    (long_run,) = jobs["new-york"].points
    assert (long_run.settings.method, long_run.settings.time_limit) == ("paper", 86400)
    assert jobs["synthetic-large"].case == "synthetic-large"


def test_points_are_listed_once_and_paths_start_at_the_job(tmp_path):
    text = 'case = "../grid"\nrd = 0.1\n[[points]]\nrho = [1, 2]\nmodel = ["risk-aware", "stochastic"]'
    text += "\n[[points]]\nrho = 2.0"
    job = job_of(text, tmp_path)
    names = ["000-risk-aware-rd0.1-rho1", "001-stochastic-rd0.1", "002-risk-aware-rd0.1-rho2"]
    assert [point.name for point in job.points] == names
    assert job.case == str(tmp_path / "../grid")
    assert job_of(text, tmp_path, case="elsewhere").case == "elsewhere"


def test_a_job_takes_every_flag_that_shapes_a_case(tmp_path):
    parser = argparse.ArgumentParser()
    add_case_flags(parser)
    assert vars(parser.parse_args([])).keys() - {"case"} <= {*POINT_KEYS, *CASE_OPTION_NAMES}
    assert inspect.signature(load_case).parameters.keys() - {"source", "day", "risk"} == set(CASE_OPTION_NAMES)
    job = job_of('case = "synthetic-operations"\nfast_start_minutes = 10\nhold_reserves = false', tmp_path)
    case = load_case(job.case, **job.case_options)
    assert (case.fast_start_minutes, case.hold_reserves) == (10, False)
    with pytest.raises(InputError, match="fast_start_minutes, hold_reserves.*not a loaded case"):
        read_job(tmp_path / "job.toml", case)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fast_start_minutes = -1", "must be at least 0"),
        ("[[points]]\nhold_reserves = true", "points 1: hold_reserves .* goes at the top level"),
        ("version = 2", "version 2 is newer"),
        ("time_limt = 5", "unknown key 'time_limt'.*time_limit"),
        ("rd = []", "rd is empty"),
        ("rd = [0.1, -1]", "must be at least 0"),
        ("gap = [0.1, 0.2]", "gap .* is not a number"),
        ("gap = 2", "must be below 1"),
        ('model = "robust"', "unknown model"),
        ("day = { first = 2018-08-02, last = 2018-08-01 }", "in that order"),
        ("[[points]]\n[[points]]\nmodes = 0", "points 2: modes"),
        ("[[experiments]]\nsamples = 0", "experiments 1: samples is 0"),
        ('[[experiments]]\nsampler = "actual"\nrd = 0.1', "has no stressors"),
        ("rd = 0.1\n[[experiments]]\non = { rd = [0.1, 0.3] }", "no chosen point of the job has rd = 0.3"),
        ("[[experiments]]\n[[experiments]]\nseed = 1", "give each its own name"),
    ],
)
def test_a_mistake_is_named(text, message, tmp_path):
    with pytest.raises(InputError, match=f"job.toml.*{message}"):
        job_of(text, tmp_path)
