"""Turns the processes of a launch into rank 0, which runs the program, and its workers."""

import os
import signal
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NoReturn

from ..errors import InputError, Interrupted, RiskScucError
from .leaving import leave
from .pool import Pool
from .segments import create_segments_late
from .task import explain
from .walltime import stop_time

if TYPE_CHECKING:
    from .mpi import MpiTransport

STOP_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)
START_UP_GRACE_S = 2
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
    create_segments_late()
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


class _WatchedPool(Pool):
    has_had_work = False

    def submit(self, *arguments: Any, **options: Any) -> None:
        self.has_had_work = True
        super().submit(*arguments, **options)


def launch(program: Callable[[Pool], int], report: Callable[[RiskScucError], int]) -> NoReturn:
    """Runs `program` on rank 0 and exits with its status, or with what `report` makes of its error."""
    # Signals wait until the handlers are in place; some MPI libraries take SIGUSR1 for themselves as they start.
    signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    size, rank = _announced()
    try:
        transport = _connect(size)
    except InputError as error:
        leave(report(error) if rank == 0 else 0)  # a failing exit could get rank 0 killed before it has spoken
    if transport and transport.rank > 0:
        signalled: list[bool] = []
        _on_stop_signal(lambda: signalled.append(True))
        transport.serve(lambda: bool(signalled))
        leave(0, after_mpi=True)
    _lead(program, report, transport)


def _lead(
    program: Callable[[Pool], int], report: Callable[[RiskScucError], int], transport: "MpiTransport | None"
) -> NoReturn:
    pool = _WatchedPool(transport, stop_time())

    def finish(outcome: int | RiskScucError) -> NoReturn:
        signal.signal(signal.SIGALRM, signal.SIG_IGN)
        status = 1
        try:
            with suppress(OSError):  # with nowhere to print, the workers must still be sent home
                status = outcome if isinstance(outcome, int) else report(outcome)
            pool.close(wait=False)
            if transport:
                transport.dismiss(status)
        finally:
            leave(status, after_mpi=transport is not None)

    def ask_to_stop() -> None:
        if not pool.signalled:
            pool.signalled = True
            signal.alarm(START_UP_GRACE_S)

    def leave_if_idle(*_: object) -> None:
        # Reading a case does not look at the pool, may take long, and leaves nothing to save.
        if not pool.has_had_work:
            finish(Interrupted("interrupted; run the same command again to carry on"))

    signal.signal(signal.SIGALRM, leave_if_idle)
    _on_stop_signal(ask_to_stop)
    try:
        finish(program(pool))
    except BaseException as error:
        finish(explain(error, 0))


def _on_stop_signal(act: Callable[[], None]) -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: act())
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
