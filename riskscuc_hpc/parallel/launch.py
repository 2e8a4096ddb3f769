"""Turns the processes of a launch into rank 0, which runs the program, and its workers, and ends them."""

import ctypes
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from ..errors import InputError, Interrupted, RiskScucError
from .launchers import Launcher, Start, forget_outer_pmix, how_started, stop_time
from .pool import Pool
from .task import explain

if TYPE_CHECKING:
    from .mpi import MpiTransport

POSIX = hasattr(signal, "SIGUSR1")  # Windows has no such signal, no mask and no alarm
STOP_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT) if POSIX else (signal.SIGTERM, signal.SIGINT)
START_UP_GRACE_S = 2
EXIT_HANDLERS_WAIT_S = 5
THREADS_WAIT_S = 2
M_ARENA_MAX = -8  # from glibc's malloc.h
MAPPED_SEGMENT = re.compile(rb" (/dev/shm/mpich_shm_\w+)$", re.MULTILINE)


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
    # Before numpy loads. Ranks fill the cores already, and OpenBLAS's threads can hang the fork in `_leave`.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ[name] = "1"
    start = how_started()
    if start.size == 1 and start.rank > 0:
        _leave(0)  # a spare task of `srun --pty`
    if start.size != 1:
        _use_one_heap()
    try:
        transport = _connect(start)
    except InputError as error:
        # One rank speaks: the first that can know of others. A failing exit by another could get it killed too soon.
        speaker = 0 if start.size else 1
        _leave(report(error) if start.rank == speaker else 0)
    if transport and transport.rank > 0:
        signalled: list[bool] = []
        _on_stop_signal(lambda: signalled.append(True))
        transport.serve(lambda: bool(signalled))
        transport.finalise()
        _leave(0, after_mpi=True)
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
            _leave(status, after_mpi=transport is not None)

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


def _use_one_heap() -> None:
    """A rank's threads take turns, and with a heap each, none can use what another has freed. Call it before any."""
    has_one_core = os.environ.get("SLURM_CPUS_PER_TASK", "1") == "1"
    if sys.platform == "linux" and has_one_core and "MALLOC_ARENA_MAX" not in os.environ:
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)


def _connect(start: Start) -> "MpiTransport | None":
    """Starts MPI, unless the process runs alone. A library that does not match the launcher would abort."""
    if start.size == 1:
        return None
    forget_outer_pmix(start)
    # MPICH then waits for every rank before it names its shared memory, so no name lies about while one is loading.
    os.environ.setdefault("MPIR_CVAR_INIT_SKIP_PMI_BARRIER", "0")
    mpi = _load_mpi()
    if mpi is None or _cannot_join(mpi, start):
        if start.size is None and start.rank == 0:
            return None  # it may well be the only one; if not, the next rank objects
        raise InputError(_obstacle(mpi, start))
    warning = f"riskscuc: MPI did not start. The launcher and the MPI library may not match. {_remedy(mpi)}"
    with _last_words(warning if start.rank == 0 else None):
        mpi.Init_thread(mpi.THREAD_FUNNELED)
    from .mpi import MpiTransport

    mpi.COMM_WORLD.Barrier()
    _unlink_own_segments()
    transport = MpiTransport(mpi.COMM_WORLD)
    if transport.size == 1 and (start.size or start.rank):
        size = start.size or "Several"
        raise InputError(
            f"{size} separate one-rank jobs were started in place of one job. "
            f"The launcher and the MPI library do not match. {_remedy(mpi)}"
        )
    return transport


def _load_mpi() -> Any:
    try:
        import mpi4py

        mpi4py.rc.initialize = False
        with warnings.catch_warnings(action="ignore"):  # of a mismatch, on every rank
            from mpi4py import MPI
    except (ImportError, RuntimeError, OSError):
        return None
    return MPI


