import shutil

import pytest

from riskscuc_hpc import load_case
from tests.storage.folders import Listener, solve_in


@pytest.fixture(scope="session")
def case(five_bus):
    return load_case(five_bus)


@pytest.fixture(scope="session")
def originals(case, tmp_path_factory):
    root = tmp_path_factory.mktemp("originals")
    solve_in(root / "finished", case)
    stopped = solve_in(root / "stopped", case, Listener(lambda state: state.hedging.cuts), checkpoint_every=0)
    assert stopped.status == "interrupted"
    return root


@pytest.fixture
def finished(originals, tmp_path):
    return shutil.copytree(originals / "finished", tmp_path / "finished")


@pytest.fixture
def stopped(originals, tmp_path):
    """A run interrupted at its first cut."""
    return shutil.copytree(originals / "stopped", tmp_path / "stopped")
