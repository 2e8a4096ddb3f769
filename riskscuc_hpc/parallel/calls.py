"""A call from someone else's script, made alone or by every rank of a communicator. Its process and MPI stay theirs.

Several ranks agree on its arguments, run it as rank 0 and its workers, and share how it ended.
"""

import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from threadpoolctl import threadpool_limits

from ..errors import InputError, Interrupted, RiskScucError
from .pool import SHORTEST_NAP_S, Pool
from .task import explain

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm, Request

    from .mpi import MpiTransport

T = TypeVar("T")
LONGEST_NAP_S = 0.01  # a collective takes several rounds, and each may wait out a nap
DEFAULT_HANDLERS = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
FUNCTION = "the function"  # stands among the arguments, for the name of what is called
MAX_DIFFERENCES_SHOWN = 4


class Call(NamedTuple, Generic[T]):
    program: Callable[[Pool], T]  # runs on rank 0
    # What all ranks must agree on. Under a name such as `case/load_mw` the value is a digest, and is never shown.
    arguments: Callable[[], Mapping[str, Any]]
    own: object = None  # for this rank's tasks: what cannot be pickled, such as a lambda


def make_call(name: str, prepare: Callable[[], Call[T]], comm: "Intracomm | None") -> T:
    """`prepare` checks this rank's arguments. Every rank returns the program's result, or raises the same error."""
    if comm is not None:
        _check_communicator(comm)
    with _blas.on_one_thread():
        if comm is not None and comm.size > 1:
            return _call_on_all_ranks(name, prepare, comm)
        call = prepare()
        with closing(Pool(own=call.own)) as pool:
            return call.program(pool)


def _check_communicator(comm: object) -> None:
    mpi = sys.modules.get("mpi4py.MPI")  # importing it would start MPI
    if mpi and isinstance(comm, mpi.Comm) and comm == mpi.COMM_NULL:
        raise InputError("comm is MPI.COMM_NULL: it has been freed, or the split left this rank out")
    if mpi is None or not isinstance(comm, mpi.Intracomm):
        raise InputError(f"comm must be an mpi4py intracommunicator such as MPI.COMM_WORLD, not {type(comm).__name__}")
    if not mpi.Is_initialized() or mpi.Is_finalized():
        raise InputError("comm cannot be used before MPI is initialised, or after it is finalised")


class _Blas:
    """Ranks fill the cores already. The limit is the whole process's, so it lasts until the last caller leaves."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._callers = 0
        self._limit = ExitStack()

    @contextmanager
    def on_one_thread(self) -> Iterator[None]:
        with self._lock:
            if not self._callers:
                self._limit.enter_context(threadpool_limits(1, "blas"))
            self._callers += 1
        try:
            yield
        finally:
            with self._lock:
                self._callers -= 1
                if not self._callers:
                    self._limit.close()


_blas = _Blas()


def _call_on_all_ranks(name: str, prepare: Callable[[], Call[T]], users_comm: "Intracomm") -> T:
    from .mpi import MpiTransport  # importing it starts MPI

    comm, duplicated = users_comm.Idup()  # no message of the script's can match one of ours
    _sleep_until(duplicated)
    with ExitStack() as cleanup:
        signals = cleanup.enter_context(_signals_put_off())
        cleanup.callback(comm.Free)
        call = _on_every_rank(comm, prepare)
        arguments = _on_every_rank(comm, lambda: _as_text(name, call.arguments()))
        of_all = comm.gather(arguments)  # None but on rank 0
        if problem := comm.bcast(of_all and _disagreement(of_all)):
            raise InputError(problem)
        transport = MpiTransport(comm)

        def take_part() -> bytes:
            if comm.rank == 0:
                return _lead(call, transport, signals, cleanup)
            cleanup.callback(transport.serve(lambda: bool(signals.caught), call.own).close, wait=True)
            return b""

        pickled = comm.bcast(_on_every_rank(comm, take_part))
        return _on_every_rank(comm, lambda: pickle.loads(pickled))


def _lead(call: Call[T], transport: "MpiTransport", signals: "_Signals", cleanup: ExitStack) -> bytes:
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


def _on_every_rank(comm: "Intracomm", step: Callable[[], T]) -> T:
    """Ends when it has on all ranks, and fails on all if it does on any."""
    cause = None
    try:
        value = step()
    except BaseException as error:
        cause = error
    _sleep_until(comm.Ibarrier())  # a blocking collective spins, so it is entered only when all are there
    errors = comm.allgather(None if cause is None else _portable(explain(cause, comm.rank)))
    for rank, failure in enumerate(errors):
        if failure and rank > 0 and isinstance(failure, InputError):
            raise InputError(*(f"rank {rank}: {problem}" for problem in failure.problems)) from cause
        if failure:
            raise failure from cause
    return value


def _portable(error: RiskScucError) -> RiskScucError:
    """A subclass with a constructor of its own may not survive pickling."""
    with suppress(Exception):
        if str(pickle.loads(pickle.dumps(error))) == str(error):
            return error
    return InputError(*error.problems) if isinstance(error, InputError) else RiskScucError(str(error))


def _sleep_until(request: "Request") -> None:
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
    signals = _Signals()
    is_main = threading.current_thread() is threading.main_thread()
    taken = [number for number, default in DEFAULT_HANDLERS.items() if is_main and signal.getsignal(number) == default]
    handlers = {number: signal.signal(number, signals.catch) for number in taken}
    try:
        yield signals
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if signals.caught:
            signal.raise_signal(signals.caught[0])


def _as_text(function: str, arguments: Mapping[str, Any]) -> dict[str, str]:
    """Text can always be sent and compared. 1 and 1.0 are one number."""
    return {FUNCTION: function} | {
        name: str(int(value) if isinstance(value, float) and value.is_integer() else value)
        for name, value in arguments.items()
    }


def _disagreement(by_rank: Sequence[Mapping[str, str]]) -> str:
    """Empty if all ranks have the arguments of rank 0."""
    first = by_rank[0]
    odd = [rank for rank, arguments in enumerate(by_rank) if arguments != first]
    if not odd:
        return ""
    rank, other = odd[0], by_rank[odd[0]]
    names = [name for name in {**first, **other} if first.get(name) != other.get(name)]
    if FUNCTION in names:
        names = [FUNCTION]
    clauses = []
    parts: dict[str, dict[str, None]] = {}  # of each digest, those that differ, in order
    for name in names:
        if "/" in name:
            whole, part, *_ = name.split("/")
            parts.setdefault(whole, {})[part] = None
        else:
            clauses.append(f"{name} is {first.get(name)} on rank 0 and {other.get(name)} on rank {rank}")
    del clauses[MAX_DIFFERENCES_SHOWN:]
    clauses += [f"the {whole} of rank {rank} differs in {', '.join(parts[whole])}" for whole in parts]
    more = f" In all, {len(odd)} ranks differ from rank 0." if len(odd) > 1 else ""
    return (
        f"every rank of the communicator must make the same call, but {'; '.join(clauses)}.{more} "
        "To do different things side by side, split the communicator."
    )