def _cannot_join(mpi: Any, start: Start) -> bool:
    """Only where that is certain. Sites build their libraries to speak to launchers of all kinds."""
    vendor, version = mpi.get_vendor()
    offers_pmix = "PMIX_NAMESPACE" in os.environ
    if vendor == "Open MPI":
        return not offers_pmix and (version >= (5,) or start.launcher == Launcher.HYDRA)
    if vendor == "MPICH" and offers_pmix:
        linked = ctypes.CDLL(mpi.__file__)
        return not any(hasattr(linked, name) for name in ("PMIx_Init", "PMI2_Init", "PMI_Init"))
    return False


def _obstacle(mpi: Any, start: Start) -> str:
    processes = f"{start.size or 'Several'} processes"
    if mpi is None:
        return f"{processes} started but no MPI library loads. Load your site's MPI, or install the `mpich` extra."
    return (
        f"{processes} were started by {start.launcher.value} and cannot be joined into one job. "
        f"The launcher and the MPI library do not match. {_remedy(mpi)}"
    )


def _remedy(mpi: Any) -> str:
    vendor, version = mpi.get_vendor()
    plugin = "pmix" if vendor == "Open MPI" else "pmi2"
    return (
        f"mpi4py loads {vendor} {'.'.join(map(str, version))}: use the mpirun that belongs to it, or under Slurm "
        f"`srun --mpi={plugin}` (for the sbatch scripts, `export SLURM_MPI_TYPE={plugin}`)."
    )


@contextmanager
def _last_words(line: str | None) -> Iterator[None]:
    """Has a shell print the line if this process dies meanwhile, as it does when MPI cannot start."""
    shell = shutil.which("sh")
    if line is None or shell is None:
        yield
        return
    words = [shell, "-c", 'read -r alive || printf "%s\\n" "$0" >&2', line]
    # In a session of its own, since launchers clear up after a dead rank by killing its process group.
    witness = subprocess.Popen(words, stdin=subprocess.PIPE, start_new_session=True)
    yield
    witness.communicate(b"\n")


def _unlink_own_segments() -> None:
    """Call it once every rank has MPICH's shared memory mapped, which then lasts exactly as long as the ranks do.

    MPICH 5 names a segment after the Slurm job and step, and removes it only in MPI_Finalize. A requeued job has the
    same name, so after a SIGKILL it would open the dead attempt's segment and abort in MPI_Init.
    """
    with suppress(OSError):  # there is no /proc, or another rank of this node came first
        for path in set(MAPPED_SEGMENT.findall(Path("/proc/self/maps").read_bytes())):
            os.unlink(path)


def _leave(status: int, *, after_mpi: bool = False) -> NoReturn:
    """Ends the process while a solver may still run in a thread, which Python would wait for or crash under."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()
    # MPICH signs off with its launcher in a C exit handler. Without that, mpirun reports 0, 9 or 75 at random.
    # But other exit handlers corrupt the heap under a running solver, so they must run where there is none.
    if after_mpi and hasattr(os, "fork") and not _sign_off_from_a_fork() and _other_threads_end():
        _exit_through_c(status)
    os._exit(status)


def _sign_off_from_a_fork() -> bool:
    if "PMI_FD" not in os.environ:  # the launcher is not on a socket that a fork inherits
        return False
    warnings.simplefilter("ignore", DeprecationWarning)  # of a fork with threads, which is the purpose here
    sys.unraisablehook = lambda _: None  # the fork drops the state of a thread in mid-solve, which can raise
    try:
        child = os.fork()
    except OSError:
        return False
    if child == 0:
        _exit_through_c(0)
    os.waitpid(child, 0)
    return True


def _other_threads_end() -> bool:
    deadline = time.monotonic() + THREADS_WAIT_S
    while threading.active_count() > 1 and time.monotonic() < deadline:
        time.sleep(0.01)
    return threading.active_count() == 1


def _exit_through_c(status: int) -> None:
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(EXIT_HANDLERS_WAIT_S)
    ctypes.PyDLL(None).exit(status)
