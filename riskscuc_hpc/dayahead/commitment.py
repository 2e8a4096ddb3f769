"""Which units are on: starts, stops, up and down times, daily limits, and what they cost."""

from collections.abc import Sequence

import numpy as np

from ..case import Bools, Case, Floats, Ints, Thermal, day_starts
from ..solvers import ABSENT, LinearModel, Term
from .startups import add_matching

FRACTIONAL = 1e-6  # how far from whole a decision has to be to count as undecided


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


def shifted(columns: Ints, hours: int) -> Ints:
    """Entry t holds the columns of hour t - hours."""
    moved = np.full_like(columns, ABSENT)
    if 0 <= hours < len(columns):
        moved[hours:] = columns[: len(columns) - hours]
    elif hours < 0:
        moved[:hours] = columns[-hours:]
    return moved


def and_adjacent_hours(where: Bools) -> Bools:
    wider = where.copy()
    wider[1:] |= where[:-1]
    wider[:-1] |= where[1:]
    return wider


def _recent(columns: Ints, first_lag: int, lags: Ints) -> list[Term]:
    """The sum of each unit's columns from `first_lag` up to, not including, `lags` hours ago."""
    return [(shifted(columns, lag), lag < lags) for lag in range(first_lag, min(lags.max(initial=0), len(columns)))]


def _needs_timing_rows(units: Thermal) -> Bools:
    """With one-hour minimum times the rows only bar a start and a stop in one hour, which seldom gains anything."""
    span = units.pmax_mw - units.pmin_mw
    gains = (np.ptp(units.startup_cost, axis=1) > 0) | (units.startup_cost[:, 0] + units.shutdown_cost < 0)
    for ramp, limit in (
        (units.ramp_up_mw_per_h, units.startup_limit_mw),
        (units.ramp_down_mw_per_h, units.shutdown_limit_mw),
    ):
        gains |= (limit - units.pmin_mw > ramp) & ((ramp < span) | ~np.isnan(units.initial_mw))
    return gains | (units.min_up_h > 1) | (units.min_down_h > 1)


def forced_states(case: Case) -> tuple[Bools, Bools]:
    """[hour, unit]: where a unit has to be on, and where it has to be off."""
    units, hour = case.thermal, np.arange(case.hours)[:, None]
    was_on, was_off = units.initial_status_h > 0, units.initial_status_h < 0
    lowest_before_mw = units.initial_mw - hour * np.where(hour > 0, units.ramp_down_mw_per_h, 0.0)
    too_high_to_stop = lowest_before_mw > units.shutdown_limit_mw + 1e-9
    on = units.must_run | (was_on & ((hour < units.min_up_h - units.initial_status_h) | too_high_to_stop))
    off = was_off & (hour < units.min_down_h + units.initial_status_h)
    return on | units.held(hour[:, 0], on=True), off | units.held(hour[:, 0], on=False)


class Commitment:
    """Its `cost` is the start-up and shut-down terms of equation (3)."""

    def __init__(self, model: LinearModel, case: Case) -> None:
        self._model, units = model, case.thermal
        must_be_on, must_be_off = forced_states(case)
        every = np.ones_like(must_be_on)
        hour = np.arange(case.hours)[:, None]
        has_past = (hour > 0) | (units.initial_status_h != 0)
        self.on = model.add_columns(every, must_be_on, ~must_be_off, integer=True)
        # These would be whole anyway. Saying so, as equation (7b) does, gives solvers much stronger cuts.
        self.start = model.add_columns(has_past, 0, 1, integer=True)
        self.stop = model.add_columns(has_past, 0, 1, integer=True)
        self._was_on = units.initial_status_h > 0

        before = (hour == 0) & self._was_on
        # Equation (7a), which here also ties hour 0 to the initial state. The paper has no minimum times.
        change = [(self.on, 1), (shifted(self.on, 1), -1), (self.start, -1), (self.stop, 1)]
        model.add_rows(has_past, change, before, before, name="switch")
        timed = has_past & _needs_timing_rows(units)
        model.add_rows(timed, [*_recent(self.start, 0, units.min_up_h), (self.on, -1)], upper=0, name="min_up")
        model.add_rows(timed, [*_recent(self.stop, 0, units.min_down_h), (self.on, 1)], upper=1, name="min_down")
        days, none = day_starts(case.times), np.zeros(every.shape)
        self.daily_start_rows = add_daily_limits(
            model, "daily_starts", units.names, units.daily_starts, [(self.start, 1)], hour[:, 0], none, days
        )

        self.tier_cost = add_matching(model, units, self.start, self.stop)
        self.cost: list[Term] = [(self.start, units.startup_cost[:, 0]), (self.stop, units.shutdown_cost)]
        self.cost += self.tier_cost

    def restrict(self, on: Bools, where: Bools) -> None:
        """Holds the [hour, unit] entries in `where` at `on`. A value that the unit may not take leaves no solution."""
        model, held = self._model, self.on[where]
        model.lower[held] = np.maximum(model.lower[held], on[where])
        model.upper[held] = np.minimum(model.upper[held], on[where])
        known = where & np.vstack([np.ones_like(where[0]), where[:-1]])
        for columns, values in self._changes(on):
            model.fix(np.where(known, columns, ABSENT), values)

    def _changes(self, on: Bools) -> list[tuple[Ints, Bools]]:
        before = np.vstack([self._was_on, on[:-1]])
        return [(self.start, on & ~before), (self.stop, ~on & before)]

    def as_start(self, on: Bools) -> Floats:
        """A vector over the model's columns whose integer entries are those of `on`."""
        x = np.zeros(self._model.shape[1])
        for columns, values in [(self.on, on), *self._changes(on)]:
            x[columns[values & (columns != ABSENT)]] = 1.0
        return x

    def rule_out(self, on: Bools) -> None:
        """Bars this one commitment."""
        self._model.add_row([(self.on, np.where(on, -1.0, 1.0))], lower=1 - on.sum())

    def restrict_outside(self, on: Bools, free_hours: Sequence[int]) -> None:
        where = np.ones_like(on)
        where[list(free_hours)] = False
        self.restrict(on, where)

    def read(self, x: Floats) -> Bools:
        return x[self.on] > 0.5
