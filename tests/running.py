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
}


def launcher(ranks):
    if ranks == 1:
        return [sys.executable]
    mpirun = shutil.which("mpirun", path=ENVIRONMENT["PATH"])
    if mpirun is None:
        pytest.skip("no mpirun; install the mpich extra")
    return [mpirun, "-n", str(ranks), sys.executable]


def command(*words, ranks=1):
    return [*launcher(ranks), "-m", "riskscuc_hpc", *map(str, words)]


def run(words, status=0, **options):
    options = {"env": ENVIRONMENT, "timeout": 300, "stdin": subprocess.DEVNULL} | options
    done = subprocess.run(words, capture_output=True, text=True, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def riskscuc(*words, ranks=1, status=0, **options):
    return run(command(*words, ranks=ranks), status, **options)


def summary(folder):
    return json.loads((Path(folder) / "summary.json").read_text())
