"""Each unit's starts and stops, and the rules on them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..case import Bools, Case, Floats, Thermal
from .findings import where_true
from .limits import daily_excess, fixed_at, has_rested, hours_by_day


@dataclass(frozen=True)
class Transitions:
    """All [hour, unit]."""

    starts: Bools
    stops: Bools
    held_h: Floats  # how long the state of the hour before had lasted

    @classmethod
    def of(cls, units: Thermal, on: Bools) -> "Transitions":
        free = units.initial_status_h == 0
        was_on = np.vstack([np.where(free, on[0], units.initial_status_h > 0), on[:-1]])
        held_h = np.empty(on.shape)
        held_h[0] = np.where(free, np.inf, np.abs(units.initial_status_h))
        for hour in range(1, len(on)):
            held_h[hour] = np.where(on[hour - 1] == was_on[hour - 1], held_h[hour - 1] + 1, 1)
        return cls(on & ~was_on, ~on & was_on, held_h)


def could_start(case: Case, on: Bools, changes: Transitions) -> Bools:
    """[hour, unit]: where neither its minimum down time nor its daily limit bars a start of a unit that is off."""
    allowed = has_rested(case, on)
    if (most := case.thermal.daily_starts) is not None:
        for hours in hours_by_day(case.times):
            allowed[hours] &= changes.starts[hours].cumsum(axis=0) + 1 <= most
    return allowed


def commitment_violations(units: Thermal, on: Bools, changes: Transitions, times: Sequence[str]) -> list[str]:
    early_stops = changes.stops & (changes.held_h < units.min_up_h)
    early_starts = changes.starts & (changes.held_h < units.min_down_h)
    extra_starts = daily_excess(changes.starts.astype(float), units.daily_starts, times)
    return [
        *where_true(~on & units.must_run, units.names, "must run but is off"),
        *where_true(early_stops, units.names, "stops within its minimum up time"),
        *where_true(early_starts, units.names, "starts within its minimum down time"),
        *where_true(~on & fixed_at(units, len(on), 1), units.names, "is held on but is off"),
        *where_true(on & fixed_at(units, len(on), 0), units.names, "is held off but is on"),
        *where_true(extra_starts > 0, units.names, "has started more often than its daily limit"),
    ]
