"""Limits on a unit's sum over each day.

Their rows count as shared, so that the units' dynamic programmes, which cannot keep such a sum, see a price for it.
"""

from collections.abc import Sequence

import numpy as np

from ..case import Floats, Ints
from ..solvers import ABSENT, LinearModel, Term


def add_daily_limits(
    model: LinearModel,
    kind: str,
    names: Sequence[str],
    limit: Floats | None,
    terms: Sequence[Term],
    hours: Ints,
    least: Floats,
    days: Ints,
) -> Ints:
    """`terms` run over [one of `hours`, unit, ...]. Other hours count at their `least`, [hour of the horizon, unit].

    `days` holds the first hour of each. Returns the rows, by [day, unit]. They count as shared, so that the units'
    dynamic programmes, which cannot keep such a sum, see a price for it.
    """
    day_of = np.searchsorted(days, np.arange(len(least)), side="right") - 1
    rows = np.full((len(days), len(names)), ABSENT)
    if limit is None:
        return rows
    elsewhere = np.add.reduceat(least * ~np.isin(np.arange(len(least)), hours)[:, None], days)
    present = np.unique(day_of[hours])
    for unit in np.flatnonzero(np.isfinite(limit)).tolist():
        first_hours = np.isin(np.arange(len(least)), days[present])  # a row is named by its day's first hour
        most = limit[unit] - elsewhere[day_of, unit]
        rows[:, unit] = model.add_rows(first_hours, [], upper=most, coupling=True, name=f"{kind}_{names[unit]}")[days]
    for columns, weights in terms:
        of_hour = rows[day_of[hours]]
        model.add_entries(of_hour.reshape(of_hour.shape + (1,) * (columns.ndim - 2)), columns, weights)
    return rows
