"""The range that a commitment leaves each running unit in real time, worked out a unit at a time."""

from math import inf, isnan
from typing import NamedTuple

import numpy as np

from ..case import Bools, Case, Floats, Ints
from .limits import hourly_terms


class Ranges(NamedTuple):
    """[period, unit]. Ramps lead into the period."""

    capacity_mw: Floats  # of output and reserve
    low_mw: Floats
    high_mw: Floats
    rise_mw: Floats
    fall_mw: Floats


def as_the_paper(case: Case, day_on: Bools, hours: Ints, step_h: float) -> Ranges:
    units, terms, on = case.thermal, hourly_terms(case), day_on[hours]
    least, most, adjacent = terms.min_mw[hours], terms.max_mw[hours], (np.diff(hours) <= 1)[:, None]
    ceiling = most.copy()
    ceiling[1:] = np.minimum(ceiling[1:], np.where(adjacent & on[1:] & ~on[:-1], units.startup_limit_mw, inf))
    ceiling[:-1] = np.minimum(ceiling[:-1], np.where(adjacent & on[:-1] & ~on[1:], units.shutdown_limit_mw, inf))
    ceiling = np.maximum(ceiling, least)
    wider = np.maximum(abs(np.diff(least, axis=0, prepend=0)), abs(np.diff(most, axis=0, prepend=0)))
    return Ranges(
        ceiling, least, ceiling, units.ramp_up_mw_per_h * step_h + wider, units.ramp_down_mw_per_h * step_h + wider
    )


def over_the_day(case: Case, day_on: Bools, hours: Ints, step_h: float) -> Ranges:
    """The forecast steps at the turn of each hour, where a unit has its whole hour's ramp."""
    units, terms, per_hour = case.thermal, hourly_terms(case), round(1 / step_h)
    count = case.hours * per_hour
    found = np.zeros((len(Ranges._fields), count, day_on.shape[1]))
    for unit in np.flatnonzero(day_on[hours].any(axis=0)).tolist():
        on, status = day_on[:, unit].repeat(per_hour).tolist(), units.initial_status_h[unit]
        low, capacity = (mw[:, unit].repeat(per_hour).tolist() for mw in (terms.min_mw, terms.max_mw))
        high, rise, fall = [0.0] * count, [inf] * count, [inf] * count
        before = (float(units.initial_mw[unit]),) * 2 if status > 0 and not isnan(units.initial_mw[unit]) else None
        for now in range(count):
            if not on[now]:
                before = None
                continue
            if (not on[now - 1]) if now else status < 0:
                capacity[now] = min(capacity[now], max(units.startup_limit_mw[unit], low[now]))
            if now + 1 < count and not on[now + 1]:
                capacity[now] = min(capacity[now], max(units.shutdown_limit_mw[unit], low[now]))
            high[now] = capacity[now]
            if before:
                share = step_h if now % per_hour else 1.0
                rise[now] = max(units.ramp_up_mw_per_h[unit] * share, low[now] - before[1])
                fall[now] = max(units.ramp_down_mw_per_h[unit] * share, before[0] - high[now])
                low[now], high[now] = max(low[now], before[0] - fall[now]), min(high[now], before[1] + rise[now])
            before = low[now], high[now]
        for now in range(count - 1, 0, -1):
            low[now - 1], high[now - 1] = (
                max(low[now - 1], low[now] - rise[now]),
                min(high[now - 1], high[now] + fall[now]),
            )
        found[:, :, unit] = capacity, low, high, rise, fall
    return Ranges(*found[:, np.isin(np.arange(count) // per_hour, hours)])


def has_rested(case: Case, day_on: Bools) -> Bools:
    """[hour, unit]: where a unit that is off has served a minimum down time of more than an hour."""
    units, rested = case.thermal, np.zeros_like(day_on)
    off_h = np.where(units.initial_status_h == 0, inf, np.maximum(-units.initial_status_h, 0))
    for hour, on in enumerate(day_on):
        rested[hour] = (off_h >= units.min_down_h) | (units.min_down_h <= 1)
        off_h = np.where(on, 0, off_h + 1)
    return rested
