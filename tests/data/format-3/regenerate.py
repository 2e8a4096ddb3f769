"""Rewrites the files beside it, from `operations_case`: `PYTHONPATH=. python tests/data/format-3/regenerate.py`.

They stand for the files that users hold. Once a release has written version 3, do not run this again.
"""

import shutil
import tempfile
from pathlib import Path

from riskscuc_hpc.storage import checkpoint, result
from tests.storage.folders import Listener, solve_in
from tests.storage.operations import operations_case

HERE = Path(__file__).parent

assert checkpoint.VERSION == result.VERSION == 3
case = operations_case()
with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    assert solve_in(folder, case, Listener(lambda state: len(state.cuts) > 1)).status == "interrupted"
    shutil.copy(folder / "checkpoint.h5", HERE / "checkpoint-mid-run.h5")
    assert solve_in(folder, case).status == "optimal"
    shutil.copy(folder / "checkpoint.h5", HERE / "checkpoint-finished.h5")
    shutil.copy(folder / "result.h5", HERE / "result.h5")
