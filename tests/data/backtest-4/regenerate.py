"""Rewrites the files beside it: `PYTHONPATH=. python tests/data/backtest-4/regenerate.py`.

They stand for the folders that users hold. Once a release has written version 4, do not run this again.
"""

import shutil
import tempfile
from pathlib import Path

from riskscuc_hpc import backtest
from riskscuc_hpc.storage.folder import BACKTEST
from tests.study.test_backtest_operations import AS_STORED_IN_FORMAT_4
from tests.study.week import write_operated_week

HERE = Path(__file__).parent

assert BACKTEST.version == 4
with tempfile.TemporaryDirectory() as name:
    out = Path(name) / "out"
    backtest(write_operated_week(Path(name)), "2020-06-06", out, **AS_STORED_IN_FORMAT_4)
    for path in (out / "backtest.json", out / "summary.json", *out.rglob("day.h5"), *out.rglob("outcome.h5")):
        (kept := HERE / path.relative_to(out)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, kept)
