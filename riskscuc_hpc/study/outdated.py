"""A stored run that solved a problem which no settings give today is set aside whole, and solved anew."""

import os
from pathlib import Path

from ..algorithm.run import Observer
from ..algorithm.settings import Settings
from ..case import Bools, Case
from ..storage.checkpoint import CURRENT, PREVIOUS, Checkpoints
from ..storage.files import writing
from ..storage.lock import exclusive
from ..storage.result import FLOW_FILES, result_files
from .run_folder import REPORT

EARLIER = "earlier"


def set_aside_if_outdated(folder: Path, case: Case, settings: Settings, observer: Observer) -> list[Bools]:
    """Returns its commitments, to start from. The checkpoint moves last, so the same command finishes after a kill."""
    checkpoints = Checkpoints(folder, case, settings)
    if not checkpoints.why_outdated():
        return []
    checkpoints.load()  # refuses another run before the folder is touched
    with exclusive(folder):
        reason, state = checkpoints.why_outdated(), checkpoints.load()
        if not (reason and state):
            return []
        with writing(folder / EARLIER):
            (folder / EARLIER).mkdir(exist_ok=True)
            for name in (REPORT, *FLOW_FILES, *result_files(case), PREVIOUS, CURRENT):
                if (folder / name).exists():
                    os.replace(folder / name, folder / EARLIER / name)
    observer.say(f"The stored run cannot go on, since {reason}. It is kept in {folder / EARLIER}; solving anew.")
    schedules = [state.baseline, *(candidate.schedule for candidate in (state.best, state.deterministic) if candidate)]
    return [schedule.on for schedule in schedules if schedule]
