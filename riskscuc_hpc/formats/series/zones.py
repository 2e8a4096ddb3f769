"""Time zones as files name them, and the UTC offsets of local times."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from ...case import Ints
from ...errors import InputError
from ..files.stamps import fixed_zone
from ..findings import Findings, folded
from .intervals import usual_step
from .layout import END
from .stamped import HOUR, Stamped, Times, from_seconds, offset_seconds

# One zone for each widespread rule of when the clocks change.
CLOCK_RULES = (
    "America/New_York",
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "Australia/Sydney",
    "Pacific/Auckland",
)
_PREVAILING = {
    "America/New_York": "ept et eastern estedt",
    "America/Chicago": "cpt ct central cstcdt",
    "America/Denver": "mpt mt mountain mstmdt",
    "America/Los_Angeles": "ppt pt pacific pstpdt",
    "Europe/Berlin": "cetcest",
    "Europe/Helsinki": "eeteest",
    "Europe/Lisbon": "wetwest",
    "Europe/London": "gmtbst",
}
PREVAILING = {label: name for name, labels in _PREVAILING.items() for label in labels.split()}


@lru_cache(64)
def zone_named(label: str, local: tzinfo | None) -> tzinfo | None:
    """From the likes of EDT, EPT, UTC+1 and Europe/Berlin. The `local` zone settles what CST or BST means."""
    text = label.lower().replace("−", "-").strip()
    for season in (datetime(2020, 1, 1, tzinfo=local), datetime(2020, 7, 1, tzinfo=local)):
        if (season.tzname() or "?").lower() == text:
            return timezone(season.utcoffset() or timedelta())
    if zone := fixed_zone(text):
        return zone
    if folded(text) in PREVAILING:
        return ZoneInfo(PREVAILING[folded(text)])
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(label) if re.fullmatch(r"\w{1,20}(/[\w+-]{1,30}){1,2}", label) else None
    return None


@lru_cache(4096)
def _both_offsets(wall: int, zone: tzinfo) -> tuple[int, int]:
    """The offsets before and after a change of the clocks. They differ only in a skipped or repeated hour."""
    stamp = from_seconds(wall).replace(tzinfo=zone)
    return offset_seconds(stamp), offset_seconds(stamp.replace(fold=1))


def _offsets(walls: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    unique, place = np.unique(walls, return_inverse=True)
    before, after = np.array([_both_offsets(wall, zone) for wall in unique.tolist()])[place].T
    return before, after


def instants_of(times: Times, local: tzinfo | None = None) -> Ints:
    """The hour that happens twice counts as the first. Times that no zone places count as UTC."""
    if times.offset is not None:
        return times.wall - times.offset
    return times.wall - _offsets(times.wall, zone)[0] if (zone := times.zone or local) else times.wall


def _repeated(table: Stamped) -> np.ndarray:
    """Of each row, whether its file has its time just twice."""
    _, place, counts = np.unique(np.c_[table.file, table.times.wall], axis=0, return_inverse=True, return_counts=True)
    return counts[place.ravel()] == 2


def located(table: Stamped, zone: tzinfo) -> Stamped:
    """The table with the offsets that its bare times have in a zone."""
    walls = table.times.wall
    before, after = _offsets(walls, zone)
    if table.times.edge == END:
        # Most operators label an interval's end by the clock that ran during it, so 02:00 is what repeats or is last.
        during = _offsets(walls - 1, zone)
        if (before < after).any() or (_repeated(table) & (before == after) & (during[0] > during[1])).any():
            before, after = during
    skipped = before < after
    if len(wrong := np.flatnonzero(skipped & ~np.isnan(table.values).all(axis=1))) or skipped.all():
        row = wrong[0] if len(wrong) else 0
        raise InputError(
            f"{table.where(row)}: there is no {from_seconds(walls[row])} "
            "in local time, since the clocks went forward; give the times their UTC offsets"
        )
    offset = before.copy()
    for file in np.unique(table.file[before > after]):
        own = table.file == file
        later = _second_of_twins(table, np.flatnonzero(own & (before > after)), np.diff(walls[own & (before == after)]))
        offset[later] = after[later]
    return replace(table, times=replace(table.times, offset=offset)).take(np.flatnonzero(~skipped))


def _second_of_twins(table: Stamped, rows: Ints, other_steps: Ints) -> list[int]:
    """In the hour that happens twice, only the order of the rows tells the first from the second."""
    rising, falling = (other_steps >= 0).all(), (other_steps <= 0).all()
    later, first = [], dict[int, int]()
    for row in rows[:: 1 if rising else -1].tolist():
        twin = first.setdefault(table.times.wall[row], row)
        if twin != row:
            later.append(row)
        if not (rising or falling or np.array_equal(table.values[row], table.values[twin], equal_nan=True)):
            raise InputError(
                f"{table.where(row)} and line {table.lines[twin]}: this time happened twice as "
                "the clocks went back, and the rows are unsorted; sort them or give the times their UTC offsets"
            )
    return later


def rule_of_clock_changes(tables: Sequence[Stamped], findings: Findings) -> tzinfo:
    """A zone that skips or repeats an hour just where a table does; or else one whose clocks never change."""
    for table in tables:
        walls = np.unique(table.times.wall)
        step = usual_step(walls) or HOUR
        skipped, repeated = (
            walls[:-1][np.diff(walls) == HOUR + step] + step,
            np.unique(table.times.wall[_repeated(table)]),
        )
        for back in (step, 0) if table.times.edge == END else (0,):
            for zone in map(ZoneInfo, CLOCK_RULES):
                for jump, candidates in ((HOUR, skipped - back), (-HOUR, repeated - back)):
                    for wall in candidates[candidates % HOUR == 0].tolist():
                        before, after = _both_offsets(wall, zone)
                        if after - before == jump:
                            findings.note(
                                f"{table.path.name}: the hour {from_seconds(wall):%Y-%m-%d %H:%M} is "
                                f"{'skipped' if jump > 0 else 'repeated'}, which is read as a change of the clocks; "
                                "set timezone in the manifest to be sure"
                            )
                            return zone
    return UTC
