"""What the case's fields say of each unit in each hour. The formulation's own helpers for this are not used."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from ..case import DAY_H, Bools, Case, Floats, Hourly, Thermal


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
