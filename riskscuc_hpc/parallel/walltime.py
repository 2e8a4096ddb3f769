"""When to stop so as to be gone before Slurm's wall time."""

import os
import subprocess
import time
from math import inf

SHORTEST_MARGIN_S, LONGEST_MARGIN_S = 15.0, 60.0


def _seconds_left() -> float:
    job = os.environ.get("SLURM_JOB_ID")
    if job is None:
        return inf
    try:
        # Set from Slurm 23.02 on. It lies in the past once a job has outlived it on a raised limit.
        if (left := float(os.environ.get("SLURM_JOB_END_TIME", 0)) - time.time()) > 0:
            return left
        command = ["squeue", "--noheader", "--jobs", job, "--format", "%A %L"]
        lines = subprocess.run(command, capture_output=True, text=True, timeout=10, check=True).stdout.splitlines()
        # The id of one task of an array can stand for all of them.
        days, _, clock = dict(line.split() for line in lines)[job].rpartition("-")
        return 86400 * int(days or 0) + sum(int(part) * 60**place for place, part in enumerate(clock.split(":")[::-1]))
    except (OSError, ValueError, KeyError, subprocess.SubprocessError):
        return inf  # no limit, or no way to ask; the scripts' warning signal still covers it


def stop_time() -> float:
    """As time.time(); infinite outside Slurm."""
    left = _seconds_left()
    return time.time() + left - min(max(left / 10, SHORTEST_MARGIN_S), LONGEST_MARGIN_S)
