"""The forecast errors that were known before a day, in hours like some of its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from scipy.sparse import block_diag, csr_array, eye_array

from ..case import Case, Floats
from ..errors import InputError

LIKE_H = 1  # hours of the clock within this reach are alike


@dataclass(frozen=True)
class PastErrors:
    """Actual minus forecast."""

    load_mw: Floats  # [past hour, load column]
    renewable_mw: Floats  # [past hour, uncertain unit]
    by_place_mw: Floats  # [past hour, each bus and then each profiled unit]


class NoPastErrors(InputError):
    def __init__(self, case: Case, cause: str) -> None:
        super().__init__(f"{case.name}: coverage needs past forecast errors, but {cause}")
        self.cause = cause


def places_of(case: Case) -> csr_array:
    """[load column or uncertain unit, bus or profiled unit]"""
    assert case.history is not None
    to_units = csr_array(eye_array(len(case.profiled.names)))[case.history.uncertain]
    return csr_array(block_diag([case.history.load_shares, to_units]))


def past_errors(case: Case, hours: Sequence[int]) -> PastErrors:
    """Only days before the case's own count, whatever else its history holds."""
    history = case.history
    if history is None or history.local_hour is None:
        raise NoPastErrors(case, "the case has no dated history")
    renewable = history.renewable_error_mw if len(history.uncertain) else history.renewable_mw
    if history.load_error_mw is None or renewable is None:
        raise NoPastErrors(case, "the forecast series do not cover every hour of the history")
    apart = (history.local_hour[:, None] - [_clock_hour(case, hour) for hour in hours]) % 24
    rows = (history.local_hour < 0) & (np.minimum(apart, 24 - apart) <= LIKE_H).any(axis=1)
    if rows.sum() < 2:
        day = case.times[0].partition("T")[0]
        raise NoPastErrors(case, f"the history has fewer than 2 like hours before {day}; see its days under [history]")
    load, renewable = history.load_error_mw[rows], renewable[rows]
    return PastErrors(load, renewable, np.hstack([load, renewable]) @ places_of(case))


def _clock_hour(case: Case, hour: int) -> int:
    """It differs from the hour's number after a change of the clocks."""
    return datetime.fromisoformat(case.times[hour]).hour if "T" in case.times[hour] else hour
