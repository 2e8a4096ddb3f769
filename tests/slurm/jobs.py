"""What the tests of all three scripts do with a job."""

import os
import shlex
import sys

from tests.parallel.watching import wait_for

AWKWARD = """it's a "run" $HOME; `x` *"""


def log_of(folder, job):
    path = folder / f"slurm-{job}.out"
    return path.read_text() if path.exists() else ""


def wait_for_log(folder, job, text, times=1):
    wait_for(lambda: log_of(folder, job).count(text) >= times, lambda: log_of(folder, job))


def with_python_prelude(slurm, folder, prelude):
    """Options for a submission from `folder` whose `python` first runs some lines of shell."""
    python = folder / "python"
    python.write_text(f'#!/bin/sh\n{prelude}\nexec {shlex.quote(sys.executable)} "$@"\n')
    python.chmod(0o755)
    return {"cwd": folder, "environment": {"PATH": f"{folder}{os.pathsep}{slurm.environment['PATH']}"}}
