"""Rewrites the files beside it: `PYTHONPATH=. python tests/data/backtest-2/regenerate.py`.

They stand for the folders that users hold. Once a release has written version 2, do not run this again.
"""

import shutil
import tempfile
from pathlib import Path

from riskscuc_hpc.study.backtest import folder
from tests.running import riskscuc
from tests.study.week import write_operated_week

HERE = Path(__file__).parent
FLAGS = ("--days", "2020-06-06", "--policies", "deterministic", "--gap", 0, "--scenarios", 3)

assert folder.VERSION == 2
with tempfile.TemporaryDirectory() as name:
    out = Path(name) / "out"
    riskscuc("backtest", write_operated_week(Path(name)), *FLAGS, "--out", out)
    for path in ("backtest.json", "summary.json", "days/2020-06-06/day.h5", "days/2020-06-06/deterministic/outcome.h5"):
        (HERE / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(out / path, HERE / path)
