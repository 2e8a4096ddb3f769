"""What the environment tells of the launch: who started this process, among how many, and until when it may run."""

import os
import subprocess
import time
from enum import Enum
from math import inf
from pathlib import Path
from typing import NamedTuple

# Launchers that give a rank but no size: those on PMIx, HPE's PALS, and MPICH's when it is reached through a port.
RANKS_ALONE = ("PMIX_RANK", "PALS_RANKID", "PMI_ID")
SLURM_NAMESPACE = "slurm.pmix."
SHORTEST_MARGIN_S = 15.0  # between the stop and Slurm's wall time
LONGEST_MARGIN_S = 60.0


class Launcher(Enum):
    NONE = "no launcher"
    OPEN_MPI = "Open MPI's mpirun"
    HYDRA = "MPICH's mpirun"
    SRUN = "srun"
    OTHER = "the launcher"


class Start(NamedTuple):
    launcher: Launcher
    size: int | None  # None where only MPI can tell
    rank: int


def _read(launcher: Launcher, size: str, rank: str) -> Start:
    return Start(launcher, int(os.environ[size]), int(os.environ.get(rank, 0)))


def how_started() -> Start:
    """Variables are inherited, so the innermost launcher counts: any other inside a Slurm job overrides Slurm."""
    environment = os.environ
    if "OMPI_COMM_WORLD_SIZE" in environment:
        return _read(Launcher.OPEN_MPI, "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK")
    if "PMI_SIZE" in environment and "MPI_LOCALNRANKS" in environment:
        return _read(Launcher.HYDRA, "PMI_SIZE", "PMI_RANK")
    if not _another_launcher_within_slurm():
        if _in_a_batch_script():
            return Start(Launcher.NONE, 1, 0)
        if _in_a_terminal_step():
            return Start(Launcher.NONE, 1, int(environment.get("SLURM_PROCID", 0)))
        if "SLURM_STEP_NUM_TASKS" in environment:
            return _read(Launcher.SRUN, "SLURM_STEP_NUM_TASKS", "SLURM_PROCID")
    if "PMI_SIZE" in environment:
        return _read(Launcher.OTHER, "PMI_SIZE", "PMI_RANK")
    ranks = [int(environment[name]) for name in RANKS_ALONE if name in environment]
    return Start(Launcher.OTHER, None, ranks[0]) if ranks else Start(Launcher.NONE, 1, 0)


def _another_launcher_within_slurm() -> bool:
    environment = os.environ
    if "PMI_ID" in environment or not environment.get("PMIX_NAMESPACE", SLURM_NAMESPACE).startswith(SLURM_NAMESPACE):
        return True
    if "SLURM_PTY_PORT" in environment and not _slurm_task().exists():
        return False  # a container may show only part of the step; the terminal then decides
    return "PMI_SIZE" in environment and "PMI_JOBID" not in environment  # Slurm sets both


def _slurm_task() -> Path:
    """The process that Slurm started: this one, or the shell or script that it descends from."""
    return Path("/proc", os.environ.get("SLURM_TASK_PID", "none"))


def _in_a_batch_script() -> bool:
    """A job that was submitted from within a step has that step's variables, and none of its tasks."""
    if "SLURM_STEP_NUM_TASKS" not in os.environ:
        return False
    try:
        parent = (_slurm_task() / "stat").read_bytes().rpartition(b")")[2].split()[1]
        return b".batch]" in Path("/proc", parent.decode(), "cmdline").read_bytes()
    except OSError:
        return False


def _in_a_terminal_step() -> bool:
    """What is typed into the shell of `srun --pty` runs once, whatever the number of tasks."""
    if "SLURM_PTY_PORT" not in os.environ or os.environ.get("SLURM_TASK_PID") == str(os.getpid()):
        return False
    try:
        # The first task has the terminal and the others have nothing. A further srun from that shell gives pipes.
        return all(os.readlink(_slurm_task() / "fd" / stream).startswith("/dev/") for stream in "01")
    except OSError:
        return True


def forget_outer_pmix(start: Start) -> None:
    """MPICH goes for PMIx wherever it sees it, even that of a step around the one that started it."""
    environment = os.environ
    step = f"{environment.get('SLURM_JOB_ID')}.{environment.get('SLURM_STEP_ID')}"
    by_pmi = start.launcher == Launcher.HYDRA or environment.get("PMI_JOBID") == step
    if by_pmi and environment.get("PMIX_NAMESPACE", "").startswith(SLURM_NAMESPACE):
        del environment["PMIX_NAMESPACE"]


def output_is_relayed() -> bool:
    """Open MPI and `srun --unbuffered` give a rank a terminal, and copy what it prints to what may be a file."""
    launcher = how_started().launcher
    if launcher == Launcher.SRUN:
        return not os.isatty(0)  # which it is under --pty
    return launcher == Launcher.OPEN_MPI or "PRTE_LAUNCHED" in os.environ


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
    """When to stop so as to be gone before the wall time, as time.time(). It is infinite outside Slurm."""
    left = _seconds_left()
    return time.time() + left - min(max(left / 10, SHORTEST_MARGIN_S), LONGEST_MARGIN_S)
