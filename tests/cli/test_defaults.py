"""What a case means where it states nothing about its hours, its set or its fast starts, and where it does."""

import shutil
from functools import partial

import numpy as np
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.algorithm.settings import Settings
from riskscuc_hpc.storage.fingerprint import fingerprint
from tests.formats.checks import edit
from tests.running import ROOT, summary
from tests.storage.folders import carried_on, in_process

TOWN = ROOT / "tests" / "data" / "folders-0.2.0" / "town"  # five hours, with the peak in hour 2
EVERY_HOUR = (0, 1, 2, 3, 4)
TODAY = {"hours": EVERY_HOUR, "set": (None, None, 0.9), "fast": ["peaker"]}
PAPER = {"hours": (2,), "set": (0.2, 1.0, None), "fast": []}
STATED = [
    ({}, TODAY),
    ({"market": "full", "modes": 1, "rho": 0.5, "coverage_shape": "box"}, TODAY),
    ({"market": "paper"}, PAPER),
    ({"critical_hours": "peak"}, TODAY | {"hours": (2,)}),
    ({"critical_hours": [1, 3]}, TODAY | {"hours": (1, 3)}),
    ({"rd": 0.1}, TODAY | {"set": (0.1, 1.0, None)}),
    ({"rw": 1.0}, TODAY | {"set": PAPER["set"]}),
    ({"covariance": "actual"}, TODAY | {"set": PAPER["set"]}),
    ({"stress_unit": "sigma"}, TODAY | {"set": PAPER["set"]}),
    ({"sum_bound_d": 0.1}, TODAY | {"set": PAPER["set"]}),
    ({"coverage": 0.5}, TODAY | {"set": (None, None, 0.5)}),
    ({"fast_start_minutes": 0}, TODAY | {"fast": []}),
    ({"fast_start_minutes": 300}, TODAY | {"fast": ["steam", "peaker"]}),
    ({"market": "paper", "critical_hours": "all", "coverage": 0.9, "fast_start_minutes": 60}, TODAY),
]


def meaning(case, **settings):
    case = Settings(**settings).complete(case)
    fast = [name for name, may in zip(case.thermal.names, case.fast_starts.any(axis=0)) if may]
    return {"hours": case.critical_hours, "set": (case.risk.rd, case.risk.rw, case.risk.coverage), "fast": fast}


@pytest.fixture
def town(tmp_path):
    return shutil.copytree(TOWN, tmp_path / "town")


@pytest.mark.parametrize(("stated", "meant"), STATED, ids=[str(stated) for stated, _ in STATED])
def test_a_setting_means_the_same_in_python_as_a_flag_and_in_a_converted_manifest(stated, meant, tmp_path):
    assert meaning(rs.load_case(TOWN, **stated)) == meant
    assert meaning(rs.change_case(rs.load_case(TOWN), **stated)) == meant
    assert meaning(rs.change_case(rs.load_case(TOWN, **stated), name="copy")) == meant
    flags = [f"--{key.replace('_', '-')}={str(value).strip('[]')}" for key, value in stated.items()]
    in_process("convert", TOWN, tmp_path / "copy", *flags)
    assert meaning(rs.load_case(tmp_path / "copy")) == meant


@pytest.mark.parametrize(
    ("stated", "settings", "rho"),
    [
        ({}, {}, 0.25),
        ({"coverage": 0.5, "critical_hours": "peak"}, {}, 0.25),
        ({"rho": 1}, {}, 1),
        ({"rho": 0}, {}, 0),
        ({"rd": 0.1}, {}, 1),
        ({"coverage_shape": "box"}, {}, 1),
        ({"coverage": 0.9, "market": "paper"}, {}, 1),
        ({"coverage": 0.9}, {"method": "paper"}, 1),
        ({}, {"model": "scenario"}, 1),
        ({}, {"model": "tuned-rule"}, 1),
    ],
)
def test_only_the_worst_case_of_a_fitted_set_counts_for_a_quarter(stated, settings, rho, tmp_path):
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in stated.items()]
    in_process("convert", TOWN, tmp_path / "copy", *flags)
    for case in (rs.load_case(TOWN, **stated), rs.load_case(tmp_path / "copy")):
        assert Settings(**settings).complete(case).risk.rho == rho


def test_each_policy_of_a_backtest_has_its_own_default_weight(tmp_path):
    backtest = partial(rs.backtest, TOWN, "2021-06-09", tmp_path, policies=["risk-aware", "scenario"], gap=0.05)
    assert backtest()["settings"]["rho"] is None
    hedge, scenario = (rs.read_result(tmp_path / "days" / "2021-06-09" / name) for name in ("risk-aware", "scenario"))
    assert hedge.objective == pytest.approx(hedge.day_ahead_cost + hedge.exposure / 4)
    assert scenario.objective == pytest.approx(scenario.day_ahead_cost + scenario.summary["mean_exposure"])
    with pytest.raises(rs.InputError, match=r"rho is not set there and 0\.25 here"):
        backtest(rho=0.25)


