"""Keeps two live runs out of one folder.

The kernel drops a file lock when its holder dies. Where locks are missing, or stop at one machine, the holder's
heartbeat in the same file decides: a successor takes over once it has gone quiet. filelock's own lease would not do,
since it lets a second run take the folder of a suspended one even where locks work.
"""

import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import lock_descriptor

from ..errors import InputError, RiskScucError
from .files import make_folder, writing

NAME = ".riskscuc.lock"
BEAT_S = 2.0
QUIET_S = 20.0
DYING_S = 2.0  # a killed run's ranks outlive their launcher by a moment


class _LockFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o666)
        self._position = threading.Lock()  # the heartbeat's thread shares the descriptor
        self.locked = False  # and it stays so where the file system has no locks

    def lock(self) -> None:
        deadline = time.monotonic() + DYING_S
        with suppress(OSError):
            while not lock_descriptor(self._descriptor, blocking=False):
                if time.monotonic() > deadline:
                    raise self.in_use()
                time.sleep(0.05)
            self.locked = True

    def holder(self) -> list[str]:
        """Host, process and time of the last beat."""
        try:
            content = self.path.read_bytes()  # opened anew, which makes NFS fetch it anew
        except PermissionError:
            # On SMB shares and on Windows, only the descriptor that holds the lock can read the file.
            with self._position:
                os.lseek(self._descriptor, 0, os.SEEK_SET)
                content = os.read(self._descriptor, 4096)
        return content.decode(errors="replace").split()

    def in_use(self) -> InputError:
        who = ""
        with suppress(OSError, ValueError):
            host, process, *_ = self.holder()
            who = f" (process {process} on {host})"
        return InputError(f"{self.path.parent} is in use by a live run{who}. Wait for it, or choose another --out.")

    def write(self, line: str) -> None:
        with self._position:
            os.lseek(self._descriptor, 0, os.SEEK_SET)
            os.write(self._descriptor, line.encode())
        os.fsync(self._descriptor)

    def clear(self) -> None:
        os.ftruncate(self._descriptor, 0)

    def close(self) -> None:
        os.close(self._descriptor)


def _still_beats(file: _LockFile) -> bool:
    first, deadline = file.holder(), time.monotonic() + QUIET_S
    while first and time.monotonic() < deadline:
        time.sleep(BEAT_S / 4)
        if (now := file.holder()) != first:
            return bool(now)
    return False


class _Heartbeat:
    """Stops for good once another run has written the file: one that took a long pause for death, or began with us."""

    def __init__(self, file: _LockFile) -> None:
        self._file = file
        self._me = [socket.gethostname(), str(os.getpid())]
        self._claimed = self._lost = False
        self._leaving = threading.Event()
        self._beat()
        self._thread = threading.Thread(target=self._keep_beating, daemon=True)
        self._thread.start()

    def _is_ours(self) -> bool:
        with suppress(OSError):
            if self._claimed and self._file.holder()[:2] != self._me:
                self._lost = True
        return not self._lost

    def _beat(self) -> None:
        with suppress(OSError):  # a full disk is reported by the write that matters
            line = " ".join([*self._me, f"{time.time():.3f}"]).ljust(127) + "\n"
            self._file.write(line)
            self._claimed = True

    def _keep_beating(self) -> None:
        while not self._leaving.wait(BEAT_S) and self._is_ours():
            self._beat()

    def confirm(self) -> None:
        if not self._is_ours():
            raise RiskScucError(f"another run has taken over {self._file.path.parent}, so this one stops")

    def stop(self) -> None:
        self._leaving.set()
        self._thread.join()
        if self._is_ours():
            with suppress(OSError):
                self._file.clear()


@contextmanager
def exclusive(folder: Path) -> Iterator[Callable[[], None]]:
    """Makes the folder if need be. Yields a check to make before a write, which raises if the folder was lost."""
    make_folder(folder)
    with writing(folder):
        file = _LockFile(folder / NAME)
    try:
        with writing(folder):
            file.lock()
            if not (file.locked and file.holder()[:1] == [socket.gethostname()]) and _still_beats(file):
                raise file.in_use()
        heartbeat = _Heartbeat(file)
        try:
            yield heartbeat.confirm
        finally:
            heartbeat.stop()
    finally:
        file.close()
