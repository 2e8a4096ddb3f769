"""Which hours a figure covers, in words."""

from collections.abc import Sequence
from itertools import groupby

from ..case import Case


def spans_of(hours: Sequence[int]) -> str:
    """Such as 7, 17-19."""
    runs = [[hour for _, hour in run] for _, run in groupby(enumerate(hours), lambda pair: pair[1] - pair[0])]
    return ", ".join(str(run[0]) + f"-{run[-1]}" * (len(run) > 1) for run in runs)


def hours_in_words(hours: Sequence[int]) -> str:
    return f"hour{'s' * (len(hours) > 1)} {spans_of(hours)}"


def all_hours(case: Case) -> str:
    return f"all {case.hours} hours" if case.hours > 1 else "the one hour"


def critical_hours_in_words(case: Case) -> str:
    return all_hours(case) if len(case.critical_hours) == case.hours > 1 else hours_in_words(case.critical_hours)
