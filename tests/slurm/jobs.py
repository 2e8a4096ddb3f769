"""What the tests of all three scripts do with a job."""

import os
import shlex

import pytest

from tests.built_in import SMALL
from tests.parallel.meddled import entries
from tests.parallel.watching import wait_for
from tests.running import MPICH, python_of

AWKWARD = """it's a "run" $HOME; `x` *"""
SLOW_WAY = (*SMALL, "--method", "paper", "--cuts", "no-good", "--gap", "0", "--solver", "highs")
ENDLESS = (*SLOW_WAY, "--critical-hours", "1-7")


def log_of(folder, job):
    path = folder / f"slurm-{job}.out"
    return path.read_text() if path.exists() else ""


def wait_for_log(folder, job, text, times=1):
    wait_for(lambda: log_of(folder, job).count(text) >= times, lambda: log_of(folder, job))


def with_mpi(slurm, mpi):
    """The environment of a user who has activated that install."""
    return {"PATH": f"{python_of(mpi).parent}{os.pathsep}{slurm.environment['PATH']}"}


def skip_without_pmix(slurm):
    if "ok" not in slurm.call("srun", "--mpi=pmix", "echo", "ok", check=False):
        pytest.skip("Slurm cannot load PMIx; install libpmix-dev")


def with_python_prelude(slurm, folder, prelude, mpi=MPICH):
    """Options for a submission from `folder` whose `python` first runs some lines of shell."""
    python = folder / "python"
    python.write_text(f'#!/bin/sh\n{prelude}\nexec {shlex.quote(str(python_of(mpi)))} "$@"\n')
    python.chmod(0o755)
    return {"cwd": folder, "environment": {"PATH": f"{folder}{os.pathsep}{with_mpi(slurm, mpi)['PATH']}"}}


def with_first_attempt_held(slurm, folder, array_task="", how="hold_master"):
    """Holds the master solver, or a fast machine would finish before Slurm gets round to stopping the job."""
    prelude = f"""
if [ "$SLURM_ARRAY_TASK_ID" = "{array_task}" ] && [ -z "$SLURM_RESTART_COUNT" ]; then
    shift 2
    set -- -m tests.parallel.meddled {how} journal "$@"
fi
"""
    return with_python_prelude(slurm, folder, prelude)


def wait_until_held(folder, job):
    wait_for(lambda: entries(folder / "journal"), lambda: log_of(folder, job))
