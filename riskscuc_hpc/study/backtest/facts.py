"""What happened on a day, whatever the policy: against the uncertainty set, and at the observed prices."""

from contextlib import suppress
from dataclasses import asdict
from datetime import date

import numpy as np

from ...case import Case, Floats
from ...market import Realisation
from ...market.day import SAME_MW
from ...storage.fingerprint import Fingerprint, actuals_fingerprint, fingerprint, scenario_days_fingerprint, short_name
from ...uncertainty import Uncertainty
from ...uncertainty.coverage import corners_of, is_held, past_coverage
from ...uncertainty.days import actual_day
from ...uncertainty.past_errors import NoPastErrors
from ..replay.tables import load_weighted
from .plan import Plan
from .records import Day, Reached
from .replay import hourly_means, load_as_forecast

SHORTEST_DAY_H = 23


def facts_of(plan: Plan, day: date, case: Case) -> Day:
    """Raises if a policy of the plan needs a set that the day's history cannot give."""
    actual, reached, notes = actual_day(case), None, case.notes
    try:
        reached = _reached(case, Uncertainty.from_history(case), actual)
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
    settings = asdict(plan.settings.complete(case).risk) | asdict(plan.settings)
    return Day(
        day=str(day),
        case=case.name,
        times=case.times,
        critical_hours=case.critical_hours,
        settings={key: value for key, value in settings.items() if key != "model"},
        fingerprint=fingerprint(case, plan.settings) | actuals_fingerprint(case) | _of_scenario_days(case),
        notes=notes,
        load_above_forecast_mwh=float(hourly_means(case, actual.exposed_mw).sum()),
        reached=reached,
        observed_exposure=exposure,
        observed_price_per_mwh=weighted,
        observed_highest_price=highest,
        has_fast_starts=bool(case.fast_starts.any()),
        load_error_mw=(hourly_means(case, actual.load_mw) - case.load_mw).sum(axis=1),
        load_is_forecast=load_as_forecast(case, actual),
    )


def _of_scenario_days(case: Case) -> Fingerprint:
    """Whichever policies look at them, since more may join. Days of earlier formats lack the key, and are accepted."""
    return {"case/scenario days": case.scenario_days and short_name(scenario_days_fingerprint(case))}


def _reached(case: Case, uncertainty: Uncertainty, actual: Realisation) -> Reached:
    hours, past_share = list(case.critical_hours), None
    load = (hourly_means(case, actual.load_mw) - case.load_mw)[hours]
    renewable = (hourly_means(case, actual.available_mw) - case.profiled.max_mw)[hours]
    held = is_held(uncertainty, np.hstack([load, renewable]), hours)
    if load_as_forecast(case, actual):  # the day has no load error to judge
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
