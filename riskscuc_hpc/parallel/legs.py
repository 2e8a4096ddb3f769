"""Tells the batch script that this attempt at a job has gained something, so that a restart is worth asking for."""

import os
from contextlib import suppress

TALLY = "RISKSCUC_IDLE_TALLY"


def note_progress() -> None:
    """The script adds a line to this file for each attempt that it starts, and gives up when there are too many."""
    if tally := os.environ.get(TALLY):
        with suppress(OSError):
            os.unlink(tally)
