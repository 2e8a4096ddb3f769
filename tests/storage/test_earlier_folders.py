"""Folders that earlier releases wrote under their defaults open whole, and carry on with the flags that they name."""

import shutil

import numpy as np
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc import InputError, load_case, read_result
from riskscuc_hpc.storage.checkpoint import VERSION, read_state
from riskscuc_hpc.storage.container import pack, unpack
from riskscuc_hpc.uncertainty.reserve_rule import with_rule
from tests.running import ROOT, summary
from tests.storage.folders import Listener, carried_on, contents, in_process, refusal_flags, solve_in

DATA = ROOT / "tests" / "data"
IN_THREE_FREE_HOURS, IN_THE_WHOLE_DAY = 406_000, 7_500
OF_0_2_0 = "--critical-hours peak --rd 0.2 --rw 1 --rho 1 --fast-start-minutes 0"
AS_IN_0_1_0 = {"market": "paper", "grid": "corners", "free_hours": [2, 3, 4]}
BACKTEST = "backtest town --days 2021-06-09..2021-06-10 --policies deterministic,risk-aware --out backtest"
HEDGED = summary(DATA / "folders-0.2.0" / "finished")["objective"]


@pytest.fixture
def first(tmp_path, monkeypatch):
    shutil.copytree(DATA / "folders-0.1.0", tmp_path, dirs_exist_ok=True)
    shutil.copytree(DATA / "faults" / "free-hours", tmp_path / "free-hours")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def second(tmp_path, monkeypatch):
    shutil.copytree(DATA / "folders-0.2.0", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_a_result_has_the_settings_that_it_meant(second):
    case = read_result("finished").case
    assert (case.critical_hours, case.risk.rd, case.risk.rw, case.risk.coverage) == ((2,), 0.2, 1.0, None)
    assert not case.fast_starts.any() and case.market == "full"
    (by_coverage,) = (second / "by-default").iterdir()
    assert read_result(by_coverage).case.risk.coverage_shape == "box"


def test_a_bound_that_barred_shedding_is_not_taken_for_one_over_all_schedules(second):
    path = second / "finished" / "checkpoint.h5"
    tree = unpack(path, "checkpoint", VERSION)
    assert tree["uses_secant"]
    assert read_state(path).all_schedules_bound == pytest.approx(summary("finished")["all_schedules_bound"])
    path.write_bytes(pack("checkpoint", 4, tree | {"shedding_bound": 4_600.0, "whole_day_bound": 4_550.0}))
    assert read_state(path).all_schedules_bound == 4_600 < read_state(path).bound


def test_a_result_solves_again_to_its_stored_answer(second):
    assert rs.solve(read_result("finished").case).objective == pytest.approx(HEDGED, rel=1e-3)


@pytest.mark.parametrize("folder", ["finished", "interrupted", "replay", "evaluation", "backtest"])
def test_report_takes_a_folder(second, folder):
    in_process("report", folder)
    assert "town" in (second / folder / "report.html").read_text()


def test_replay_and_evaluate_give_the_stored_figures(second):
    (then,) = summary("replay")["schedules"]
    (now,) = rs.replay(load_case("town", fast_start_minutes=0), "finished").summary["schedules"]
    assert now["mean_exposure"] == pytest.approx(then["mean_exposure"]) and then["mean_exposure"] > 0
    stored = summary("evaluation")
    found = rs.evaluate("finished", samples=5, out="evaluation").summary
    assert found["id"] == stored["id"]
    for label, figures in stored["schedules"].items():
        assert found["schedules"][label]["exposure"] == pytest.approx(figures["exposure"])


def test_a_finished_run_is_printed_again_with_the_flags(second, capsys):
    assert carried_on("town --out finished") == OF_0_2_0
    assert "already finished" in capsys.readouterr().out and summary("finished")["objective"] == HEDGED


def test_an_interrupted_run_resumes_with_the_flags(second):
    assert carried_on("town --out interrupted") == OF_0_2_0
    found = summary("interrupted")
    assert (found["status"], found["legs"], found["objective"]) == ("optimal", 2, pytest.approx(HEDGED, rel=1e-3))


def test_a_set_by_coverage_was_a_box_and_its_default_folder_is_found_again(second, capsys):
    (second / "by-default").rename(second / "runs")
    (folder,) = (second / "runs").iterdir()
    flags = refusal_flags(f"town --coverage 0.8 --out {folder}")
    assert flags == "--critical-hours peak --rho 1 --coverage 0.8 --coverage-shape box --fast-start-minutes 0"
    in_process("town", *flags.split())
    assert "already finished" in capsys.readouterr().out and list((second / "runs").iterdir()) == [folder]


def test_a_sweep_solves_its_missing_point_with_the_flags_and_keeps_its_evaluation(second, capsys):
    assert carried_on("sweep job.toml --out sweep") == OF_0_2_0.replace(" --rho 1", "")  # its job states rho
    assert "Evaluating" not in capsys.readouterr().out
    assert [summary(run)["critical_hours"] for run in (second / "sweep" / "points").iterdir()] == [[2], [2]]
    in_process("report", "sweep")


def test_a_backtest_carries_on_with_the_flags_though_its_peak_hour_moves(second):
    before = contents(second / "backtest", "**/outcome.h5")
    assert carried_on(BACKTEST) == f"{OF_0_2_0} --errors as-they-were"
    assert summary("backtest")["days"] == 2 and before.items() <= contents(second / "backtest", "**/outcome.h5").items()
    assert [summary(run)["critical_hours"] for run in sorted(second.glob("backtest/days/*/risk-aware"))] == [[3], [2]]


def test_a_replay_carries_on_with_the_flags(second):
    (then,) = summary("replay")["schedules"]
    assert (
        carried_on("replay town --commitment finished --out replay") == "--critical-hours peak --fast-start-minutes 0"
    )
    assert summary("replay")["schedules"][0]["mean_exposure"] == then["mean_exposure"]


def test_no_flags_are_named_where_the_data_differ(second):
    with pytest.raises(InputError, match=r"the case differs in: .*\. Choose another --out\.$"):
        in_process("town", "--day", "2021-06-09", "--out", "finished")


def test_a_run_of_the_first_release_keeps_its_market_window_and_grid_over_further_legs(first):
    case, folder = load_case("free-hours", **AS_IN_0_1_0), first / "interrupted"
    assert solve_in(folder, case, Listener(lambda state: True), gap=0.001).status == "interrupted"
    carried_on("free-hours --out interrupted")
    found = summary(folder)
    assert (found["status"], found["legs"], found["objective"]) == ("optimal", 3, pytest.approx(IN_THREE_FREE_HOURS))
    assert (found["free_hours"], found["settings"]["grid"], found["market"]) == ([2, 3, 4], "corners", "paper")
    assert found["whole_day_bound"] <= IN_THE_WHOLE_DAY


@pytest.mark.parametrize("change", [{"free_hours": "all"}, {"grid": "adaptive"}, {"market": "full"}], ids=str)
def test_stating_another_window_grid_or_market_is_another_run(first, change):
    with pytest.raises(InputError, match=f"holds another run.*{next(iter(change))}"):
        solve_in(first / "interrupted", load_case("free-hours", **AS_IN_0_1_0 | change), gap=0.001)


def test_a_default_folder_of_the_first_release_is_found_again(first, capsys):
    (first / "by-default").rename(first / "runs")
    (folder,) = (first / "runs").iterdir()
    in_process("free-hours", *refusal_flags(f"free-hours --out {folder}").split())
    assert "already finished" in capsys.readouterr().out and list((first / "runs").iterdir()) == [folder]
    found = summary(folder)
    assert found["objective"] == pytest.approx(IN_THREE_FREE_HOURS) and found["whole_day_gap"] > 0.98


def test_a_sweep_of_the_first_release_solves_its_missing_point_as_it_began(first, capsys):
    carried_on("sweep job.toml --out sweep")
    said = capsys.readouterr().out
    assert "already finished" in said and "Evaluating" not in said
    assert [read_result(run).summary["free_hours"] for run in (first / "sweep" / "points").iterdir()] == [[2, 3, 4]] * 2


def test_a_schedule_that_shed_absent_load_is_set_aside_and_solved_anew(first):
    case, listener = load_case(DATA / "faults" / "shed-at-empty-bus" / "case.json"), Listener()
    stored = (first / "shedding" / "checkpoint.h5").read_bytes()
    result = solve_in(first / "shedding", case, listener, model="deterministic", gap=0.001)
    assert result.objective == pytest.approx(90_600) and any("solving anew" in line for line in listener.lines)
    assert (first / "shedding" / "earlier" / "checkpoint.h5").read_bytes() == stored


def test_a_reserve_rule_that_was_solved_as_a_product_is_set_aside_and_solved_anew(second):
    case = load_case("town", market="paper")
    solve_in(second / "rule", with_rule(case, np.full(5, 20.0)), model="deterministic")
    tree = unpack(second / "rule" / "checkpoint.h5", "checkpoint", VERSION)
    del tree["fingerprint"]["market"], tree["fingerprint"]["objective"], tree["fingerprint"]["worst_case"]
    (second / "rule" / "checkpoint.h5").write_bytes(pack("checkpoint", 3, tree))
    resumed, fresh = (solve_in(folder, case, model="reserve-rule") for folder in (second / "rule", None))
    assert resumed.objective == pytest.approx(fresh.objective)
    assert read_result(second / "rule" / "earlier").case.reserves[0].name == "reserve rule"


def test_another_case_does_not_set_an_outdated_run_aside(first):
    case, before = load_case(DATA / "faults" / "shed-at-empty-bus" / "case.json"), contents(first)
    with pytest.raises(InputError, match="gap is 0.001 there"):
        solve_in(first / "shedding", case, model="deterministic", gap=0.1)
    assert contents(first) == before
