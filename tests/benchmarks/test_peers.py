"""The peers solve the same model as we do. Skipped without the `peers` extra."""

import json
import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from riskscuc_hpc.formats import load_case
from tests.oracle.dayahead import day_ahead
from tests.oracle.random_cases import random_case


@pytest.mark.parametrize("peer", ["pypsa", "egret"])
def test_peer_reaches_the_reference_optimum(peer):
    if find_spec(peer) is None:
        pytest.skip("needs the peers extra")
    command = [sys.executable, "-m", "benchmarks.peers", peer, "synthetic-small", "--gap", "0"]
    outcome = json.loads(subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, check=True).stdout)
    assert outcome["status"] == "optimal"
    assert outcome["objective"] == pytest.approx(day_ahead(load_case("synthetic-small"))[0])


@pytest.mark.parametrize("seed", range(6))
def test_egret_is_given_the_same_secure_day(seed):
    pytest.importorskip("egret", reason="needs the peers extra")
    from benchmarks.peers.with_egret import solve_case

    case = random_case(seed, features=["piecewise", "up_down", "initial", "tiers", "reserves", "outages"])
    units = case.thermal
    known_mw = np.where(np.isnan(units.initial_mw), units.pmin_mw, units.initial_mw)
    reserve = replace(case.reserves[0], eligible=np.ones(len(units.names), bool), shortfall_cost_per_mwh=500.0)
    case = replace(case, thermal=replace(units, initial_mw=known_mw), reserves=(reserve,))
    assert solve_case(case, 0.0, 60).objective == pytest.approx(day_ahead(case)[0])
