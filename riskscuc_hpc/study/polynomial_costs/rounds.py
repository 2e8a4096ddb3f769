"""The rounds of a solve on tangents, which go on until their error is within a tenth of the gap."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...algorithm.settings import Settings
from ...case import Case
from ...errors import InputError
from ...storage import checkpoint
from ...storage.files import write_atomically, writing
from ...storage.folder import REPORT
from ...storage.lock import exclusive
from ...storage.result import RunResult, result_files
from .tangents import Points, curved_units, with_tangents

ROUND_FILE = "tangents.json"
VERSION = 1
LEAST_GAP = 1e-6  # what a gap of 0 means
# The first tangents are fine enough for gaps in this range. Below it they would be too many to lay everywhere.
FIRST_GAPS = (1e-4, 1e-3)
ROUGH_SHARE = 0.02  # for a dispatch, whose first round only says where to refine
MOST_ROUNDS = 20


@dataclass(frozen=True)
class Round:
    points: Points
    number: int = 1
    seconds_before: float = 0.0


def with_round(case: Case, current: Round) -> Case:
    note = f"The polynomial costs of {len(current.points):,} units are replaced by tangents, in round {current.number}"
    return replace(with_tangents(case, current.points), notes=(*case.notes, note))


def same_segments(one: Case, other: Case) -> bool:
    return np.array_equal(one.thermal.segment_mw, other.thermal.segment_mw)


def with_time_left(settings: Settings, spent_s: float) -> Settings:
    if settings.time_limit is None:
        return settings
    return replace(settings, time_limit=max(settings.time_limit - spent_s, 0.0))


def may_go_on(result: RunResult, settings: Settings, current: Round) -> bool:
    """A further round starts afresh, so it needs about as long as the last."""
    in_time = settings.time_limit is None or 2 * result.summary["seconds"] <= settings.time_limit
    return result.status in ("optimal", "converged", "stalled") and in_time and current.number < MOST_ROUNDS


def stored_round(folder: Path | None, case: Case) -> Round | None:
    """None in the first round, and for the points of another case, whose checkpoint then turns this one away."""
    if folder is None or not (path := folder / ROUND_FILE).is_file():
        return None
    try:
        stored = json.loads(path.read_text())
        if stored["format_version"] > VERSION:
            raise InputError(f"{path} is from a later release, and this one reads up to version {VERSION}. Upgrade.")
        points = {int(unit): np.array(mw, dtype=float) for unit, mw in stored["points"].items()}
        found = Round(points, int(stored["round"]), float(stored["seconds_before"]))
        ranges = {unit: (float(mw[0]), float(mw[-1])) for unit, mw in points.items()}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged. The files are kept; choose another --out.") from None
    units = case.thermal
    wanted = {unit: (units.pmin_mw[unit], units.pmax_mw[unit]) for unit in curved_units(units).tolist()}
    return found if ranges == wanted else None


def begin_round(folder: Path, case: Case, new: Round) -> None:
    """Clears the last round away, in an order after any step of which the same command still carries on."""
    points = {unit: mw.tolist() for unit, mw in new.points.items()}
    record = {"format_version": VERSION, "round": new.number, "seconds_before": new.seconds_before, "points": points}
    with exclusive(folder):
        for name in (REPORT, *result_files(case), checkpoint.PREVIOUS, checkpoint.CURRENT):
            with writing(folder / name):
                (folder / name).unlink(missing_ok=True)
        write_atomically(folder / ROUND_FILE, json.dumps(record).encode())
