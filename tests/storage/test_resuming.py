import shutil
import time
from dataclasses import replace

import pytest

from riskscuc_hpc import InputError, load_case, read_result
from riskscuc_hpc.algorithm.settings import Settings
from riskscuc_hpc.algorithm.state import key_of
from riskscuc_hpc.storage.checkpoint import Checkpoints, read_state
from riskscuc_hpc.storage.result import FLOW_FILES, RESULT_FILES
from tests.built_in import SMALL, built_in
from tests.parallel.meddled import entries, meddled
from tests.running import run, summary
from tests.storage.folders import OPTIMUM, PAPER_OPTIMUM, Listener, plain, snapshot, solve_in

SLOW_WAY = {"method": "paper", "cuts": ("no-good",)}


def test_every_checkpoint_of_a_run_reads_back_as_the_state_it_was_written_from(case, tmp_path):
    checkpoints, phases = Checkpoints(tmp_path, case, Settings()), set()

    def compare(state):
        checkpoints.save(state)
        assert plain(checkpoints.load()) == plain(state)
        phases.add((state.baseline is not None, bool(state.hedging.cuts)))

    solve_in(None, case, Listener(compare))
    assert phases == {(False, False), (True, False), (True, True)}


def test_the_timer_saves_in_the_baseline_too(case, tmp_path):
    seen = []

    def look(state):
        if "baseline" not in state.finished:
            seen.append(read_state(tmp_path / "checkpoint.h5").seconds == state.seconds)

    solve_in(tmp_path, case, Listener(look), model="deterministic", checkpoint_every=0)
    assert seen and all(seen)


def test_a_milestone_waits_while_writing_has_taken_too_much_time_but_the_timer_does_not(case, tmp_path, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    checkpoints = Checkpoints(tmp_path, case, Settings(checkpoint_every=30))
    assert not checkpoints.due(milestone=False) and checkpoints.due(milestone=True)
    checkpoints.seconds, clock[0] = 0.05, 9.0
    assert not checkpoints.due(milestone=True)
    clock[0] = 11.0
    assert checkpoints.due(milestone=False)
    checkpoints.seconds, clock[0] = 10.0, 30.0
    assert checkpoints.due(milestone=False)


@pytest.mark.parametrize(
    ("first", "second", "ranks"), [("highs", "gurobi", 3), pytest.param("gurobi", "highs", 1, marks=pytest.mark.slow)]
)
def test_other_ranks_and_the_other_solver_repeat_no_finished_work(first, second, ranks, tmp_path):
    def part_way(state):
        return any(step.startswith("search") for step in state.finished) and len(state.hedging.priced) > 1

    folder, journal = tmp_path / "run", tmp_path / "journal"
    assert solve_in(folder, built_in(), Listener(part_way), solver=first).status == "interrupted"
    before = read_state(folder / "checkpoint.h5")
    run(meddled("log_tasks", journal, *SMALL, "--gap", 0, "--solver", second, "--out", folder, ranks=ranks))
    done = {("solve_day", None), *(("run_search", step) for step in before.finished)}
    done |= {(task, key.hex()) for key in before.hedging.priced for task in ("price_commitment", "price_schedule")}
    done |= {("least_neighbour", key_of(cut.on).hex()) for cut in before.hedging.cuts if cut.kind == "l-shaped"}
    tasks = set(map(tuple, entries(journal)))
    assert ("solve_master", None) in tasks and not tasks & done
    after, final = read_state(folder / "checkpoint.h5"), summary(folder)
    assert [final[key] for key in ("status", "resumed", "ranks", "solver")] == ["converged", True, ranks, second]
    assert after.search_gap <= 1e-6  # in the window, which slow ramps tie to the other hours
    assert plain(after.hedging.cuts[: len(before.hedging.cuts)]) == plain(before.hedging.cuts)
    assert after.history[: len(before.history)] == before.history and after.limits >= before.limits


def test_the_time_limit_counts_over_all_legs_and_can_be_raised(case, tmp_path):
    solve_in(tmp_path, case, Listener(lambda state: state.hedging.cuts), **SLOW_WAY)
    checkpoints = Checkpoints(tmp_path, case, Settings(gap=0.0, **SLOW_WAY))
    checkpoints.save(replace(checkpoints.load(), seconds=5000.0))  # as if that leg had been a long one
    spent = solve_in(tmp_path, case, time_limit=4000, **SLOW_WAY)
    assert spent.status == "time_limit" and spent.summary["seconds"] >= 5000 and spent.gap > 0
    before = snapshot(tmp_path)
    assert solve_in(tmp_path, case, time_limit=4500, **SLOW_WAY).status == "time_limit"
    assert snapshot(tmp_path) == before
    raised = solve_in(tmp_path, case, time_limit=9000, solver="gurobi", **SLOW_WAY)
    assert (raised.status, raised.summary["legs"]) == ("optimal", 3)
    assert raised.objective == pytest.approx(PAPER_OPTIMUM, abs=0.01)


def test_a_converged_run_is_printed_again_until_it_gets_a_new_stall(case, finished):
    checkpoints = Checkpoints(finished, case, Settings(gap=0.0))
    checkpoints.save(replace(checkpoints.load(), status="converged"))
    listener = Listener()
    solve_in(finished, case, listener)
    assert listener.ticks == 0 and "already finished" in listener.lines[0]
    assert solve_in(finished, case, stall=60).summary["legs"] == 2


def test_a_finished_run_returns_without_work_or_writes(case, finished):
    before, listener = snapshot(finished), Listener()
    assert solve_in(finished, case, listener, solver="highs").objective == pytest.approx(OPTIMUM, abs=0.01)
    assert listener.ticks == 0 and "already finished" in listener.lines[0]
    assert snapshot(finished) == before


@pytest.mark.parametrize("name", RESULT_FILES)
def test_a_finished_run_writes_a_lost_file_again(case, finished, name):
    commitment, listener = (finished / "commitment.csv").read_bytes(), Listener()
    (finished / name).unlink()
    solve_in(finished, case, listener)
    assert listener.ticks == 0 and (finished / name).exists()
    assert (finished / "commitment.csv").read_bytes() == commitment


def test_results_of_an_earlier_leg_are_replaced_after_a_kill_at_the_very_end(case, finished, stopped):
    shutil.copy(finished / "checkpoint.h5", stopped)
    solve_in(stopped, case)
    assert summary(stopped)["status"] == read_result(stopped).status == "optimal"


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda case: case, {"gap": 0.01}, "gap is 0.0 there and 0.01 here"),
        (lambda case: case, {"model": "deterministic"}, "model is risk-aware there and deterministic here"),
        (lambda case: replace(case, risk=replace(case.risk, rd=0.1)), {}, "rd is 0.2 there and 0.1 here"),
        (lambda case: replace(case, load_mw=case.load_mw * 1.0001), {}, "the case differs in: load_mw"),
        (lambda case: load_case("synthetic-small"), {}, "the case differs in: .*network, thermal"),
    ],
)
def test_another_run_is_refused_with_what_differs(case, stopped, change, settings, message):
    before = snapshot(stopped)
    with pytest.raises(InputError, match=message):
        solve_in(stopped, change(case), **settings)
    assert snapshot(stopped) == before


