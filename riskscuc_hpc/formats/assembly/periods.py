"""The horizon of a file that lists its own periods, each with a label that may be a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from ...errors import InputError
from .. import limits
from ..findings import Findings


@dataclass(frozen=True)
class Periods:
    count: int  # in the file
    chosen: list[int]
    times: tuple[str, ...]


def choose_periods(labels: Sequence[str], day: date | None, where: object, findings: Findings) -> Periods:
    """All periods, or those of `day`."""
    stamps, chosen = _stamps(labels), list(range(len(labels)))
    if not stamps:
        refuse_day(day, where, findings)
        if len(labels) > 1 and not all(map(str.isdigit, labels)):
            findings.note("The periods are not named by times such as 2030-01-07 18:00, so they are numbered from 0")
    elif day is not None:
        chosen = [period for period in chosen if stamps[period].date() == day]
        if not chosen:
            raise InputError(f"{where}: no period is on {day}; they run from {labels[0]} to {labels[-1]}")
    if len(chosen) > limits.HOURS:
        way_out = "pick a day with --day" if stamps and day is None else "write a shorter span"
        raise InputError(f"{where}: {len(chosen):,} periods are more than the limit of {limits.HOURS}; {way_out}")
    if chosen and chosen[0]:
        findings.note(f"The file's initial state is taken as that before {day}")
    stamps = [stamps[period] for period in chosen] if stamps else []
    if any(later - earlier != timedelta(hours=1) for earlier, later in zip(stamps, stamps[1:])):
        findings.note("The periods are not an hour apart, but each counts as one; they are numbered from 0")
        stamps = []
    times = [stamp.isoformat(timespec="minutes") for stamp in stamps] or map(str, range(len(chosen)))
    return Periods(len(labels), chosen, tuple(times))


def refuse_day(day: date | None, where: object, findings: Findings) -> None:
    if day is not None:
        findings.problem(f"{where}: the file has no dates, so --day does not apply")


def _stamps(labels: Sequence[str]) -> list[datetime]:
    """Empty unless all are times."""
    try:
        stamps = [datetime.fromisoformat(label) for label in labels if "-" in label]
    except ValueError:
        return []
    alike = len({stamp.tzinfo is None for stamp in stamps}) == 1
    return stamps if alike and len(stamps) == len(labels) else []
