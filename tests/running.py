"""Starts the real program, alone or under the real mpirun."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = os.environ | {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    "PYTHONPATH": str(ROOT),
    # NumPy's warnings are errors, as in the tests' own process. Those of MPI's bindings are of the same class.
    "PYTHONWARNINGS": "error:overflow enc,error:invalid value enc,error:divide by zero enc,error:Mean of empty",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
}
MPICH, OPEN_MPI_5, OPEN_MPI_4 = "MPICH", "Open MPI 5", "Open MPI 4"
MINIMUM = OPEN_MPI_4  # that environment also has the oldest libraries that the package allows
HOMES = {OPEN_MPI_5: ROOT / ".venvs" / "openmpi", OPEN_MPI_4: ROOT / ".venvs" / "minimum"}


def python_of(mpi):
    if mpi == MPICH:
        return Path(sys.executable)
    if not (HOMES[mpi] / "installed").exists():
        pytest.skip(f"no environment with {mpi}; run `make environments`")
    return HOMES[mpi] / "bin" / "python"


def mpirun(ranks, mpi=MPICH):
    if mpi != MPICH:
        on_this_machine = ["--oversubscribe", "--bind-to", "none", "--mca", "btl", "self,vader"]
        return [str(python_of(mpi).with_name("mpirun")), *on_this_machine, "-n", str(ranks)]
    found = shutil.which("mpirun", path=ENVIRONMENT["PATH"])
    if found is None:
        pytest.skip("no mpirun; install the mpich extra")
    return [found, "-n", str(ranks)]


def launcher(ranks, mpi=MPICH):
    return [*(mpirun(ranks, mpi) if ranks > 1 else []), str(python_of(mpi))]


def command(*words, ranks=1, mpi=MPICH):
    return [*launcher(ranks, mpi), "-m", "riskscuc_hpc", *map(str, words)]


def run(words, status=0, **options):
    options = {"env": ENVIRONMENT, "timeout": 300, "stdin": subprocess.DEVNULL} | options
    done = subprocess.run(words, capture_output=True, text=True, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def riskscuc(*words, ranks=1, mpi=MPICH, status=0, **options):
    return run(command(*words, ranks=ranks, mpi=mpi), status, **options)


def messages(text):
    """The program's own, among a launcher's."""
    return [line for line in text.splitlines() if line.startswith("riskscuc: ")]


def summary(folder):
    return json.loads((Path(folder) / "summary.json").read_text())
