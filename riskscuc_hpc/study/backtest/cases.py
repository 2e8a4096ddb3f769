"""Each day's case as the policies may know it, with its look-ahead, and what happened on it whatever the policy."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import date, datetime, timedelta
from itertools import count, tee
from typing import Any, TypeVar

import numpy as np
from scipy.sparse import csr_array

from ...algorithm.reserve_rule.solver import ruled_workspace
from ...algorithm.state import Candidate
from ...algorithm.workspace import Workspace
from ...case import FREE, Case, Floats, Thermal
from ...dayahead.scarcity import Scarcity
from ...errors import InputError, RiskScucError
from ...extensions import Constraint, Cost, Scenario, extended
from ...formats.days import DayReader
from ...market import Realisation
from ...market.day import SAME_MW
from ...network import Limit
from ...storage.fingerprint import (
    Fingerprint,
    actuals_fingerprint,
    errors_in_effect,
    fingerprint,
    scenario_days_fingerprint,
    short_name,
)
from ...storage.result import RunResult
from ...uncertainty import Uncertainty
from ...uncertainty.coverage import corners_of, is_held, past_coverage
from ...uncertainty.days import actual_day
from ...uncertainty.past_errors import NoPastErrors
from ...uncertainty.reserve_rule import without_rule
from ..clearing import load_weighted
from .folder import Day, Reached
from .plan import Plan

T = TypeVar("T")
SHORTEST_DAY_H = 23
# A look-ahead takes only forecasts, and the first day's hours of risk need not fit a day on which the clocks change.
WITHOUT_RISK: dict[str, Any] = {"critical_hours": (0,), "free_hours": "all", "assume_error": None}


class Cases:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._reader = plan, DayReader(plan.source, plan.case_options)
        self._latest: tuple[date, Case] | None = None

    def read(self, day: date) -> Case:
        if self._latest is None or self._latest[0] != day:
            case = self._plan.settings.with_defaults(self._reader.to_replay(day))
            self._latest = day, extended(case, self._plan.extensions, (Constraint, Cost, Scenario), "a backtest")[0]
        return self._latest[1]

    def horizon(self, day: date) -> tuple[Case, tuple[str, ...]]:
        """The day with its look-ahead, and a note if that rests on a forecast that stands in for another."""
        case, wanted = self.read(day), self._plan.look_ahead_hours
        forecasts, same_forecasts = tee(self._forecasts_after(day))
        hours = _default_hours(case, same_forecasts) if wanted is None else wanted
        later, first_note = list[Case](), ""
        while sum(one.hours for one in later) < hours:
            following, note = next(forecasts)
            later.append(following)
            first_note = first_note or note
        return looking_ahead(case, later, hours) if later else case, (first_note,) if first_note else ()

    def default_look_ahead_hours(self, day: date) -> int:
        return _default_hours(self.read(day), self._forecasts_after(day))

    def _forecasts_after(self, day: date) -> Iterator[tuple[Case, str]]:
        """Each later day as it was known before this one. A day that was not known is taken to repeat the last."""
        latest = self.read(day)
        for following in (day + timedelta(ahead) for ahead in count(1)):
            try:
                latest, note = self._reader.to_solve(following, issued_before=day, **WITHOUT_RISK), ""
            except InputError as error:
                times = (datetime.fromisoformat(time) + timedelta(hours=latest.hours) for time in latest.times)
                latest = replace(latest, times=tuple(time.isoformat(timespec="minutes") for time in times))
                note = f"The look-ahead of {day} takes {following} to repeat the day before it: {error.problems[0]}"
            yield latest, note


def _default_hours(day: Case, forecasts: Iterator[tuple[Case, str]]) -> int:
    return hours_at_stake(day, next(forecasts)[0]) if (day.thermal.min_down_h > 1).any() else 0


def hours_at_stake(day: Case, following: Case) -> int:
    """Up to the last hour of the following day that minimum down times could leave short of capacity.

    An hour is safe if its net load is no higher than tonight's, or the units that are sure to be free by then cover it.
    """
    tonight_mw, net_mw = (one.load_mw.sum(axis=1) - one.profiled.max_mw.sum(axis=1) for one in (day, following))
    reserve_mw = sum(product.requirement_mw for product in following.reserves if not product.downward)
    hours = np.arange(following.hours)
    is_free = following.thermal.min_down_h <= hours[:, None] + 1
    free_mw = (following.thermal.during(hours).max_mw * is_free).sum(axis=1)
    could_be_short = (net_mw > tonight_mw[-1]) & (net_mw + reserve_mw > free_mw) & ~is_free.all(axis=1)
    return int((hours + 1)[could_be_short].max(initial=0))


def looking_ahead(day: Case, later: Sequence[Case], hours_ahead: int) -> Case:
    """Only the forecasts of the later days are used. Risk, scenarios and extensions stay within the first day."""
    horizon = first_hours([day, *later], day.hours + hours_ahead)
    added = horizon.hours - day.hours
    if days := day.scenario_days:
        load, renewables = (
            np.pad(mw, ((0, 0), (0, added), (0, 0))) for mw in (days.load_change_mw, days.renewable_change_mw)
        )
        days = replace(days.alone, load_change_mw=load, renewable_change_mw=renewables)
        horizon = replace(horizon, scenario_days=days)
    if stresses := day.stress_scenarios:
        load_rows, renewable_rows = (
            _spread(mw, day.hours, added) for mw in (stresses.load_change_mw, stresses.renewable_change_mw)
        )
        stresses = replace(stresses, load_change_mw=load_rows, renewable_change_mw=renewable_rows)
    return replace(horizon, stress_scenarios=stresses, risk=replace(day.risk, critical_hours=day.critical_hours))


def first_day_of(result: RunResult, hours: int) -> RunResult:
    """Its commitment priced on that day alone. Storage is to reach midnight with the level that was planned."""
    if result.case.hours == hours:
        return result
    planned, day = result.best.schedule, first_hours([result.case], hours)
    if day.storage and planned.level_mwh is not None:
        floor = day.storage.min_level_mwh.copy()
        floor[-1] = np.clip(planned.level_mwh[hours - 1], floor[-1], day.storage.max_level_mwh[-1])
        day = replace(day, storage=replace(day.storage, min_level_mwh=floor))
    limits = [limit for row in result.limits.tolist() if (limit := Limit(*row)).period < hours]
    work = Workspace(day, result.settings, None, np.zeros((0, 0)))
    if planned.rule_requirement_mw is not None:  # as in its solve, the rule goes short before anything else does
        work.most_scarcity = Scarcity.of(result.case, work.flow, result.deterministic.schedule).first(hours)
        work = ruled_workspace(work, planned.rule_requirement_mw[:hours])
    if (schedule := work.pricing.schedule(planned.on[:hours], limits)) is None:
        raise RiskScucError(f"{day.name}: the first day of a feasible schedule could not be dispatched")
    schedule = schedule if work.case is day else without_rule(work.case, schedule)
    kept = Candidate(schedule, None, schedule.cost)
    return replace(result, case=day, best=kept, deterministic=kept)


def _spread(rows: csr_array, hours: int, added: int) -> csr_array:
    """[scenario * hours + hour, place], with empty rows for the added hours."""
    entries, scenarios = rows.tocoo(), rows.shape[0] // hours
    places = entries.row + entries.row // hours * added, entries.col
    return csr_array((entries.data, places), shape=(scenarios * (hours + added), rows.shape[1]))


def _joined(parts: Sequence[T], names: Iterable[str], hours: int) -> T:
    """The first part, with the named arrays of them all laid end to end."""
    first: Any = parts[0]
    return replace(first, **{name: np.concatenate([getattr(one, name) for one in parts])[:hours] for name in names})


def first_hours(days: Sequence[Case], hours: int) -> Case:
    products = zip(*(day.reserves for day in days), strict=True)
    stores = [day.storage for day in days if day.storage]
    by_hour = [name for name, value in vars(stores[0]).items() if np.ndim(value) == 2] if stores else []
    profiled = _joined([day.profiled for day in days], ("min_mw", "max_mw", "cost_per_mwh"), hours)
    return replace(
        _joined(days, ["load_mw"], hours),
        times=sum((day.times for day in days), ())[:hours],
        thermal=_joined_thermal(days, hours),
        profiled=replace(profiled, capacity_mw=np.max([day.profiled.capacity_mw for day in days], axis=0)),
        reserves=tuple(_joined(product, ["requirement_mw"], hours) for product in products),
        storage=_joined(stores, by_hour, hours) if stores else None,
        actuals=None,
        scenario_days=None,
        stress_scenarios=None,
    )


def _joined_thermal(days: Sequence[Case], hours: int) -> Thermal:
    fleets, units = [day.thermal for day in days], days[0].thermal
    if any(fleet.hourly for fleet in fleets):
        limits = [day.thermal.during(np.arange(day.hours)) for day in days]
        units = replace(units, hourly=_joined(limits, vars(limits[0]), hours))
    if any(fleet.fixed_state is not None for fleet in fleets):
        free = (np.full((day.hours, len(units.names)), FREE) for day in days)
        states = [blank if fleet.fixed_state is None else fleet.fixed_state for fleet, blank in zip(fleets, free)]
        units = replace(units, fixed_state=np.concatenate(states)[:hours])
    return units


def hourly_means(case: Case, by_period: Floats) -> Floats:
    return by_period.reshape(case.hours, len(by_period) // case.hours, *by_period.shape[1:]).mean(axis=1)


def facts_of(plan: Plan, day: date, case: Case) -> Day:
    """Raises if a policy of the plan needs a set that the day's history cannot give."""
    actual, reached, notes = actual_day(case), None, case.notes
    forecast_mw = case.load_mw.repeat(len(actual.load_mw) // case.hours, axis=0)
    is_forecast = bool(abs(actual.load_mw - forecast_mw).max() <= SAME_MW)
    try:
        reached = _reached(case, Uncertainty.from_history(case), actual, is_forecast)
    except NoPastErrors:
        if set(plan.policies) - {"deterministic", *plan.functions}:
            raise
    if case.hours < SHORTEST_DAY_H:
        notes += (f"Only the first {case.hours} hours of a day are run, and the next day starts where those end",)
    exposure = weighted = highest = None
    if (prices := _observed_prices(case)) is not None:
        paid = np.where(actual.exposed_mw > 0, prices * actual.exposed_mw, 0.0)
        exposure = hourly_means(case, paid.sum(axis=1))
        weighted = hourly_means(case, load_weighted(prices, actual.load_mw))
        highest = None if np.isnan(prices).all() else float(np.nanmax(prices))
        if np.isnan(exposure).any():
            notes += (f"{day} lacks an observed price for some load above forecast, so it has no observed exposure",)
    risk = plan.settings.complete(case).risk
    by_policy = {} if risk.weight == case.risk.weight else {"rho": None}  # each has its own default
    settings = asdict(risk) | by_policy | plan.settings.as_values()
    return Day(
        day=str(day),
        case=case.name,
        times=case.times,
        critical_hours=case.critical_hours,
        settings={key: value for key, value in settings.items() if key != "model"},
        fingerprint=fingerprint(case, plan.settings) | by_policy | actuals_fingerprint(case) | _of_scenario_days(case),
        notes=notes,
        load_above_forecast_mwh=float(hourly_means(case, actual.exposed_mw).sum()),
        reached=reached,
        observed_exposure=exposure,
        observed_price_per_mwh=weighted,
        observed_highest_price=highest,
        has_fast_starts=bool(case.fast_starts.any()),
        load_error_mw=(hourly_means(case, actual.load_mw) - case.load_mw).sum(axis=1),
        load_is_forecast=is_forecast,
    )


def _of_scenario_days(case: Case) -> Fingerprint:
    """Whichever policies look at them, since more may join."""
    days = case.scenario_days and {key: value for key, value in scenario_days_fingerprint(case).items() if "/" in key}
    return {
        "case/scenario days": days and short_name(days),
        "errors": errors_in_effect(case, of_days=True, of_rule=True),
    }


def _reached(case: Case, uncertainty: Uncertainty, actual: Realisation, load_is_forecast: bool) -> Reached:
    hours, past_share = list(case.critical_hours), None
    load = (hourly_means(case, actual.load_mw) - case.load_mw)[hours]
    renewable = (hourly_means(case, actual.available_mw) - case.profiled.max_mw)[hours]
    held = is_held(uncertainty, np.hstack([load, renewable]), hours)
    if load_is_forecast:  # the day has no load error to judge
        held = held[[group.name != "load" for group in uncertainty.groups]]
    corners = corners_of(case, uncertainty)
    rise_mw = np.array([uncertainty.in_hour(hour).load_change_mw(corners).sum(axis=1).max() for hour in hours])
    above_most = load.sum(axis=1) > rise_mw + SAME_MW
    any_bus_rises = bool(uncertainty.load_change_mw(corners).max() > SAME_MW)
    with suppress(NoPastErrors):
        past_share = past_coverage(case, uncertainty).share
    return Reached(past_share, int(held.all(axis=0).sum()), int(above_most.sum()), any_bus_rises)


def _observed_prices(case: Case) -> Floats | None:
    """[period, bus], with nan where there is none."""
    if case.actuals is None or (observed := case.actuals.prices) is None:
        return None
    by_minute = observed.per_mwh.repeat(5, axis=0)
    by_period = by_minute.reshape(-1, case.risk.step_minutes, by_minute.shape[1]).mean(axis=1)
    return np.where(observed.column >= 0, by_period[:, observed.column], np.nan)
