import csv
import json
import sys

import pytest

from benchmarks.scaling.replay import replay
from tests.running import ROOT, run


def test_the_subproblem_benchmarks_find_equal_answers_and_save_their_figures(five_bus, tmp_path):
    run([sys.executable, "-m", "benchmarks", five_bus, "--only", "dcopf,l-shaped", "--out", tmp_path], cwd=ROOT)
    entries = json.loads((tmp_path / "benchmarks.json").read_text())["entries"]
    assert list(entries) == ["dcopf", "l-shaped"]
    assert all(entry["figures"] and "highspy" in entry["machine"]["versions"] for entry in entries.values())
    assert (tmp_path / "benchmarks.png").exists()


def test_the_scaling_driver_labels_what_it_did_not_measure(five_bus, tmp_path):
    run([sys.executable, "-m", "benchmarks.scaling", five_bus, "--samples", "10", "--out", tmp_path], cwd=ROOT)
    with open(tmp_path / "scaling.csv") as file:
        sources = {(row["source"], row["ranks"]) for row in csv.DictReader(file)}
    assert {ranks for source, ranks in sources if source == "measured"} == {"1", "2"}
    assert {("projected", "64"), ("projected", "1024")} <= sources


def test_a_replay_is_held_back_by_the_longest_task_by_set_up_and_by_rank_0():
    assert replay([1.0] * 8, 4, 0.0) == pytest.approx(2, abs=0.01)
    assert replay([1.0] * 7 + [9.0], 8, 0.0) == pytest.approx(9)
    assert replay([3.0] + [1.0] * 7, 8, 0.0) == pytest.approx(3)
    assert replay([0.001] * 1000, 1000, 0.01) == pytest.approx(10, abs=0.01)