def test_a_moved_folder_and_a_renamed_copy_of_the_case_resume(five_bus, stopped, tmp_path):
    copy = replace(load_case(shutil.copytree(five_bus, tmp_path / "copy")), name="Renamed")
    assert solve_in(stopped.rename(tmp_path / "moved"), copy).summary["resumed"]


def test_a_case_that_proved_infeasible_does_not_keep_its_folder_from_the_mended_one(case, tmp_path):
    units = case.thermal
    stuck = replace(units, must_run=units.must_run | True)
    with pytest.raises(InputError):
        solve_in(tmp_path, replace(case, thermal=stuck, load_mw=case.load_mw * 0.01))
    assert solve_in(tmp_path, case).status == "optimal"


def test_the_users_other_files_are_left_alone(case, tmp_path):
    for name in ("notes.txt", ".lock", ".checkpoint.h5.partial", "case.toml"):
        (tmp_path / name).write_text("mine")
    before = snapshot(tmp_path)
    solve_in(tmp_path, case)
    assert before.items() <= snapshot(tmp_path).items()


@pytest.mark.parametrize("name", [*RESULT_FILES, *FLOW_FILES, "report.html", "checkpoint.h5", "checkpoint.previous.h5"])
def test_the_users_file_with_one_of_our_names_is_never_overwritten(case, tmp_path, name):
    (tmp_path / name).write_text("mine")
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match=name):
        solve_in(tmp_path, case)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("out", ["file", "file/run"])
def test_a_file_is_no_folder(case, tmp_path, out):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match="needs a folder"):
        solve_in(tmp_path / out, case)
    assert (tmp_path / "file").read_text() == "mine"
