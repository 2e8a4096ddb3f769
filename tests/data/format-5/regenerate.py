"""Rewrites the files beside it: `PYTHONPATH=. python tests/data/format-5/regenerate.py`.

They stand for the files that users hold. Once a release has written version 5, do not run this again.
"""

import shutil
import tempfile
from pathlib import Path

import riskscuc_hpc as rs
from riskscuc_hpc.storage import checkpoint, result
from tests.storage.folders import Listener, solve_in

HERE = Path(__file__).parent

assert checkpoint.VERSION == result.VERSION == 5
case, town = rs.load_case(HERE.parent / "five-bus"), HERE.parent / "folders-0.2.0" / "town"
with tempfile.TemporaryDirectory() as name:
    folder, sweep = Path(name, "run"), Path(name, "sweep")
    assert solve_in(folder, case, Listener(lambda state: len(state.hedging.cuts) > 1)).status == "interrupted"
    shutil.copy(folder / "checkpoint.h5", HERE / "checkpoint-mid-run.h5")
    assert solve_in(folder, case).status == "optimal"
    shutil.copy(folder / "checkpoint.h5", HERE / "checkpoint-finished.h5")
    shutil.copy(folder / "result.h5", HERE / "result.h5")

    # A sweep of one point under the defaults: all hours, a fitted set and fast starts.
    rs.sweep({"case": str(town)}, sweep)
    for path in ("sweep.json", "points/000-risk-aware/checkpoint.h5", "points/000-risk-aware/result.h5"):
        (HERE / "sweep" / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(sweep / path, HERE / "sweep" / path)
