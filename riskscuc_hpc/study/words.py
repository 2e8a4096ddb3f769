"""Phrases that progress lines and reports share."""

from collections.abc import Sequence
from itertools import groupby
from math import isfinite

from ..case import Case
from ..formats.assumed_errors import ASSUMED, is_assumed


def counted(number: int, thing: str, plural: str = "s") -> str:
    return f"{number:,} {thing}" if number == 1 else f"{number:,} {thing}{plural}"


def spans_of(hours: Sequence[int]) -> str:
    """Such as 7, 17-19."""
    runs = [[hour for _, hour in run] for _, run in groupby(enumerate(hours), lambda pair: pair[1] - pair[0])]
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def hours_in_words(hours: Sequence[int]) -> str:
    return f"hours {spans_of(hours)}" if len(hours) > 1 else f"hour {spans_of(hours)}"


def all_hours(case: Case) -> str:
    return f"all {case.hours} hours" if case.hours > 1 else "the one hour"


def critical_hours_in_words(case: Case) -> str:
    return all_hours(case) if len(case.critical_hours) == case.hours > 1 else hours_in_words(case.critical_hours)


def exposure_caveats(case: Case) -> list[str]:
    return [f"{ASSUMED}, and so the exposure is only as good as that assumption."] if is_assumed(case) else []


def percent(gap: float) -> str:
    """A run with no bound has an infinite gap."""
    return f"{gap:.3%}" if isfinite(gap) else "-"
