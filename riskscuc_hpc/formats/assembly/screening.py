"""Past values that no forecast error explains, such as 99999, or 0 for a gap in a feed. They become blanks."""

from dataclasses import replace

import numpy as np

from ...case import Bools, Floats
from ...errors import InputError
from ...messages import quoted
from ..findings import Findings
from ..series.intervals import Series
from ..series.stamped import DAY
from .past import DEFAULT_HISTORY_DAYS, Horizon, Observed

# No storm takes load to this multiple of both its forecast and its usual peak.
_MOST_LOAD_RATIO = 5
_WRONG_UNIT_RATIO = 100
# Less than this may be one customer that starts or stops.
_LEAST_SHARE_OF_LOAD = 0.005
_STEADY_SHARE_OF_PEAK = 0.25  # a load that stays above this is never 0
_SHARES_UP_TO = 1.05  # a capacity factor may be rounded up
_LEAST_CAPACITY_MW = 5  # the output of a smaller unit looks like a capacity factor
_USUAL_PEAK_SHARE = 0.3  # of its capacity, which a unit passes within a week
_UNIT_ADVICE = 'if they are in another unit, state it, as in unit = "kW"'


def screened_load(load: Observed, horizon: Horizon, findings: Findings) -> Observed:
    actual, forecast = load.actual, load.forecast
    if forecast is None:
        return load
    # Only days before the horizon set the scale, so that a backtest knows nothing of later ones.
    before = actual.instants < horizon.start
    recent = before & (actual.instants >= horizon.start - DEFAULT_HISTORY_DAYS * DAY)
    pair = [np.c_[mw, mw.sum(axis=1)] for mw in (actual.values, forecast.at(actual.instants))]
    rows = next((rows for rows in (recent, before) if rows.any()), ~before)
    samples = [mw[rows & ~np.isnan(mw[:, -1])] for mw in pair]
    samples = [sample for sample in samples if len(sample)]
    if not samples:
        return load
    # Either series may be the faulty one, so each is measured by the other too.
    lows, peaks = np.stack([np.quantile(np.abs(sample), [0.1, 0.9], axis=0) for sample in samples], axis=1)
    low, peak, sign = lows.max(axis=0), peaks.min(axis=0), np.sign(np.median(np.vstack(samples), axis=0))
    least_mw = _LEAST_SHARE_OF_LOAD * peak[-1]
    for column in np.flatnonzero((low > np.maximum(_WRONG_UNIT_RATIO * peak, least_mw)) & (peaks[-1] > 0))[:1]:
        raise InputError(
            f"{actual.path}: the values of {_name(actual, column)} reach {peaks[0, column]:g} MW, and those of "
            f"{forecast.path.name} {peaks[-1, column]:g} MW; {_UNIT_ADVICE}"
        )
    if not peak[-1]:
        return load
    is_steady = low > _STEADY_SHARE_OF_PEAK * peak
    most_mw = np.maximum(_MOST_LOAD_RATIO * peak, np.where(is_steady, least_mw, peak[-1]))
    today_mw = np.nan_to_num(forecast.means(horizon.start, horizon.hours))
    today_mw = np.median(np.abs(np.c_[today_mw, today_mw.sum(axis=1)]), axis=0)  # net load may have been near 0 of late
    most_mw = np.maximum(most_mw, 2 * today_mw)
    for series, own, other in zip((actual, forecast), pair, pair[::-1]):
        is_gap = is_steady & (peak > least_mw) & ((own == 0) | (own * sign < -_STEADY_SHARE_OF_PEAK * peak))
        # A rise or a stop that both series show is real.
        is_shown_by_both = np.abs(own - other) <= (1 - 1 / _MOST_LOAD_RATIO) * np.abs(own)
        is_wild = (is_gap | (np.abs(own) > most_mw)) & ~is_shown_by_both
        actual = _without(actual, series, own, is_wild, horizon, findings)
    return replace(load, actual=actual)


def screened_renewables(units: Observed, capacity_mw: Floats, horizon: Horizon, findings: Findings) -> Observed:
    actual = units.actual
    for series in filter(None, (units.actual, units.forecast)):
        mw = series.values if np.array_equal(series.instants, actual.instants) else series.at(actual.instants)
        is_wild = far_outside(mw, capacity_mw)
        for column in np.flatnonzero(2 * is_wild.sum(axis=0) > ((mw > 0) | (mw < 0)).sum(axis=0))[:1]:
            row = is_wild[:, column].argmax()
            raise InputError(
                f"{series.path}: most values of {_name(series, column)} are far outside 0 to its pmax_mw of "
                f"{capacity_mw[column]:g}, such as {mw[row, column]:g} at {horizon.clock.label(actual.instants[row])}; "
                f"{_UNIT_ADVICE}"
            )
        actual = _without(actual, series, mw, is_wild, horizon, findings)
    return replace(units, actual=actual)


def refuse_load_out_of_scale(path: object, mw: Floats, forecast_mw: Floats) -> None:
    """`mw` is [scenario, hour, place], and the forecast [hour, place]."""
    own, usual = np.nansum(np.fmax.reduce(np.abs(mw), axis=(0, 1))), np.abs(forecast_mw).max(axis=0).sum()
    if own and usual and not 1 / _WRONG_UNIT_RATIO < own / usual < _WRONG_UNIT_RATIO:
        raise InputError(f"{path}: its load reaches {own:g} MW, and the forecast {usual:g} MW; {_UNIT_ADVICE}")


def far_outside(mw: Floats, capacity_mw: Floats) -> Bools:
    """Above twice the capacity, or below minus the capacity. Values that are nearer are clipped."""
    return (mw > 2 * capacity_mw + 0.1) | (mw < -capacity_mw - 0.1)


def refuse_capacity_factors(path: object, names: list[str], mw: Floats, capacity_mw: Floats, days: float) -> None:
    """`mw` is [row, unit], and spans so many `days`. In under a week, one unit alone may well be all but idle."""
    most = np.fmax.reduce(mw, axis=0, initial=0)
    is_low = (capacity_mw >= _LEAST_CAPACITY_MW) & (most > 0) & (most <= _SHARES_UP_TO)
    if (most > _SHARES_UP_TO).any():
        is_low &= (most > _USUAL_PEAK_SHARE) & (days >= 7)
    for column in np.flatnonzero(is_low)[:1]:
        raise InputError(
            f"{path}: {quoted(names[column])} has a pmax_mw of {capacity_mw[column]:g}, and no value above "
            f'{most[column]:g}; multiply capacity factors by pmax_mw, or state the unit, as in unit = "MW"'
        )


def _name(series: Series, column: int) -> str:
    return quoted(series.columns[column]) if column < len(series.columns) else "the total"


def _without(
    actual: Series, source: Series, mw: Floats, is_wild: Bools, horizon: Horizon, findings: Findings
) -> Series:
    """`mw` holds the values of `source` at the rows of `actual`."""
    if not len(rows := np.flatnonzero(is_wild.any(axis=1))):
        return actual
    column = is_wild[rows[0]].argmax()
    first = f"{mw[rows[0], column]:g} for {_name(source, column)} at {horizon.clock.label(actual.instants[rows[0]])}"
    findings.guess(
        f"{source.path.name}: values that can be no forecast error are read as blanks, "
        f"in {len(rows):,} of {len(mw):,} rows; the first is {first}"
    )
    values = actual.values.copy()
    values[rows] = np.nan
    return replace(actual, values=values)
