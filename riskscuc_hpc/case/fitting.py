"""Past forecast errors, brought to today's forecast.

An error of wind or solar keeps its rank among the errors at a like forecast, and takes the size that this rank has at
today's. Ranks keep the pattern across farms and hours.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints
from .day import Case, History
from .scenarios import FITTED, ScenarioDays

MOST_BINS = 8
FEWEST_HOURS_IN_A_BIN = 72
_DECIMALS = 6  # of a MW, so that the last bits of a difference break no ties
_MOST_SCALING = 10  # a forecast so far below today's says nothing of the error's share, as where net load crosses 0


class PastOutput(NamedTuple):
    """Both are [..., unit], or [...] for one series."""

    forecast_mw: Floats
    error_mw: Floats

    def total(self, columns: Ints) -> "PastOutput":
        return PastOutput(*(mw[..., columns].sum(axis=-1) for mw in self))


def error_scaling(today_mw: Floats, then_mw: Floats) -> Floats:
    """Of load: today's forecast over that day's. Where that is about 0 or of the other sign, the error stays in MW."""
    comparable = (today_mw * then_mw >= 0) & (_MOST_SCALING * abs(then_mw) > abs(today_mw))
    return np.divide(today_mw, then_mw, out=np.ones(then_mw.shape), where=comparable)


def earlier_output(history: History | None) -> PastOutput | None:
    """Of the history's hours before the case's own day, if it has their errors."""
    if history is None or history.local_hour is None or history.renewable_error_mw is None:
        return None
    rows = history.local_hour < 0
    return PastOutput((history.renewable_mw - history.renewable_error_mw)[rows], history.renewable_error_mw[rows])


def fitted_days(case: Case, days: ScenarioDays, history: History | None) -> ScenarioDays:
    """With the wind and solar errors that the case asks for. With no history, the days are ranked among themselves."""
    if days.past_forecast_mw is None or days.past_error_mw is None:
        return days
    past, change_mw = PastOutput(days.past_forecast_mw, days.past_error_mw), days.past_error_mw
    if case.errors == FITTED and change_mw.any():
        record = earlier_output(history) if history and np.array_equal(history.uncertain, days.renewables) else None
        record = record or PastOutput(*map(np.concatenate, past))
        change_mw = fitted_errors_mw(case, np.arange(case.hours), days.renewables, past, record)
    at_forecast = len(days.names) - len(change_mw)
    return replace(days, renewable_change_mw=np.pad(change_mw, ((0, at_forecast), (0, 0), (0, 0))))


def fitted_errors_mw(
    case: Case, hours: Ints, units: Ints, past: PastOutput, record: PastOutput, *, by_unit: bool = True
) -> Floats:
    """[day, one of `hours`, one of `units`], as `past` is. `record` has the hours among which errors are ranked.

    Farms that are fitted one by one miss the spread of their sum. So each kind's total is fitted too, and the farms
    make up the difference in proportion to their room. Only totals are right without `by_unit`, which takes longer.
    """
    profiled, errors_mw = case.profiled, past.error_mw.copy()
    today_mw, kinds = profiled.max_mw[hours][:, units], np.array(profiled.kinds)[units]
    most_mw = (profiled.capacity_mw * ~profiled.is_dark[hours])[:, units]
    errs = errors_mw.any(axis=(0, 1)) | record.error_mw.any(axis=0)

    def fitted(columns: Ints) -> Floats | None:
        is_solar = kinds[columns[0]] == "solar"
        return _at_forecast(today_mw[:, columns].sum(axis=1), past.total(columns), record.total(columns), is_solar)

    for column in np.flatnonzero(errs) if by_unit else ():
        if (own_mw := fitted(np.array([column]))) is not None:
            errors_mw[..., column] = own_mw
    errors_mw = np.clip(errors_mw, -np.maximum(today_mw, 0.0), most_mw - today_mw)
    for kind in np.unique(kinds[errs]):
        columns = np.flatnonzero(errs & (kinds == kind))
        if (total_mw := fitted(columns)) is not None:
            lack_mw = (total_mw - errors_mw[..., columns].sum(axis=-1))[..., None]
            output_mw = (today_mw + errors_mw)[..., columns]
            room_mw = np.where(lack_mw > 0, most_mw[:, columns] - output_mw, output_mw)
            share = lack_mw / np.maximum(room_mw.sum(axis=-1, keepdims=True), 1e-9)
            errors_mw[..., columns] += room_mw * share.clip(-1, 1)
    return errors_mw


def _at_forecast(today_mw: Floats, past: PastOutput, record: PastOutput, is_solar: bool) -> Floats | None:
    """One series' errors. None if the record is too short, or its forecasts too alike, to tell two bins apart."""
    forecast_mw, error_mw = (mw.round(_DECIMALS) for mw in record)
    if is_solar:
        forecast_mw, error_mw = forecast_mw[forecast_mw > 0], error_mw[forecast_mw > 0]
    if not (edges_mw := _bin_edges_mw(np.sort(forecast_mw))):
        return None
    of_record, then, today = (
        np.searchsorted(edges_mw, mw.round(_DECIMALS)) for mw in (forecast_mw, past.forecast_mw, today_mw)
    )
    bins = [np.sort(error_mw[of_record == number]) for number in range(len(edges_mw) + 1)]
    rank, moved_mw = np.zeros(then.shape), past.error_mw.copy()
    for number, sizes_mw in enumerate(bins):
        own_mw = past.error_mw[then == number].round(_DECIMALS)
        rank[then == number] = (sizes_mw.searchsorted(own_mw) + sizes_mw.searchsorted(own_mw, "right")) / len(sizes_mw)
    for number, sizes_mw in enumerate(bins):  # as a difference, so that an error beyond the record stays beyond it
        size_mw = np.interp(rank / 2, (np.arange(len(sizes_mw)) + 0.5) / len(sizes_mw), sizes_mw)
        moved_mw += size_mw * (today == number) - size_mw * (then == number)
    return moved_mw


def _bin_edges_mw(rising_mw: Floats) -> list[float]:
    """The top of each bin but the last. Equal forecasts share a bin."""
    size, first, edges_mw = max(len(rising_mw) // MOST_BINS, FEWEST_HOURS_IN_A_BIN), 0, list[float]()
    while first + size < len(rising_mw):
        top_mw = rising_mw[first + size - 1]
        first = int(rising_mw.searchsorted(top_mw, "right"))
        if len(rising_mw) - first >= FEWEST_HOURS_IN_A_BIN:
            edges_mw.append(top_mw)
    return edges_mw
