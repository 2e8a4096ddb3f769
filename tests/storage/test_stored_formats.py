"""Files of every format version, as users hold them, must open and resume for ever."""

import json
import shutil
from dataclasses import fields

import h5py
import numpy as np
import pytest

from riskscuc_hpc import change_case, read_result, sweep
from riskscuc_hpc.algorithm.settings import Settings
from riskscuc_hpc.algorithm.state import RunState
from riskscuc_hpc.storage.checkpoint import VERSION, _to_tree, read_state
from riskscuc_hpc.storage.container import pack, unpack
from riskscuc_hpc.storage.fingerprint import fingerprint
from riskscuc_hpc.storage.migration import migrated_run
from riskscuc_hpc.storage.tree import flatten
from riskscuc_hpc.validation import violations
from tests.algorithm.test_scenario_model import peaker_day
from tests.running import ROOT, summary
from tests.storage.folders import OPTIMUM, PAPER_OPTIMUM, Listener, plain, solve_in
from tests.storage.operations import OPERATIONS_OPTIMUM

WRITTEN_OUT = ("result/case/risk/critical_hours", "result/case/fast_start_minutes")  # where they were not stated


@pytest.fixture(params=[1, 2, 3, 4, 5], ids="format-{}".format)
def kept(request):
    return ROOT / "tests" / "data" / f"format-{request.param}"


@pytest.fixture
def day(kept, case):
    """With the settings that were its release's defaults."""
    if kept.name == "format-3":
        return read_result(kept / "result.h5").case
    earlier = {"format-1": {"market": "paper", "grid": "corners"}, "format-2": {"market": "paper"}}
    return change_case(case, **earlier.get(kept.name, {}))


@pytest.fixture
def optimum(kept):
    return {"format-3": OPERATIONS_OPTIMUM, "format-4": OPTIMUM, "format-5": OPTIMUM}.get(kept.name, PAPER_OPTIMUM)


def stored(kept, name):
    """Read as the docs describe, with none of the package's code."""
    with h5py.File(kept / name) as file:
        paths = []
        file.visit(paths.append)
        arrays = {path: file[path][()] for path in paths if isinstance(file[path], h5py.Dataset)}
        assert kept.name == f"format-{file.attrs['version']}"
    return json.loads(arrays.pop("record").tobytes()) | arrays


def assert_nothing_lost(stored_tree, read_tree):
    for path, value in stored_tree.items():
        if path.startswith("subtrees/"):  # the leaves of a search; what they proved is in the run's bounds
            assert not len(read_tree["count_tree/bound"]) or stored_tree["subtrees/problem"].endswith("by counts")
        elif isinstance(value, np.ndarray):
            assert np.array_equal(read_tree[path], value, equal_nan=value.dtype.kind == "f"), path
        elif path == "result/summary":
            assert value.items() <= json.loads(json.dumps(read_tree[path])).items()
        elif path in ("uses_secant", "shedding_bound"):
            if stored_tree["uses_secant"]:
                known = max(stored_tree["baseline_bound"], stored_tree.get("shedding_bound", -np.inf))
                assert read_tree["bound_with_any_scarcity"] == known
        elif value or path not in WRITTEN_OUT:
            assert json.loads(json.dumps(read_tree[path])) == value, path


@pytest.mark.parametrize("name", ["checkpoint-mid-run.h5", "checkpoint-finished.h5"])
def test_a_checkpoint_opens_whole(kept, name, day, optimum):
    tree, state = stored(kept, name), read_state(kept / name)
    del tree["fingerprint"], tree["settings"]
    assert_nothing_lost(tree, _to_tree(state))
    assert state.hedging.cuts and state.hedging.priced and state.hedging.exposures and state.history
    assert violations(day, state.best.schedule) == [] and state.bound <= optimum + 0.01 <= state.objective + 0.02


