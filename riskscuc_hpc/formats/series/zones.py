"""The UTC offsets of local times, also in the hours that a change of the clocks skips or repeats."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, tzinfo
from functools import lru_cache
from itertools import product
from zoneinfo import ZoneInfo

import numpy as np

from ...case import Bools, Ints
from ...errors import InputError
from ..findings import Findings
from .layout import END
from .stamped import DAY, HOUR, Stamped, Times, from_seconds, numbered, offset_seconds, usual_step

# One zone for each widespread rule of when the clocks change.
CLOCK_RULES = (
    "America/New_York",
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "Australia/Sydney",
    "Pacific/Auckland",
)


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


def day_length(midnight: int, zone: tzinfo) -> int:
    return DAY + _both_offsets(midnight, zone)[0] - _both_offsets(midnight + DAY, zone)[0]


def _repeated(table: Stamped) -> Bools:
    """Of each row, whether its file has its time just twice."""
    place = numbered([table.file, table.times.wall])
    return np.bincount(place)[place] == 2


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
        skipped = walls[:-1][np.diff(walls) == HOUR + step] + step
        odd_walls = {"skipped": skipped, "repeated": np.unique(table.times.wall[_repeated(table)])}
        backs = (step, 0) if table.times.edge == END else (0,)
        for back, zone, change in product(backs, map(ZoneInfo, CLOCK_RULES), odd_walls):
            candidates = odd_walls[change] - back
            for wall in candidates[candidates % HOUR == 0].tolist():
                before, after = _both_offsets(wall, zone)
                if after - before == (HOUR if change == "skipped" else -HOUR):
                    findings.note(
                        f"{table.path.name}: the hour {from_seconds(wall):%Y-%m-%d %H:%M} is {change}, which is read "
                        "as a change of the clocks; set timezone in the manifest to be sure"
                    )
                    return zone
    return UTC
