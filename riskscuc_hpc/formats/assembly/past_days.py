"""Scenario days that repeat the forecast errors of the latest whole days before the horizon."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import reduce

import numpy as np
from scipy.sparse import csr_array

from ...case import Floats, History, Ints, ScenarioDays
from ...case.fitting import error_scaling
from ...errors import InputError
from .. import limits
from ..files.fields import Fields
from ..findings import Findings
from ..series.clock import Clock
from ..series.intervals import Series
from ..series.stamped import DAY, HOUR, from_seconds
from .past import Horizon, Observed

DEFAULT_PAST_DAYS = 30
UNSEEN_DAYS = 30
FEWEST_UNSEEN_DAYS = 7
NO_PAST = "past_days needs the actual and the forecast series of earlier days"
_ONE_DAY = timedelta(days=1)


def past_days_count(keys: Fields) -> int | None:
    """None where the count is not stated, or is refused."""
    return (keys.whole("past_days", low=1, high=limits.SCENARIO_DAYS) or None) if keys.has("past_days") else None


def past_days_of(
    load: Observed,
    renewables: Observed | None,
    shares: csr_array,
    uncertain: Sequence[int],
    horizon: Horizon,
    count: int | None,
    history: History | None,
    findings: Findings,
) -> ScenarioDays | None:
    """With no `count`, as many as the series hold up to the default, with no note and no error."""
    assert load.forecast is not None
    pairs = [(source.actual, source.forecast) for source in (load, renewables) if source and source.forecast]
    series = [one for pair in pairs for one in pair]
    today_mw, span = horizon.forecast(load.forecast), _hours_by_clock(horizon)[-1][0] + 1

    def as_they_were(days: list[date], values: list[Floats]) -> ScenarioDays:
        actual_mw, forecast_mw = values[2:] or np.zeros((2, len(days), horizon.hours, 0))
        return ScenarioDays(
            names=tuple(day.isoformat() for day in days),
            probability=np.full(len(days), 1 / len(days)),
            load_shares=shares,
            load_change_mw=(values[0] - values[1]) * error_scaling(today_mw, values[1]),
            renewables=np.array(uncertain if renewables else (), dtype=np.int64),
            renewable_change_mw=(error_mw := actual_mw - forecast_mw),
            outages=np.zeros((0, 4), dtype=np.int64),
            are_past_days=True,
            are_stated=count is not None,
            past_forecast_mw=forecast_mw,
            past_error_mw=error_mw,
        )

    days, values = _latest_whole_days(series, horizon, count or DEFAULT_PAST_DAYS)
    if count and len(days) < count:
        raise InputError(_too_few(series, horizon, count, len(days)))
    if not days:
        return None
    if count and (skipped := (horizon.day - days[0]).days - span + 1 - count):
        findings.note(f"The past days go back to {days[0]}, since {skipped:,} later ones have gaps in their series")
    seen = {day + later * _ONE_DAY for day in days for later in range(span)}
    if history and history.local_hour is not None:
        seen |= {horizon.day + later * _ONE_DAY for later in np.unique(history.local_hour // 24).tolist()}
    others, of_others = _latest_whole_days(series, horizon, UNSEEN_DAYS, seen)
    unseen = None
    if len(others[::span]) >= FEWEST_UNSEEN_DAYS:  # horizons of several days must not overlap
        unseen = as_they_were(others[::span], [part[::span] for part in of_others])
    return replace(as_they_were(days, values), unseen=unseen)


def _latest_whole_days(
    series: Sequence[Series], horizon: Horizon, count: int, barred: Collection[date] = ()
) -> tuple[list[date], list[Floats]]:
    """The first date of each, oldest first, and each series' values by [day, hour of the horizon, column]."""
    clock, hours = horizon.clock, _hours_by_clock(horizon)
    span = timedelta(days=hours[-1][0] + 1)
    candidates = [day for day in _days_with_rows(series) if day + span <= horizon.day]
    for later in range(span.days):
        candidates = [day for day in candidates if day + later * _ONE_DAY not in barred]
    days: list[date] = []
    blocks: list[list[Floats]] = []
    while candidates and len(days) < count:
        # Only as many days are laid out in memory as may be needed.
        reach, last = timedelta(days=max(count - len(days), 7)), candidates[-1]
        block = [day for day in candidates[-reach.days :] if last - day < reach]
        del candidates[-len(block) :]
        start = clock.midnight(block[0])
        length = (clock.midnight(last + span) - start) // HOUR
        rows = ((_matching_instants(clock, block, hours) - start) // HOUR).clip(0, length - 1)
        values = [one.means(start, length)[rows] for one in series]
        gaps = np.any([np.isnan(part).any(axis=(1, 2)) for part in values], axis=0)
        whole = np.flatnonzero(~gaps)[-(count - len(days)) :]
        days = [block[position] for position in whole] + days
        blocks.insert(0, [part[whole] for part in values])
    return days, [np.concatenate(parts) for parts in zip(*blocks)]


def _days_with_rows(series: Sequence[Series]) -> list[date]:
    """Rising, and with a day to spare on each side, since a local day is not one of UTC."""
    near = [np.unique(np.unique(one.instants // DAY)[:, None] + [-1, 0, 1]) for one in series]
    return [from_seconds(DAY * int(day)).date() for day in reduce(np.intersect1d, near)]


def _hours_by_clock(horizon: Horizon) -> list[tuple[int, int, bool]]:
    """For each hour: the days since the first, the hour on the local clock, and whether the clock repeats it."""
    stamps = [horizon.clock.local(horizon.start + HOUR * hour) for hour in range(horizon.hours)]
    shown = [((stamp.date() - horizon.day).days, stamp.hour) for stamp in stamps]
    return [(*hour, hour == before) for hour, before in zip(shown, [None, *shown])]


def _matching_instants(clock: Clock, first_days: Sequence[date], hours: Sequence[tuple[int, int, bool]]) -> Ints:
    """[day, hour of the horizon]: when the clock showed the same. An hour that it skipped takes the next one."""
    later, shown, repeated = np.array(hours, dtype=np.int64).T
    dates = [first_days[0] + day * _ONE_DAY for day in range((first_days[-1] - first_days[0]).days + later[-1] + 2)]
    midnights = np.array([clock.midnight(day) for day in dates], dtype=np.int64)
    day_of = np.array([(day - dates[0]).days for day in first_days])[:, None] + later
    instants = midnights[day_of] + HOUR * shown
    for day in np.flatnonzero(np.diff(midnights) != DAY).tolist():
        starts = np.arange(midnights[day], midnights[day + 1], HOUR)
        then = [clock.local(instant).hour for instant in starts.tolist()]
        first, last = np.searchsorted(then, shown), np.searchsorted(then, shown, side="right") - 1
        position = np.where(repeated, np.maximum(first, last), first).clip(0, len(starts) - 1)
        instants = np.where(day_of == day, starts[position], instants)
    return np.asarray(instants)


def _too_few(series: Sequence[Series], horizon: Horizon, count: int, found: int) -> str:
    alone = {one.path: len(_latest_whole_days([one], horizon, count)[0]) for one in series}
    short = [f"{path} has {days:,}" for path, days in alone.items() if days < count]
    unit = "day" if found == 1 else "days"
    return (
        f"past_days is {count:,}, but the actual and forecast series share only {found:,} whole "
        f"{unit} before {horizon.day}: {', '.join(short) or 'their gaps fall on different days'}"
    )
