"""Keeps two live runs out of one folder.

The kernel drops a file lock when its holder dies. Where locks are missing, or stop at one machine, the holder's
heartbeat in the same file decides: a successor takes over once it has gone quiet.
"""

import errno
import fcntl
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError
from .files import writing

NAME = ".lock"
BEAT_S, QUIET_S = 2.0, 20.0
DYING_S = 2.0  # a killed run's ranks outlive their launcher by a moment


def _take_kernel_lock(descriptor: int, busy: InputError) -> bool:
    deadline = time.monotonic() + DYING_S
    while True:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EACCES):
                return False
        if time.monotonic() > deadline:
            raise busy
        time.sleep(0.05)


def _still_beats(path: Path) -> bool:
    first, deadline = path.read_bytes(), time.monotonic() + QUIET_S
    while first and time.monotonic() < deadline:
        time.sleep(BEAT_S / 4)
        if (now := path.read_bytes()) != first:
            return bool(now)
    return False


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Makes the folder if need be."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; --out needs a folder")
    path, host = folder / NAME, socket.gethostname()
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        holder = os.pread(descriptor, 512, 0).decode(errors="replace").split()
        who = f" (process {holder[1]} on {holder[0]})" if len(holder) > 1 else ""
        busy = InputError(f"{folder} is in use by a live run{who}. Wait for it, or choose another --out.")
        locked = _take_kernel_lock(descriptor, busy)
        if not (locked and holder[:1] == [host]) and _still_beats(path):
            raise busy
        leaving = threading.Event()

        def beat() -> None:
            with suppress(OSError):  # a full disk is reported by the write that matters
                os.pwrite(descriptor, f"{host} {os.getpid()} {time.time():.3f}".ljust(127).encode() + b"\n", 0)
                os.fsync(descriptor)

        def keep_beating() -> None:
            while not leaving.wait(BEAT_S):
                beat()

        beat()
        heart = threading.Thread(target=keep_beating, daemon=True)
        heart.start()
        try:
            yield
        finally:
            leaving.set()
            heart.join()
            with suppress(OSError):
                os.ftruncate(descriptor, 0)
    finally:
        os.close(descriptor)
