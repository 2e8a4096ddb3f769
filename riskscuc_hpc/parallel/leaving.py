"""Ends the process while a solver may still be running in a thread, which Python would wait for or crash under."""

import ctypes
import os
import signal
import sys
from contextlib import suppress
from typing import NoReturn

EXIT_HANDLERS_S = 10


def leave(status: int, *, after_mpi: bool = False) -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()
    if after_mpi:
        _exit_through_c(status)
    os._exit(status)


def _exit_through_c(status: int) -> None:
    """MPICH signs off with its launcher in a C exit handler. Without that, mpirun reports 0, 9 or 75 at random."""
    libc = ctypes.PyDLL(None)  # keeps the interpreter's lock, so no other thread runs Python again
    # Other exit handlers free what a solver is still using. A thread that trips over that is put to sleep.
    for number in (signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT):
        libc.signal(number, libc.pause)
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(EXIT_HANDLERS_S)
    libc.exit(status)
