"""`history.csv` follows a run to its summary, and is blank where an earlier release kept nothing."""

import csv
import shutil

import pytest

from riskscuc_hpc import load_case, read_result
from riskscuc_hpc.algorithm.risk_aware import pricer
from riskscuc_hpc.algorithm.risk_aware.cuts import least_neighbour
from riskscuc_hpc.dayahead.unit_runs import Move
from riskscuc_hpc.storage.sheets import schedule_sheets, write_sheets
from tests.algorithm.test_scenario_model import peaker_day
from tests.built_in import built_in
from tests.running import ROOT, summary
from tests.storage.folders import Listener, in_process, snapshot, solve_in

OF_0_2_0 = {"critical_hours": "peak", "rd": 0.2, "rw": 1, "fast_start_minutes": 0}
KINDS = ("no-good", "l-shaped", "lbbd", "scenario")


def history(folder):
    with open(folder / "history.csv") as file:
        return list(csv.DictReader(file))


def assert_ends_as_its_summary(folder):
    last, found = history(folder)[-1], summary(folder)
    for column, key in (("seconds", "seconds"), ("incumbent", "objective"), ("bound", "lower_bound")):
        assert float(last[column]) == pytest.approx(found[key], abs=0.01)
    assert int(last["dcopfs"]) == found["dcopfs"] and int(last["cuts"]) == sum(found["cuts"].values())
    for kind in KINDS:
        assert int(last[f"{kind.replace('-', '_')}_cuts"]) == found["cuts"].get(kind, 0)


def test_each_kind_of_cut_and_every_flip_is_counted(case, tmp_path, monkeypatch):
    flips = []

    def counting(work, link, on, exposure, batch):
        flips.append(len(batch))
        return least_neighbour(work, link, on, exposure, batch)

    monkeypatch.setattr(pricer, "least_neighbour", counting)
    solve_in(tmp_path, case, method="paper", cuts=("no-good", "l-shaped", "lbbd"))
    assert_ends_as_its_summary(tmp_path)
    assert len(summary(tmp_path)["cuts"]) == 3 and int(history(tmp_path)[-1]["neighbours"]) == sum(flips) > 0


def test_the_moves_of_the_search_are_counted(tmp_path, monkeypatch):
    moves, applied_to = [], Move.applied_to
    monkeypatch.setattr(Move, "applied_to", lambda move, on: moves.append(move) or applied_to(move, on))
    solve_in(tmp_path, built_in(), Listener(lambda state: state.neighbours), cuts=("no-good",))
    assert 0 < int(history(tmp_path)[-1]["neighbours"]) <= len(moves)


def test_the_scenario_models_cuts_are_counted(tmp_path):
    solve_in(tmp_path, peaker_day(0.1), model="scenario", objective="operating", worst_case=False)
    assert_ends_as_its_summary(tmp_path)
    assert summary(tmp_path)["cuts"]["scenario"] > 0


def test_a_deterministic_schedule_is_the_incumbent_before_it_is_priced(case, tmp_path):
    solve_in(tmp_path, case, model="deterministic")
    assert_ends_as_its_summary(tmp_path)
    assert any(row["incumbent"] and row["dcopfs"] == "0" for row in history(tmp_path))


@pytest.fixture
def earlier(tmp_path):
    return shutil.copytree(ROOT / "tests" / "data" / "folders-0.2.0", tmp_path / "earlier")


def test_a_finished_folder_of_an_earlier_release_stays_as_it_is_until_its_report(earlier):
    folder = earlier / "finished"
    result = read_result(folder)
    write_sheets(folder, schedule_sheets(result.case, result.best.schedule))  # the kept folder goes without them
    before = snapshot(folder)
    solve_in(folder, load_case(earlier / "town", **OF_0_2_0), gap=0.001)
    assert snapshot(folder) == before
    in_process("report", folder)
    rows = history(folder)
    assert [int(row["dcopfs"]) for row in rows] == result.history[:, 4].tolist()
    assert {row[column] for row in rows for column in ("neighbours", "l_shaped_cuts")} == {""}


def test_a_resumed_run_of_an_earlier_release_gives_no_partial_count(earlier):
    folder = earlier / "interrupted"
    solve_in(folder, load_case(earlier / "town", **OF_0_2_0), gap=0.001)
    assert_ends_as_its_summary(folder)
    assert history(folder)[0]["no_good_cuts"] == "" and {row["neighbours"] for row in history(folder)} == {""}
