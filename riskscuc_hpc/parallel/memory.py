"""Gives the memory of finished solves back, so that a rank which takes one after another does not grow."""

import ctypes
import gc
import mmap
from contextlib import suppress
from pathlib import Path

WORTH_BYTES = 30e6  # of growth; a collection takes longer than a small solve
_after_last = [0]


def give_back_memory() -> None:
    """Models refer to each other, and glibc keeps what each thread has freed. Elsewhere this does nothing."""
    with suppress(OSError, AttributeError):
        if _resident_bytes() > _after_last[0] + WORTH_BYTES:
            gc.collect()
            ctypes.CDLL(None).malloc_trim(0)
            _after_last[0] = _resident_bytes()


def _resident_bytes() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE
