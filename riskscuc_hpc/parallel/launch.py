"""Turns the processes of a launch into rank 0, which runs the program, and its workers."""

import os
import signal
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, NoReturn

from ..errors import InputError, RiskScucError
from .pool import Pool
from .task import explain
from .walltime import stop_time

if TYPE_CHECKING:
    from .mpi import MpiTransport

STOP_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)
# What launchers tell a process, as (size, rank). An MPI launcher inside a Slurm job overrides Slurm.
LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
OTHER_LAUNCHERS = ("PMIX_RANK", "PALS_RANKID")
FIX = (
    "The launcher and the MPI library do not match. Under Slurm use `srun --mpi=pmi2` (or --mpi=pmix); "
    "otherwise use the mpirun that belongs to the library that mpi4py loads."
)


def _announced() -> tuple[int, int]:
    for size, rank in LAUNCHERS:
        if size in os.environ and not (size.startswith("SLURM") and "SLURM_PTY_PORT" in os.environ):
            return int(os.environ[size]), int(os.environ.get(rank, 0))
    return 1, 0


def _connect(size: int) -> "MpiTransport | None":
    if size == 1 and not any(name in os.environ for name in OTHER_LAUNCHERS):
        return None
    try:
        import mpi4py

        mpi4py.rc.thread_level = "funneled"
        from .mpi import MpiTransport
    except (ImportError, RuntimeError, OSError):
        raise InputError(
            f"{size} processes started but no MPI library loads. Load your site's MPI, or install the `mpich` extra."
        ) from None
    transport = MpiTransport()
    if transport.size == 1 and size > 1:
        raise InputError(f"{size} separate one-rank jobs were started in place of one {size}-rank job. {FIX}")
    return transport


def launch(program: Callable[[Pool], int], report: Callable[[RiskScucError], int]) -> NoReturn:
    """Runs `program` on rank 0 and exits with its status, or with what `report` makes of its error."""
    pool: Pool | None = None
    signalled: list[int] = []

    def on_signal(number: int, _: object) -> None:
        signalled.append(number)
        if pool:
            pool.signalled = True

    def listen() -> None:
        for number in STOP_SIGNALS:
            signal.signal(number, on_signal)

    listen()
    size, rank = _announced()
    try:
        transport = _connect(size)
    except InputError as error:
        _exit(report(error) if rank == 0 else 0)  # a failing exit could get rank 0 killed before it has spoken
    listen()  # some MPI libraries take SIGUSR1 as they start
    if transport and transport.rank > 0:
        transport.serve(lambda: bool(signalled))
        _exit(0)
    pool = Pool(transport, stop_time())
    pool.signalled = bool(signalled)
    try:
        status = program(pool)
    except Exception as error:
        status = report(explain(error, 0))
    pool.close(wait=False)
    if transport:
        transport.dismiss(status)
    _exit(status)


def _exit(status: int) -> NoReturn:
    """A solver thread may still be running, and the interpreter would wait for it or crash under it."""
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    finally:
        os._exit(status)
