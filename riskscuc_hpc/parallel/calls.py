"""A call from someone else's script, made alone or by every rank of a communicator. Its process and MPI stay theirs."""

import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from threadpoolctl import threadpool_limits

from ..errors import InputError
from .pool import Pool

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

T = TypeVar("T")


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
            from .collective import call_on_all_ranks

            return call_on_all_ranks(name, prepare, comm)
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
        self._lock, self._callers, self._limit = threading.Lock(), 0, ExitStack()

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
