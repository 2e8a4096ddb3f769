"""One call on several ranks: they agree on its arguments, run it as rank 0 and its workers, and share how it ended."""

import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TypeVar

from mpi4py import MPI

from ..errors import InputError, Interrupted, RiskScucError
from .agreement import as_text, disagreement, first_failure
from .calls import Call
from .mpi import SHORTEST_NAP_S, MpiTransport
from .pool import Pool
from .task import explain

T = TypeVar("T")
LONGEST_NAP_S = 0.01  # a collective takes several rounds, and each may wait out a nap
DEFAULT_HANDLERS = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}


def call_on_all_ranks(name: str, prepare: Callable[[], Call[T]], users_comm: MPI.Intracomm) -> T:
    comm, duplicated = users_comm.Idup()  # no message of the script's can match one of ours
    _sleep_until(duplicated)
    with ExitStack() as cleanup:
        signals = cleanup.enter_context(_signals_put_off())
        cleanup.callback(comm.Free)
        call = _on_every_rank(comm, prepare)
        arguments = _on_every_rank(comm, lambda: as_text(name, call.arguments()))
        of_all = comm.gather(arguments)  # None but on rank 0
        if problem := comm.bcast(of_all and disagreement(of_all)):
            raise InputError(problem)
        transport = MpiTransport(comm)

        def take_part() -> bytes:
            if comm.rank == 0:
                return _lead(call, transport, signals, cleanup)
            cleanup.callback(transport.serve(lambda: bool(signals.caught), call.own).close, wait=True)
            return b""

        pickled = comm.bcast(_on_every_rank(comm, take_part))
        return _on_every_rank(comm, lambda: pickle.loads(pickled))


def _lead(call: Call[T], transport: MpiTransport, signals: "_Signals", cleanup: ExitStack) -> bytes:
    try:
        pool = Pool(transport, own=call.own)
        cleanup.callback(pool.close)  # a solver left running would crash the script's exit
        signals.pass_on_to(pool)
        result = call.program(pool)
        if pool.signalled:
            raise Interrupted("interrupted by a signal; with the same `out`, the same call carries on")
        return pickle.dumps(result, pickle.HIGHEST_PROTOCOL)
    finally:
        transport.stop_workers()


def _on_every_rank(comm: MPI.Intracomm, step: Callable[[], T]) -> T:
    """Ends when it has on all ranks, and fails on all if it does on any."""
    cause = None
    try:
        value = step()
    except BaseException as error:
        cause = error
    _sleep_until(comm.Ibarrier())  # a blocking collective spins, so it is entered only when all are there
    if failure := first_failure(comm.allgather(None if cause is None else _portable(explain(cause, comm.rank)))):
        raise failure from cause
    return value


def _portable(error: RiskScucError) -> RiskScucError:
    """A subclass with a constructor of its own may not survive pickling."""
    with suppress(Exception):
        if str(pickle.loads(pickle.dumps(error))) == str(error):
            return error
    return InputError(*error.problems) if isinstance(error, InputError) else RiskScucError(str(error))


def _sleep_until(request: MPI.Request) -> None:
    nap = SHORTEST_NAP_S
    while not (request.Test() or request.Test()):  # one test may only move a message into view
        time.sleep(nap)
        nap = min(1.2 * nap, LONGEST_NAP_S)


class _Signals:
    def __init__(self) -> None:
        self.caught: list[int] = []
        self._pool: Pool | None = None

    def catch(self, number: int, _: object) -> None:
        self.caught.append(number)
        if self._pool:
            self._pool.signalled = True

    def pass_on_to(self, pool: Pool) -> None:
        self._pool = pool
        if self.caught:
            pool.signalled = True


@contextmanager
def _signals_put_off() -> Iterator[_Signals]:
    """Ctrl-C and SIGTERM act only once the run has saved and its ranks have parted. A script's own handlers stay."""
    signals, is_main = _Signals(), threading.current_thread() is threading.main_thread()
    taken = [number for number, default in DEFAULT_HANDLERS.items() if is_main and signal.getsignal(number) == default]
    handlers = {number: signal.signal(number, signals.catch) for number in taken}
    try:
        yield signals
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if signals.caught:
            signal.raise_signal(signals.caught[0])
