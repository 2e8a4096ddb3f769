"""Seeded networks that PyPSA and Egret write and solve, against our optimum for the same files."""

import json

import pytest

import riskscuc_hpc as rs
from tests.running import ROOT, run

PEERS = {"PyPSA": ("peers", "by_pypsa"), "PyPSA 0.35": ("pypsa-0.35", "by_pypsa"), "Egret": ("peers", "by_egret")}
SLOW = pytest.mark.slow


def python_in(environment):
    home = ROOT / ".venvs" / environment
    if not (home / "installed").exists():
        pytest.skip(f"no environment named {environment}; run `make environments`")
    return home / "bin" / "python"


@pytest.mark.parametrize(
    ("peer", "first", "end"),
    [
        ("PyPSA", 0, 3),
        ("PyPSA 0.35", 0, 1),
        ("Egret", 0, 12),
        pytest.param("PyPSA", 3, 60, marks=SLOW),
        pytest.param("PyPSA 0.35", 1, 60, marks=SLOW),
        pytest.param("Egret", 12, 150, marks=SLOW),
    ],
)
def test_the_optimum_is_the_librarys_own(peer, first, end, tmp_path):
    environment, script = PEERS[peer]
    run([python_in(environment), "-m", f"tests.peers.{script}", tmp_path, str(first), str(end)], timeout=1800)
    theirs = json.loads((tmp_path / "optima.json").read_text())
    ours = {name: rs.solve(rs.load_case(tmp_path / name), model="deterministic", gap=0).objective for name in theirs}
    assert len(theirs) == end - first and ours == pytest.approx(theirs, rel=1e-6)


def test_pypsas_german_grid_solves_as_shipped(shared_data):
    """PyPSA 1.4 finds this optimum with HiGHS."""
    case = rs.load_case(shared_data / "pypsa" / "scigrid-de.nc")
    assert rs.solve(case, model="deterministic", gap=0).objective == pytest.approx(6_684_817.3236, rel=1e-8)
