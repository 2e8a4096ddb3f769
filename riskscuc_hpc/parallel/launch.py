"""Turns the processes of a launch into rank 0, which runs the program, and its workers."""

import os
import signal
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NoReturn

from ..errors import InputError, Interrupted, RiskScucError
from .launchers import how_started
from .leaving import leave
from .library import connect
from .memory import use_one_heap
from .pool import Pool
from .task import explain
from .walltime import stop_time

if TYPE_CHECKING:
    from .mpi import MpiTransport

POSIX = hasattr(signal, "SIGUSR1")  # Windows has no such signal, no mask and no alarm
STOP_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT) if POSIX else (signal.SIGTERM, signal.SIGINT)
START_UP_GRACE_S = 2


class _WatchedPool(Pool):
    has_had_work = False

    def submit(self, *arguments: Any, **options: Any) -> int:
        self.has_had_work = True
        return super().submit(*arguments, **options)


def launch(program: Callable[[Pool], int], report: Callable[[RiskScucError], int]) -> NoReturn:
    """Runs `program` on rank 0 and exits with its status, or with what `report` makes of its error."""
    # Signals wait until the handlers are in place; some MPI libraries take SIGUSR1 for themselves as they start.
    if POSIX:
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    # Before numpy loads. Ranks fill the cores already, and OpenBLAS's threads can hang the fork in `leave`.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ[name] = "1"
    start = how_started()
    if start.size == 1 and start.rank > 0:
        leave(0)  # a spare task of `srun --pty`
    if start.size != 1:
        use_one_heap()
    try:
        transport = connect(start)
    except InputError as error:
        # One rank speaks: the first that can know of others. A failing exit by another could get it killed too soon.
        speaker = 0 if start.size else 1
        leave(report(error) if start.rank == speaker else 0)
    if transport and transport.rank > 0:
        signalled: list[bool] = []
        _on_stop_signal(lambda: signalled.append(True))
        transport.serve(lambda: bool(signalled))
        transport.finalise()
        leave(0, after_mpi=True)
    _lead(program, report, transport)


def _lead(
    program: Callable[[Pool], int], report: Callable[[RiskScucError], int], transport: "MpiTransport | None"
) -> NoReturn:
    pool = _WatchedPool(transport, stop_time())
    finishing = False

    def finish(outcome: int | RiskScucError) -> NoReturn:
        nonlocal finishing
        finishing = True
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
            if POSIX:
                signal.alarm(START_UP_GRACE_S)
            else:
                leave_if_idle()

    def leave_if_idle(*_: object) -> None:
        # Reading a case does not look at the pool, may take long, and leaves nothing to save.
        if not (pool.has_had_work or finishing):
            finish(Interrupted("interrupted; run the same command again to carry on"))

    if POSIX:
        signal.signal(signal.SIGALRM, leave_if_idle)
    _on_stop_signal(ask_to_stop)
    try:
        finish(program(pool))
    except BaseException as error:
        finish(explain(error, 0))


def _on_stop_signal(act: Callable[[], None]) -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: act())
    if POSIX:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
