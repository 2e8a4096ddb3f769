"""Starts a job on some ranks, from a process that runs alone. As a program, it counts its own ranks and cores."""

import os
import re
import shlex
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from ..errors import InputError, Interrupted, RiskScucError
from .launch import launch
from .legs import TALLY
from .pool import Pool
from .task import Shared

MPIRUN = "mpirun -n {ranks}"
RANKS = "{ranks}"
STOPPED = (75, 138, 143)  # the last two where the signal came as Python was starting
# The last line of an emulator, which is a launcher that gives each rank an equal share of too few cores.
EMULATED = re.compile(r"^emulated (\d+\.?\d*) s .*\((\d+\.?\d*) s here\)\s*\Z", re.MULTILINE)
ROUNDING_S = 0.1
LINES_OF_FAILURE = 40  # Open MPI takes 30 to say that it has too few cores


class Ended(NamedTuple):
    output: str
    seconds: float
    slowdown: float  # by which an emulator stretched the job's time, or else 1


class Seats(NamedTuple):
    cores: int  # that the ranks may use, over all nodes
    has_emulator: bool


def run_job(launcher: str, ranks: int, words: Sequence[str], log: Path, should_stop: Callable[[], bool]) -> Ended:
    """`words` follow `python -m`. All that the job prints goes to `log`."""
    start = (launcher if RANKS in launcher else f"{launcher} -n {RANKS}").replace(RANKS, str(ranks))
    environment = {name: value for name, value in os.environ.items() if name != TALLY}
    environment["PATH"] = os.pathsep.join([*os.get_exec_path(), str(Path(sys.executable).parent)])  # a wheel's mpirun
    with open(log, "wb") as file:
        began = time.monotonic()
        try:
            command = [*shlex.split(start), sys.executable, "-m", *words]
            job = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=file, stderr=file, env=environment)
        except (OSError, ValueError) as error:
            raise InputError(
                f"cannot start the launcher `{start}` ({error}). "
                "Load your site's MPI, install the `mpich` extra, or give another --launcher."
            ) from None
    while job.poll() is None and not should_stop():
        with suppress(subprocess.TimeoutExpired):
            job.wait(0.1)
    seconds = time.monotonic() - began
    job.terminate()
    if job.wait() in STOPPED or should_stop():
        raise Interrupted("interrupted; run the same command again to carry on")
    output = log.read_text(errors="replace")
    if job.returncode:
        said = "".join(f"\n  {line}" for line in output.splitlines()[-LINES_OF_FAILURE:])
        failure = InputError if job.returncode == 2 else RiskScucError
        raise failure(f"the job of `{start}` ended with status {job.returncode}{said}")
    emulated_s, here_s = map(float, found.groups()) if (found := EMULATED.search(output)) else (seconds, seconds)
    return Ended(output, seconds, here_s / emulated_s if here_s > emulated_s + ROUNDING_S else 1.0)


def try_launcher(launcher: str, ranks: int, should_stop: Callable[[], bool]) -> Seats:
    """Only the ranks themselves can tell whether they are one job, and which cores they have."""
    with TemporaryDirectory() as folder:
        output = run_job(launcher, ranks, [__name__], Path(folder, "log"), should_stop).output
    jobs = [(int(size), int(cores)) for size, cores in re.findall(r"ranks=(\d+) cores=(\d+)", output)]
    if [size for size, _ in jobs] != [ranks]:
        started = f"{len(jobs)} separate jobs" if len(jobs) > 1 else f"one of {jobs[0][0]}" if jobs else "none"
        raise InputError(
            f"the launcher `{launcher}` was to start one job of {ranks} ranks, and started {started}. Give a "
            f"--launcher that belongs to the MPI library of mpi4py, with {RANKS} for the count, such as '{MPIRUN}'."
        )
    return Seats(jobs[0][1], EMULATED.search(output) is not None)


def _own_cores(*_: object) -> set[tuple[str, int]]:
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    return {(socket.gethostname(), core) for core in cores}


def _count(pool: Pool) -> int:
    cores = set().union(*pool.map(_own_cores, Shared(None), range(pool.size)))  # an idle pool gives each rank one
    print(f"ranks={pool.size} cores={len(cores)}")
    return 0


def _report(error: RiskScucError) -> int:
    print(error, file=sys.stderr)
    return STOPPED[0] if isinstance(error, Interrupted) else 2


if __name__ == "__main__":
    launch(_count, _report)
