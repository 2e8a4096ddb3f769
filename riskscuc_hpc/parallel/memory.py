"""Keeps a rank's memory near what it uses, since many ranks share a node."""

import ctypes
import gc
import mmap
import os
import sys
from contextlib import suppress
from pathlib import Path

WORTH_BYTES = 30e6  # of growth; a collection takes longer than a small solve
M_ARENA_MAX = -8  # from glibc's malloc.h
_after_last = [0]


def use_one_heap() -> None:
    """A rank's threads take turns, and with a heap each, none can use what another has freed. Call it before any."""
    has_one_core = os.environ.get("SLURM_CPUS_PER_TASK", "1") == "1"
    if sys.platform == "linux" and has_one_core and "MALLOC_ARENA_MAX" not in os.environ:
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)


def give_back_memory() -> None:
    """That of finished solves. Their models refer to each other, and glibc keeps what is freed."""
    with suppress(OSError, AttributeError):
        if _resident_bytes() > _after_last[0] + WORTH_BYTES:
            gc.collect()
            ctypes.CDLL(None).malloc_trim(0)
            _after_last[0] = _resident_bytes()


def _resident_bytes() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE
