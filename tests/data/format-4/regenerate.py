"""Rewrites the files beside it, and `replay-1`: `PYTHONPATH=. python tests/data/format-4/regenerate.py`.

They stand for the files that users hold. Once a release has written version 4, do not run this again.
"""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import riskscuc_hpc as rs
from riskscuc_hpc.storage import checkpoint, result
from tests.algorithm.test_scenario_model import peaker_day
from tests.storage.folders import Listener, solve_in
from tests.study.test_replay import HEDGED, peaks

HERE = Path(__file__).parent

assert checkpoint.VERSION == result.VERSION == 4
case = replace(rs.load_case(HERE.parent / "five-bus"), market="full")
with tempfile.TemporaryDirectory() as name:
    folder, scenario, replay = (Path(name, own) for own in ("run", "scenario", "replay"))
    assert solve_in(folder, case, Listener(lambda state: len(state.hedging.cuts) > 1)).status == "interrupted"
    shutil.copy(folder / "checkpoint.h5", HERE / "checkpoint-mid-run.h5")
    assert solve_in(folder, case).status == "optimal"
    shutil.copy(folder / "checkpoint.h5", HERE / "checkpoint-finished.h5")
    shutil.copy(folder / "result.h5", HERE / "result.h5")

    settings = {"model": "scenario", "objective": "operating", "worst_case": False}
    solve_in(scenario, peaker_day(0.1), Listener(lambda state: state.scenario.rounds), **settings)
    shutil.copy(scenario / "checkpoint.h5", HERE / "checkpoint-scenario.h5")
    solve_in(scenario, peaker_day(0.1), **settings)
    shutil.copy(scenario / "result.h5", HERE / "result-scenario.h5")

    rs.replay(peaks(), HEDGED, replay)
    for file in ("replay.h5", "summary.json"):
        shutil.copy(replay / file, HERE.parent / "replay-1")
