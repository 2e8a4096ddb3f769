"""The peers solve the same model as we do. Skipped without the `peers` extra."""

import json
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from riskscuc_hpc.formats import load_case
from tests.oracle.dayahead import day_ahead


@pytest.mark.parametrize("peer", ["pypsa", "egret"])
def test_peer_reaches_the_reference_optimum(peer):
    if find_spec(peer) is None:
        pytest.skip("needs the peers extra")
    command = [sys.executable, "-m", "benchmarks.peers", peer, "synthetic-small", "--gap", "0"]
    outcome = json.loads(subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, check=True).stdout)
    assert outcome["status"] == "optimal"
    assert outcome["objective"] == pytest.approx(day_ahead(load_case("synthetic-small"))[0])
