"""Limits on a unit's sum over each day.

Their rows count as shared, so that the units' dynamic programmes, which cannot keep such a sum, see a price for it.
"""

from collections.abc import Sequence

import numpy as np

from ..case import DAY_H, Floats, Ints
from ..solvers import ABSENT, LinearModel, Term


def add_daily_limits(
    model: LinearModel,
    kind: str,
    names: Sequence[str],
    limit: Floats | None,
    terms: Sequence[Term],
    hours: Ints,
    least: Floats,
) -> Ints:
    """`terms` run over [one of `hours`, unit, ...]. Other hours count at their `least`, [hour of the horizon, unit].

    Returns the rows, by [day, unit].
    """
    days = np.arange(0, len(least), DAY_H)
    rows = np.full((len(days), len(names)), ABSENT)
    if limit is None:
        return rows
    elsewhere = np.add.reduceat(least * ~np.isin(np.arange(len(least)), hours)[:, None], days)
    present = np.isin(days, hours - hours % DAY_H)
    for unit in np.flatnonzero(np.isfinite(limit)).tolist():
        first_hours = np.isin(np.arange(len(least)), days[present])  # a row is named by its day's first hour
        most = np.repeat(limit[unit] - elsewhere[:, unit], DAY_H)[: len(least)]
        rows[:, unit] = model.add_rows(first_hours, [], upper=most, coupling=True, name=f"{kind}_{names[unit]}")[days]
    for columns, weights in terms:
        of_hour = rows[hours // DAY_H]
        model.add_entries(of_hour.reshape(of_hour.shape + (1,) * (columns.ndim - 2)), columns, weights)
    return rows