def test_the_papers_method_keeps_the_papers_defaults_also_after_convert(tmp_path):
    in_process("convert", TOWN, tmp_path / "copy")
    for case in (rs.load_case(TOWN), rs.load_case(TOWN, market="full"), rs.load_case(tmp_path / "copy")):
        assert meaning(case, method="paper") == PAPER


@pytest.mark.parametrize(("day", "size"), [("2021-06-07", PAPER["set"]), ("2021-06-08", TODAY["set"])])
def test_coverage_needs_a_week_of_errors_before_the_day(day, size):
    assert meaning(rs.load_case(TOWN, day=day))["set"] == size


def test_a_load_that_is_its_own_forecast_gives_no_coverage(town):
    shutil.copy(town / "forecast.csv", town / "actual.csv")
    assert meaning(rs.load_case(town))["set"] == PAPER["set"]


def test_a_history_without_forecasts_gives_no_coverage(town):
    rows = (town / "forecast.csv").read_text().splitlines(True)
    (town / "forecast.csv").write_text("".join([rows[0], *(row for row in rows if "06-10T" in row)]))
    assert meaning(rs.load_case(town))["set"] == PAPER["set"]


def test_zero_minutes_stop_even_a_unit_that_starts_at_once(town):
    edit(town / "generators.csv", "60,7,30", "60,7,0")
    assert [meaning(rs.load_case(town, fast_start_minutes=minutes))["fast"] for minutes in (None, 0)] == [
        ["peaker"],
        [],
    ]


def test_the_shape_is_part_of_a_runs_identity_only_under_coverage():
    def marks(**size):
        return [
            fingerprint(rs.load_case(TOWN, coverage_shape=shape, **size), Settings()) for shape in ("box", "fitted")
        ]

    assert marks()[0] != marks()[1] and marks(rd=0.1)[0] == marks(rd=0.1)[1]


@pytest.mark.parametrize("name", ["synthetic-small", "synthetic-large", "synthetic-operations"])
def test_the_built_in_cases_take_the_defaults(name):
    case = rs.load_case(name)
    found = meaning(case)
    assert (len(found["hours"]), found["set"]) == (case.hours, TODAY["set"])
    assert bool(found["fast"]) == (name == "synthetic-operations")


def test_make_run_is_the_command_with_no_flags():
    recipe = (ROOT / "Makefile").read_text().partition("\nrun: setup\n")[2].splitlines()[0]
    assert recipe.endswith("python -m riskscuc_hpc")


@pytest.mark.parametrize(("market", "meant"), [("full", TODAY), ("paper", PAPER)])
def test_every_command_sees_the_same_defaults(market, meant, tmp_path, capsys):
    case = rs.load_case(TOWN, market=market)
    run = rs.solve(case, gap=0)
    rs.sweep({"case": str(TOWN), "market": market, "gap": 0}, tmp_path / "sweep")
    rs.backtest(TOWN, "2021-06-10", tmp_path / "backtest", policies=["risk-aware"], market=market, gap=0)
    folders = [*tmp_path.glob("sweep/points/*"), *tmp_path.glob("backtest/days/*/risk-aware")]
    for found in (run, *map(rs.read_result, folders)):
        assert meaning(found.case) == meant and found.objective == pytest.approx(run.objective)
    assert len(folders) == 2
    stressed = rs.exposure(case, run.commitment)
    assert stressed.exposure == pytest.approx(run.exposure) and run.exposure > 0
    for found in (stressed, rs.replay(case, run), rs.evaluate(run, samples=2)):
        assert tuple(found.summary["critical_hours"]) == meant["hours"]
    in_process("check", TOWN, "--market", market)
    said = capsys.readouterr().out
    assert ("critical 0-4" in said) == ("can start within 60 min" in said) == (market == "full")


def test_a_fast_start_serves_a_replay_unless_it_is_turned_off():
    base_alone = np.tile([1, 0, 0, 0], (5, 1))
    unmet = [
        rs.replay(rs.load_case(TOWN, fast_start_minutes=minutes), base_alone).summary["schedules"][0]
        for minutes in (None, 0)
    ]
    assert unmet[0]["mean_unmet_load_mwh"] == 0 < unmet[1]["mean_unmet_load_mwh"]


@pytest.mark.parametrize(
    "flags",
    [
        "--market paper --critical-hours all --coverage 0.5 --fast-start-minutes 45",
        "--method paper --market full --cuts no-good,lbbd --gap 0.2",
        "--critical-hours 1,3 --rd 0.1 --joint --gap 0.2",
    ],
)
def test_a_refusal_ends_with_flags_that_carry_any_run_on(flags, tmp_path, capsys):
    in_process(TOWN, *flags.split(), "--out", tmp_path)
    before = summary(tmp_path)
    carried_on(f"{TOWN} --out {tmp_path}")
    assert "already finished" in capsys.readouterr().out and summary(tmp_path) == before