def test_the_result_opens_whole(kept, day, optimum):
    result = read_result(kept / "result.h5")
    assert_nothing_lost(stored(kept, "result.h5"), flatten(result, "result"))
    assert result.objective == pytest.approx(optimum, abs=0.01)
    assert result.commitment.shape == (day.hours, len(day.thermal.names))
    assert violations(result.case, result.best.schedule) == []
    assert result.whole_day_bound <= optimum + 0.01 and result.whole_day_gap >= result.gap


def test_a_result_written_today_reads_back_with_its_case(case, tmp_path):
    result = solve_in(tmp_path, case)
    read = read_result(tmp_path)
    assert read.summary == json.loads(json.dumps(result.summary))
    for name in (field.name for field in fields(result) if field.name != "summary"):
        assert plain(getattr(read, name)) == plain(getattr(result, name)), name


def test_the_mid_run_checkpoint_resumes(kept, day, optimum, tmp_path):
    shutil.copy(kept / "checkpoint-mid-run.h5", tmp_path / "checkpoint.h5")
    result = solve_in(tmp_path, day)
    # These keep their window of one hour, whose bound does not hold for the whole day.
    keeps_its_window = kept.name in ("format-4", "format-5")
    assert result.summary["resumed"] and result.status == ("converged" if keeps_its_window else "optimal")
    assert result.objective == pytest.approx(optimum, abs=0.01)


def test_the_finished_checkpoint_gives_its_result_without_work(kept, day, tmp_path):
    shutil.copy(kept / "checkpoint-finished.h5", tmp_path / "checkpoint.h5")
    listener = Listener()
    solve_in(tmp_path, day, listener)
    assert listener.ticks == 0 and summary(tmp_path)["objective"] == read_result(kept / "result.h5").objective


def test_a_field_that_a_file_predates_takes_its_default(kept, tmp_path):
    tree = unpack(kept / "checkpoint-finished.h5", "checkpoint", VERSION)
    assert tree.pop("dcopfs") > 0
    (tmp_path / "older.h5").write_bytes(pack("checkpoint", 1, tree))
    assert read_state(tmp_path / "older.h5").dcopfs == RunState().dcopfs


def test_a_scenario_run_opens_whole_and_resumes(tmp_path):
    kept = ROOT / "tests" / "data" / "format-4"
    tree = stored(kept, "checkpoint-scenario.h5")
    del tree["fingerprint"], tree["settings"]
    assert_nothing_lost(tree, _to_tree(read_state(kept / "checkpoint-scenario.h5")))
    assert_nothing_lost(stored(kept, "result-scenario.h5"), flatten(read_result(kept / "result-scenario.h5"), "result"))
    shutil.copy(kept / "checkpoint-scenario.h5", tmp_path / "checkpoint.h5")
    result = solve_in(tmp_path, peaker_day(0.1), model="scenario", objective="operating", worst_case=False)
    assert result.summary["resumed"] and result.objective == pytest.approx(3_415)


def test_a_sweep_under_the_defaults_opens_whole_and_is_not_solved_again(tmp_path):
    kept, point = ROOT / "tests" / "data" / "format-5", "points/000-risk-aware"
    out = shutil.copytree(kept / "sweep", tmp_path / "out")
    result = read_result(out / point)
    assert_nothing_lost(stored(kept, f"sweep/{point}/result.h5"), flatten(result, "result"))
    assert (len(result.case.critical_hours), result.case.risk.coverage_shape) == (5, "fitted")
    (found,) = sweep({"case": str(kept.parent / "folders-0.2.0" / "town")}, out, rho=1).values()
    assert (found["objective"], found["legs"]) == (result.objective, 1)


def test_every_setting_that_a_stored_run_lacks_has_the_value_that_it_had_in_effect(kept, day):
    """Otherwise a run of that release would resume under any value of the new setting."""
    today = {key for key in fingerprint(day, Settings()) if "/" not in key}
    assert today <= migrated_run(stored(kept, "checkpoint-finished.h5"), day, "risk-aware").keys()
