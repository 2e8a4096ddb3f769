"""Rewrites the files beside it: `PYTHONPATH=. python tests/data/replay-2/regenerate.py`.

They stand for the folders that users hold. Once a release has written version 2, do not run this again.
"""

import shutil
import tempfile
from pathlib import Path

from riskscuc_hpc import replay
from riskscuc_hpc.storage.folder import REPLAY
from tests.study.test_replay import HEDGED, peaks

assert REPLAY.version == 2
with tempfile.TemporaryDirectory() as name:
    replay(peaks(), HEDGED, name)
    for file in ("replay.h5", "summary.json"):
        shutil.copy(Path(name, file), Path(__file__).parent)
