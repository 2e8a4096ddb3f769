"""Local time: puts the stamps of several tables on one axis, and says where a local day starts."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from ...case import Ints
from ...errors import InputError
from ..findings import Findings
from .series import Series, in_order, usual_step
from .stamped import Stamped, from_minutes, offset_minutes, to_minutes

# One zone for each widespread rule of when the clocks change.
_CLOCK_RULES = (
    "America/New_York",
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "Australia/Sydney",
    "Pacific/Auckland",
)


class Clock:
    """Local time is that of `zone`, or else that of the first table's stamps. With no tables, times stay bare."""

    def __init__(self, tables: Sequence[Stamped], zone: tzinfo | None, findings: Findings) -> None:
        self._findings = findings
        self._zone = zone
        self._first = tables[0] if zone is None else None
        self._shows_offsets = bool(tables) and (zone is not None or tables[0].offset is not None)
        if zone is None and self._shows_offsets:
            self._instants, self._offsets = _stated_offsets(tables)
            if not self._offsets.any():
                findings.note(f"{tables[0].path.name} is in UTC, and so is the day; set timezone for a local day")
        elif zone is None:
            self._zone = _rule_of_clock_changes([table for table in tables if table.offset is None], findings)

    def series(self, table: Stamped) -> Series:
        if self._first and (table.offset is None) != (self._first.offset is None):
            bare, other = (table, self._first) if table.offset is None else (self._first, table)
            raise InputError(
                f"{bare.path}: its times have no UTC offset, but those of {other.path.name} do; "
                'say what local time is with, for example, timezone = "America/New_York" in the manifest'
            )
        offset = self._local_offsets(table) if table.offset is None else table.offset
        return in_order(table, table.wall - offset, self._findings)

    def midnight(self, day: date) -> int:
        start = datetime.combine(day, time(), self._zone)
        wall = to_minutes(start)
        if self._zone:
            return wall - offset_minutes(start)
        earlier = np.flatnonzero(self._instants + self._offsets <= wall)
        return wall - int(self._offsets[earlier[-1] if len(earlier) else 0])

    def local(self, instant: int) -> datetime:
        zone = self._zone
        if zone is None:
            row = max(int(np.searchsorted(self._instants, instant, side="right")) - 1, 0)
            zone = timezone(timedelta(minutes=int(self._offsets[row])))
        stamp = from_minutes(instant).replace(tzinfo=UTC).astimezone(zone)
        return stamp if self._shows_offsets else stamp.replace(tzinfo=None)

    def label(self, instant: int) -> str:
        return self.local(instant).isoformat(timespec="minutes")

    def _local_offsets(self, table: Stamped) -> Ints:
        before, after = np.array([_both_offsets(wall, self._zone) for wall in table.wall]).T
        if len(skipped := np.flatnonzero(before < after)):
            raise InputError(
                f"{table.path}, line {table.lines[skipped[0]]}: there is no {from_minutes(table.wall[skipped[0]])} "
                "in local time, since the clocks went forward; give the times their UTC offsets"
            )
        # In the hour that happens twice, only the order of the rows tells the first from the second.
        steps = np.diff(table.wall[before == after])
        rising, falling = (steps >= 0).all(), (steps <= 0).all()
        first: dict[int, int] = {}
        for row in np.flatnonzero(before > after)[:: 1 if rising else -1]:
            twin = first.setdefault(table.wall[row], row)
            if twin != row:
                before[row] = after[row]
            if not (rising or falling or np.array_equal(table.values[row], table.values[twin], equal_nan=True)):
                raise InputError(
                    f"{table.path}, lines {table.lines[row]} and {table.lines[twin]}: this time happened twice as "
                    "the clocks went back, and the rows are unsorted; sort them or give the times their UTC offsets"
                )
        return before


def _both_offsets(wall: int, zone: tzinfo | None) -> tuple[int, int]:
    """The offsets before and after a change of the clocks. They differ only in a skipped or repeated hour."""
    stamp = from_minutes(wall).replace(tzinfo=zone)
    return offset_minutes(stamp), offset_minutes(stamp.replace(fold=1))


def _stated_offsets(tables: Sequence[Stamped]) -> tuple[Ints, Ints]:
    """Rising instants and their offsets, from the first table and, beyond its span, from others in its zone."""
    known: dict[int, int] = {}
    for table in tables:
        if table.offset is not None and (not known or set(known.values()) & set(table.offset.tolist())):
            instants = table.wall - table.offset
            beyond = (instants < min(known, default=np.inf)) | (instants > max(known, default=np.inf))
            known.update(zip(instants[beyond].tolist(), table.offset[beyond].tolist()))
    return np.array(sorted(known)), np.array([known[instant] for instant in sorted(known)])


def _rule_of_clock_changes(tables: Sequence[Stamped], findings: Findings) -> tzinfo:
    """A zone that skips or repeats an hour just where a table does; or else one whose clocks never change."""
    for table in tables:
        walls, counts = np.unique(table.wall, return_counts=True)
        step = usual_step(walls)
        skipped, repeated = walls[:-1][np.diff(walls) == 60 + step] + step, walls[counts == 2]
        for zone in map(ZoneInfo, _CLOCK_RULES):
            for jump, candidates in ((60, skipped), (-60, repeated)):
                for wall in candidates:
                    before, after = _both_offsets(wall, zone)
                    if after - before == jump and wall % 60 == 0:
                        findings.note(
                            f"{table.path.name}: the hour {from_minutes(wall):%Y-%m-%d %H:%M} is "
                            f"{'skipped' if jump > 0 else 'repeated'}, which is read as a change of the clocks; "
                            "set timezone in the manifest to be sure"
                        )
                        return zone
    return UTC
