"""Whether the stamps of a table mark the starts or the ends of their intervals, and their jitter."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ..findings import Findings
from .intervals import usual_step
from .layout import END, START
from .stamped import DAY, HOUR, MINUTE, Stamped, Times

_LEAST_JITTERY_STEP = 5 * MINUTE


def steadied(table: Stamped, findings: Findings) -> Stamped:
    """Spreadsheets store 01:00 as 00:59:59, and loggers stamp it 01:00:07. Other seconds are kept."""
    walls = table.times.wall
    rounded = (walls + MINUTE // 2) // MINUTE * MINUTE
    grid = np.unique(rounded)
    step = usual_step(grid) or 1
    regular = not (grid % step).any() and 4 * np.count_nonzero(np.diff(grid) != step) < len(grid)
    if step < _LEAST_JITTERY_STEP or not regular or len(grid) < len(np.unique(walls)):
        rounded = np.where((np.abs(rounded - walls) <= 1) & ~np.isin(rounded, walls), rounded, walls)
    elif np.abs(rounded - walls).max() > 1:
        findings.note(f"{table.path.name}: its stamps lie within 30 s of regular times, and are read as those")
    return replace(table, times=replace(table.times, wall=rounded))


def with_edge(table: Stamped, stated: str, findings: Findings, *, are_prices: bool = False) -> Stamped:
    """`stated` is the manifest's word, if any."""
    times, name = table.times, table.path.name
    if stated and times.edge not in ("", stated):
        raise InputError(
            f'{table.path}: it says that its stamps mark the {times.edge} of each interval, but stamps = "{stated}"; '
            "set stamps only for the series that need it"
        )
    edge = stated or times.edge
    if not stated:
        reason = _reason_for_ends(times, are_prices)
        edge = edge or (END if reason else START)
        if edge == END:
            findings.note(
                f"{name}: {reason}, so each stamp is read as the end of its interval (hour ending); "
                'stamps = "end" or "start" in the manifest states it'
            )
        elif not times.edge and _begins_a_step_late(times):
            findings.note(
                f"{name} begins one step after midnight, and its stamps are read as the starts of their intervals; "
                'if they are ends, set stamps = "end" in the manifest'
            )
    return replace(table, times=replace(times, edge=edge))


def is_sparse(times: Times) -> bool:
    """A change of the clocks skips only one hour."""
    return bool(np.diff(np.unique(times.wall)).max(initial=0) > 2 * HOUR)


def _reason_for_ends(times: Times, are_prices: bool) -> str:
    first, last = int(times.wall.min()), int(times.wall.max())
    if times.edge:
        return "its hours or periods are counted from 1" if times.numbered else "its header says so"
    if _begins_a_step_late(times) and last % DAY == 0:
        return "its days begin one step after midnight and end at midnight"
    # A file that was fetched during its last day. Hourly power may as well lack its first row, and gets a note.
    step = usual_step(np.unique(times.wall)) or HOUR
    if _begins_a_step_late(times) and (last + step) % DAY and (step < HOUR or are_prices):
        return "it begins one step after midnight and stops within a day"
    if times.late and (first % DAY or (first in times.late and last in times.late and first != last)):
        return "its days end at 24:00"
    return ""


def _begins_a_step_late(times: Times) -> bool:
    """A day in UTC that is written in a zone one hour ahead does not count."""
    row = times.wall.argmin()
    if times.offset is not None and (times.wall[row] - times.offset[row]) % DAY == 0:
        return False
    return bool(times.wall[row] % DAY == (usual_step(np.unique(times.wall)) or HOUR))
