"""A stored run that the migration says cannot go on is set aside whole, and solved anew."""

from pathlib import Path

from ..algorithm.run import Observer
from ..algorithm.settings import Settings
from ..case import Bools, Case
from ..storage.checkpoint import Checkpoints
from .run_folder import run_folder_at


def set_aside_if_outdated(path: Path, case: Case, settings: Settings, observer: Observer) -> list[Bools]:
    """Returns its commitments, to start from."""
    folder, checkpoints = run_folder_at(path, case, observer), Checkpoints(path, case, settings)
    if not checkpoints.why_outdated():
        return []
    with folder.claim(checkpoints.load):
        reason, state = checkpoints.why_outdated(), checkpoints.load()
        if not (reason and state):
            return []
        folder.begin_anew(reason)
    schedules = [state.baseline, *(candidate.schedule for candidate in (state.best, state.deterministic) if candidate)]
    return [schedule.on for schedule in schedules if schedule]
