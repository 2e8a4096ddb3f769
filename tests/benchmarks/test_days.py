import json
import sys

import pytest

from benchmarks.days import require_overlap, summarise
from tests.formats.samples import pglib_uc
from tests.running import ROOT, run


def test_a_second_call_solves_only_the_days_that_are_missing(tmp_path):
    for name in ("tiny_first", "tiny_second"):
        (tmp_path / f"{name}.json").write_text(json.dumps(pglib_uc()))
    out = tmp_path / "out"
    command = [sys.executable, "-m", "benchmarks.days", tmp_path, "--ranks", "1", "--out", out]
    run([*command, "--only", "first"], cwd=ROOT)
    first = json.loads((out / "days.json").read_text())["days"]
    run(command, cwd=ROOT)
    stored = json.loads((out / "days.json").read_text())
    assert list(first) == ["tiny_first"]
    assert first["tiny_first"]["ours"]["early_objective"] == first["tiny_first"]["ours"]["objective"] > 0
    assert stored["days"]["tiny_first"] == first["tiny_first"]
    assert stored["summary"]["tiny"]["ours"]["finished"] == 2
    assert (out / "days.png").exists()


def test_an_unfinished_run_counts_at_the_cap():
    days = {"a_1": {"ours": {"status": "optimal", "seconds": 0}}, "a_2": {"ours": {"status": "stopped", "seconds": 5}}}
    figures = summarise(days, cap_s=30)["all"]["ours"]
    assert (figures["finished"], figures["median_s"], figures["worst_s"]) == (1, 15, 30)
    assert figures["shifted_geometric_mean_s"] == pytest.approx((10 * 40) ** 0.5 - 10)


def test_a_baseline_with_a_shorter_cap_counts_at_its_own():
    days = {"a_1": {"baseline": {"status": "time_limit", "seconds": 11, "cap": 10}}}
    assert summarise(days, cap_s=30)["all"]["baseline"]["worst_s"] == 10


def test_a_bound_above_another_solvers_schedule_stops_the_benchmark():
    with pytest.raises(SystemExit, match="at odds"):
        require_overlap("day", {"one": {"bound": 101, "objective": 102}, "other": {"bound": None, "objective": 100}})
