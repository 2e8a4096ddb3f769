"""Keeps MPICH's shared memory from outliving a killed job.

MPICH 5 names a segment after the Slurm job and step, and removes it only in MPI_Finalize. A requeued job has the same
name, so after a SIGKILL it would open the dead attempt's segment and abort in MPI_Init.
"""

import os
import re
from contextlib import suppress
from pathlib import Path

MAPPED_SEGMENT = re.compile(rb" (/dev/shm/mpich_shm_\w+)$", re.MULTILINE)


def create_segments_late() -> None:
    """Before MPI starts: has MPICH wait for every rank first, so that no name lies about while one is still loading."""
    os.environ.setdefault("MPIR_CVAR_INIT_SKIP_PMI_BARRIER", "0")


def unlink_own_segments() -> None:
    """Once every rank has them mapped. The memory then lasts exactly as long as the ranks do."""
    with suppress(OSError):  # there is no /proc, or another rank of this node came first
        for path in set(MAPPED_SEGMENT.findall(Path("/proc/self/maps").read_bytes())):
            os.unlink(path)
