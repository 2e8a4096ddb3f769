"""Local time: puts the stamps of several tables on one axis, and says where a local day starts."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo

import numpy as np

from ...case import Ints
from ...errors import InputError
from ..findings import Findings
from .intervals import Deadline, Series, in_order
from .stamped import DAY, Stamped, from_seconds, offset_seconds, to_seconds
from .zones import located, rule_of_clock_changes


class Clock:
    """Local time is that of `zone`, or else that of the first table's stamps. With no tables, times stay bare."""

    def __init__(self, tables: Sequence[Stamped], zone: tzinfo | None, findings: Findings) -> None:
        self._findings = findings
        self._zone = zone
        self._first = tables[0] if zone is None else None
        self._shows_offsets = bool(tables) and (zone is not None or tables[0].times.offset is not None)
        if zone is None and self._shows_offsets:
            self._instants, self._offsets = _stated_offsets(tables)
            if not self._offsets.any():
                findings.note(f"{tables[0].path.name} is in UTC, and so is the day; set timezone for a local day")
        elif zone is None:
            self._zone = rule_of_clock_changes([table for table in tables if table.times.offset is None], findings)

    def series(
        self,
        table: Stamped,
        *,
        newest_wins: bool = False,
        findings: Findings | None = None,
        deadline: Deadline | None = None,
    ) -> Series:
        """Only a forecast has a `deadline`."""
        is_bare = table.times.offset is None
        if self._first and is_bare != (self._first.times.offset is None):
            bare, other = (table, self._first) if is_bare else (self._first, table)
            raise InputError(
                f"{bare.path}: its times have no UTC offset, but those of {other.path.name} do; "
                'say what local time is with, for example, timezone = "America/New_York" in the manifest'
            )
        if is_bare:
            table = located(table, self._zone or UTC)
        assert table.times.offset is not None
        return in_order(
            table,
            table.times.wall - table.times.offset,
            findings or self._findings,
            newest_wins=newest_wins,
            deadline=deadline,
        )

    def midnight(self, day: date) -> int:
        start = datetime.combine(day, time(), self._zone)
        wall = to_seconds(start)
        if self._zone:
            return wall - offset_seconds(start)
        earlier = np.flatnonzero(self._instants + self._offsets <= wall)
        return wall - int(self._offsets[earlier[-1] if len(earlier) else 0])

    def midnights_before(self, instants: Ints) -> Ints:
        """The start of each instant's local day."""
        days = np.unique(np.unique(instants // DAY)[:, None] + [-1, 0, 1])
        midnights = np.array([self.midnight(from_seconds(DAY * day).date()) for day in days.tolist()])
        return midnights[np.searchsorted(midnights, instants, side="right") - 1]

    def local(self, instant: int) -> datetime:
        zone = self._zone
        if zone is None:
            row = max(int(np.searchsorted(self._instants, instant, side="right")) - 1, 0)
            zone = timezone(timedelta(seconds=int(self._offsets[row])))
        stamp = from_seconds(instant).replace(tzinfo=UTC).astimezone(zone)
        return stamp if self._shows_offsets else stamp.replace(tzinfo=None)

    def label(self, instant: int) -> str:
        return self.local(instant).isoformat(timespec="minutes")


def _stated_offsets(tables: Sequence[Stamped]) -> tuple[Ints, Ints]:
    """Rising instants and their offsets, from the first table and, beyond its span, from others in its zone."""
    known: dict[int, int] = {}
    for times in (table.times for table in tables):
        if times.offset is not None and (not known or set(known.values()) & set(times.offset.tolist())):
            instants = times.wall - times.offset
            beyond = (instants < min(known, default=np.inf)) | (instants > max(known, default=np.inf))
            known.update(zip(instants[beyond].tolist(), times.offset[beyond].tolist()))
    return np.array(sorted(known)), np.array([known[instant] for instant in sorted(known)])
