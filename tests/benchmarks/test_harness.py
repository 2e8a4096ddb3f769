import csv
import json
import sys
from math import inf

import pytest

from benchmarks import record
from benchmarks.turns import cores
from tests.running import ROOT, run


def test_the_subproblem_benchmarks_find_equal_answers_and_save_their_figures(five_bus, tmp_path):
    names = ["dcopf", "dcopf-operations", "l-shaped"]
    record.save(tmp_path / "benchmarks.json", {"earlier": record.entry([record.Figure("Never reached", inf, "s", 60)])})
    run([sys.executable, "-m", "benchmarks", five_bus, "--only", ",".join(names), "--out", tmp_path], cwd=ROOT)
    entries = json.loads((tmp_path / "benchmarks.json").read_text())["entries"]
    assert list(entries) == ["earlier", *names]
    assert all(entry["figures"] and "highspy" in entry["machine"]["versions"] for entry in entries.values())
    assert (tmp_path / "benchmarks.png").exists()


@pytest.mark.slow
def test_the_scaling_driver_marks_ranks_without_a_core_as_emulated(five_bus, tmp_path):
    many = cores() + 1
    flags = ["--only", "neighbours", "--scaling", "strong", "--ranks", str(many), "--out", tmp_path]
    run([sys.executable, "-m", "benchmarks.scaling", five_bus, *flags], cwd=ROOT)
    with open(tmp_path / "scaling.csv") as file:
        rows = list(csv.DictReader(file))
    assert {(row["source"], int(row["ranks"])) for row in rows} == {("measured", 1), ("emulated", many)}
    assert all(float(row["seconds"]) > 0 for row in rows)


@pytest.mark.slow
def test_the_studies_scale_strongly_and_weakly_one_job_at_a_time(shared_data, tmp_path):
    flags = ["--studies", shared_data / "nyiso-2018", "--scale", "0.03", "--ranks", "2", "--out", tmp_path]
    for job in ("replay", "backtest"):
        run([sys.executable, "-m", "benchmarks.scaling", *flags, "--only", job], cwd=ROOT, timeout=900)
    entries = json.loads((tmp_path / "scaling.json").read_text())["entries"]
    sizes = {key: entry["size"] for key, entry in entries.items() if "job" in entry and entry["ranks"] == 2}
    assert sizes == {"replay strong 2": 60, "replay weak 2": 6, "backtest strong 2": 2, "backtest weak 2": 2}
    assert (tmp_path / "scaling.png").exists()
