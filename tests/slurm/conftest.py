import tempfile
from pathlib import Path

import pytest

from tests.parallel.watching import wait_for
from tests.running import launcher
from tests.slurm.cluster import CannotStart, Cluster


@pytest.fixture(scope="session")
def started_cluster():
    launcher(2)  # skips where there is no MPI
    with tempfile.TemporaryDirectory(prefix="slurm") as folder:  # a socket's path must be short
        try:
            cluster = Cluster(Path(folder))
        except CannotStart as reason:
            pytest.skip(f"Slurm cannot start here: {reason}")
        yield cluster
        cluster.stop()


@pytest.fixture
def slurm(started_cluster):
    yield started_cluster
    started_cluster.call("scancel", "--user=root")
    wait_for(lambda: not started_cluster.call("squeue", "--noheader"), pause_s=0.3)
