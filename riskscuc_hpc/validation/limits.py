"""What the case and a commitment allow each unit in each hour. The formulation's own helpers for this are not used."""

from collections.abc import Sequence
from itertools import groupby
from math import inf, isnan
from typing import NamedTuple

import numpy as np

from ..case import DAY_H, Bools, Case, Floats, Hourly, Ints, Reserve, Storage, Thermal


def hourly_terms(case: Case) -> Hourly:
    units = case.thermal
    steady = (units.pmin_mw, units.pmax_mw, units.cost_at_pmin_per_h, units.segment_cost_per_mwh)
    return units.hourly or Hourly(*(np.repeat(values[None], case.hours, axis=0) for values in steady))


def fixed_at(units: Thermal, hours: int, state: int) -> Bools:
    """[hour, unit]."""
    if units.fixed_state is None:
        return np.zeros((hours, len(units.names)), dtype=bool)
    return units.fixed_state == state


def starts_within(case: Case, minutes: float | None) -> Bools:
    """[hour, unit]: where a unit, were it off, could be running after this time."""
    needs = case.thermal.start_minutes
    in_time = False if needs is None or minutes is None else np.isfinite(needs) & (needs <= minutes)
    return ~fixed_at(case.thermal, case.hours, 0) & in_time


def daily_excess(amounts: Floats, limits: Floats | None, times: Sequence[str]) -> Floats:
    """[hour, unit]: each day's total less its limit, in the day's last hour, and 0 elsewhere."""
    excess = np.zeros(amounts.shape)
    if limits is not None:
        for hours in hours_by_day(times):
            excess[hours[-1]] = amounts[hours].sum(axis=0) - limits
    return excess


def hours_by_day(times: Sequence[str]) -> list[list[int]]:
    by_date = "T00:" in times[0]  # a local day has 23, 24 or 25 hours
    days = groupby(range(len(times)), lambda hour: times[hour][:10] if by_date else hour // DAY_H)
    return [list(hours) for _, hours in days]


def may_hold(case: Case, product: Reserve, on: Bools) -> Bools:
    """[hour, unit]."""
    return product.eligible & (on | starts_within(case, product.response_minutes if product.offline else None))


def least_levels_mwh(storage: Storage) -> Floats:
    """[hour, unit]. Real time and a call of reserve may miss the end level, down to the least of the hour before."""
    before = storage.min_level_mwh[-2] if len(storage.min_level_mwh) > 1 else storage.initial_level_mwh
    return np.vstack([storage.min_level_mwh[:-1], np.minimum(storage.min_level_mwh[-1], before)])


def shortfall_steps(product: Reserve) -> Floats:
    return np.zeros((0, 2)) if product.shortfall_steps is None else product.shortfall_steps


class Ranges(NamedTuple):
    """What a commitment leaves each running unit in real time, all [period, unit]. Ramps lead into the period."""

    capacity_mw: Floats  # of output and reserve
    low_mw: Floats
    high_mw: Floats
    rise_mw: Floats
    fall_mw: Floats


def ranges_in_paper_market(case: Case, day_on: Bools, hours: Ints, step_h: float) -> Ranges:
    units, terms, on = case.thermal, hourly_terms(case), day_on[hours]
    least, most = terms.min_mw[hours], terms.max_mw[hours]
    adjacent = (np.diff(hours) <= 1)[:, None]
    ceiling = most.copy()
    ceiling[1:] = np.minimum(ceiling[1:], np.where(adjacent & on[1:] & ~on[:-1], units.startup_limit_mw, inf))
    ceiling[:-1] = np.minimum(ceiling[:-1], np.where(adjacent & on[:-1] & ~on[1:], units.shutdown_limit_mw, inf))
    ceiling = np.maximum(ceiling, least)
    wider = np.maximum(abs(np.diff(least, axis=0, prepend=0)), abs(np.diff(most, axis=0, prepend=0)))
    return Ranges(
        ceiling, least, ceiling, units.ramp_up_mw_per_h * step_h + wider, units.ramp_down_mw_per_h * step_h + wider
    )


def ranges_in_full_market(case: Case, day_on: Bools, hours: Ints, step_h: float) -> Ranges:
    """The forecast steps at the turn of each hour, where a unit has its whole hour's ramp."""
    units, terms, per_hour = case.thermal, hourly_terms(case), round(1 / step_h)
    count = case.hours * per_hour
    found = np.zeros((len(Ranges._fields), count, day_on.shape[1]))
    for unit in np.flatnonzero(day_on[hours].any(axis=0)).tolist():
        on, status = day_on[:, unit].repeat(per_hour).tolist(), units.initial_status_h[unit]
        low, capacity = (mw[:, unit].repeat(per_hour).tolist() for mw in (terms.min_mw, terms.max_mw))
        high, rise, fall = [0.0] * count, [inf] * count, [inf] * count
        initial_mw = float(units.initial_mw[unit])
        before = (initial_mw, initial_mw) if status > 0 and not isnan(initial_mw) else None  # low and high
        for now in range(count):
            if not on[now]:
                before = None
                continue
            was_off = status < 0 if now == 0 else not on[now - 1]
            if was_off:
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
            low[now - 1] = max(low[now - 1], low[now] - rise[now])
            high[now - 1] = min(high[now - 1], high[now] + fall[now])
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
