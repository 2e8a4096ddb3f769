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
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError, RiskScucError
from .files import writing

NAME = ".riskscuc.lock"
BEAT_S, QUIET_S = 2.0, 20.0
DYING_S = 2.0  # a killed run's ranks outlive their launcher by a moment


def _holder(path: Path) -> list[str]:
    """Host, process and time of the last beat. The file is opened anew, which makes NFS fetch it anew."""
    return path.read_bytes().decode(errors="replace").split()


def _in_use(path: Path) -> InputError:
    holder = _holder(path)
    who = f" (process {holder[1]} on {holder[0]})" if len(holder) > 1 else ""
    return InputError(f"{path.parent} is in use by a live run{who}. Wait for it, or choose another --out.")


def _take_kernel_lock(descriptor: int, path: Path) -> bool:
    """False where the file system has no locks."""
    deadline = time.monotonic() + DYING_S
    while True:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EACCES):
                return False
        if time.monotonic() > deadline:
            raise _in_use(path)
        time.sleep(0.05)


def _still_beats(path: Path) -> bool:
    first, deadline = _holder(path), time.monotonic() + QUIET_S
    while first and time.monotonic() < deadline:
        time.sleep(BEAT_S / 4)
        if (now := _holder(path)) != first:
            return bool(now)
    return False


class _Heartbeat:
    """Stops for good once another run has written the file: one that took a long pause for death, or began with us."""

    def __init__(self, path: Path, descriptor: int) -> None:
        self._path, self._descriptor = path, descriptor
        self._me = [socket.gethostname(), str(os.getpid())]
        self._claimed = self._lost = False
        self._leaving = threading.Event()
        self._beat()
        self._thread = threading.Thread(target=self._keep_beating, daemon=True)
        self._thread.start()

    def _is_ours(self) -> bool:
        with suppress(OSError):
            if self._claimed and _holder(self._path)[:2] != self._me:
                self._lost = True
        return not self._lost

    def _beat(self) -> None:
        with suppress(OSError):  # a full disk is reported by the write that matters
            line = " ".join([*self._me, f"{time.time():.3f}"]).ljust(127) + "\n"
            os.pwrite(self._descriptor, line.encode(), 0)
            os.fsync(self._descriptor)
            self._claimed = True

    def _keep_beating(self) -> None:
        while not self._leaving.wait(BEAT_S) and self._is_ours():
            self._beat()

    def confirm(self) -> None:
        if not self._is_ours():
            raise RiskScucError(f"another run has taken over {self._path.parent}, so this one stops")

    def stop(self) -> None:
        self._leaving.set()
        self._thread.join()
        if self._is_ours():
            with suppress(OSError):
                os.ftruncate(self._descriptor, 0)


@contextmanager
def exclusive(folder: Path) -> Iterator[Callable[[], None]]:
    """Makes the folder if need be. Yields a check to make before a write, which raises if the folder was lost."""
    path = folder / NAME
    with writing(folder):
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError):
            raise InputError(f"{folder} is a file, or lies under one; --out needs a folder") from None
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        with writing(folder):
            locked = _take_kernel_lock(descriptor, path)
            if not (locked and _holder(path)[:1] == [socket.gethostname()]) and _still_beats(path):
                raise _in_use(path)
        heartbeat = _Heartbeat(path, descriptor)
        try:
            yield heartbeat.confirm
        finally:
            heartbeat.stop()
    finally:
        os.close(descriptor)
