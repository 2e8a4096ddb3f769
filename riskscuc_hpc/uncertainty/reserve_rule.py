"""The operator's usual hedge: extra spinning reserve in every hour, sized from the forecast's errors."""

from dataclasses import replace

import numpy as np

from ..case import Case, Floats, Ints, Reserve, Schedule
from ..case.scenarios import FITTED
from .coverage import corners_of
from .days import scenario_days_of
from .modes import Uncertainty
from .past_errors import fitted_net_rises_mw, past_errors

# Of the price of unmet load: dearer than any unit's start, yet no reason to shed load for the sake of the rule.
SHORTFALL_SHARE = 0.1
USUAL_COVERAGE = 0.9


def rule_uses_scenario_days(case: Case) -> bool:
    return case.history is None or (case.scenario_days is not None and len(case.scenario_days.outages) > 0)


def extra_reserve_mw(case: Case, baseline: Schedule | None = None) -> Floats:
    """[hour]: the `coverage` quantile of the rise in net load; under rd and rw, its most at a corner of the set.

    Where scenario days have outages it covers those too, of the units that the baseline runs, or else of all.
    """
    needed_mw = np.zeros(case.hours)
    if case.history is not None and case.risk.coverage is None:
        uncertainty = Uncertainty.from_history(case)
        corners = corners_of(case, uncertainty)
        needed_mw = np.array([_most_net_rise_mw(case, uncertainty, corners, hour) for hour in range(case.hours)])
    elif case.history is not None:
        needed_mw = np.array([_usual_net_rise_mw(case, hour) for hour in range(case.hours)])
    if rule_uses_scenario_days(case):
        needed_mw = np.maximum(needed_mw, _needed_on_scenario_days_mw(case, baseline))
    return np.maximum(needed_mw, 0.0)


def _possible_change_mw(case: Case, hours: Ints | int, units: Ints, change_mw: Floats) -> Floats:
    """A farm can lose no more than today's forecast, and gain no more than the rest of its capacity."""
    forecast_mw = case.profiled.max_mw[hours][..., units]
    return np.clip(change_mw, -np.maximum(forecast_mw, 0.0), case.profiled.capacity_mw[units] - forecast_mw)


def _usual_net_rise_mw(case: Case, hour: int) -> float:
    assert case.history is not None and case.risk.coverage is not None
    if case.errors == FITTED:
        rises_mw = fitted_net_rises_mw(case, hour)
    else:
        errors, farms = past_errors(case, [hour]), case.history.uncertain
        has_forecast = case.profiled.max_mw[hour, farms] > 0  # as in the fitted set, one with none has no error
        renewable_mw = _possible_change_mw(case, hour, farms, errors.renewable_mw) * has_forecast
        rises_mw = errors.load_mw.sum(axis=1) - renewable_mw.sum(axis=1)
    return float(np.quantile(rises_mw, case.risk.coverage, method="inverted_cdf"))


def _needed_on_scenario_days_mw(case: Case, baseline: Schedule | None) -> Floats:
    """The quantile of the rise in net load plus the supply on outage, and at least the largest unit that is lost."""
    days = scenario_days_of(case)
    renewable_mw = _possible_change_mw(case, np.arange(case.hours), days.renewables, days.renewable_change_mw)
    short_mw = days.load_change_mw @ days.load_shares.sum(axis=1) - renewable_mw.sum(axis=2)  # [day, hour]
    supply_mw, largest_mw = _supply_mw(case, baseline), np.zeros(case.hours)
    farms = len(case.thermal.names) + days.renewables
    for day in np.unique(days.outages[:, 0]).tolist():
        on_outage = np.zeros(supply_mw.shape, dtype=bool)
        for _, unit, first, last in days.outages[days.outages[:, 0] == day].tolist():
            on_outage[first : last + 1, unit] = True
        lost_mw = supply_mw * on_outage
        if days.probability[day] > 0:
            largest_mw = np.maximum(largest_mw, lost_mw.max(axis=1))
        lost_mw[:, farms] += renewable_mw[day] * on_outage[:, farms]
        short_mw[day] += lost_mw.sum(axis=1)
    share = case.risk.coverage or USUAL_COVERAGE
    return np.maximum(np.quantile(short_mw, share, axis=0, weights=days.probability, method="inverted_cdf"), largest_mw)


def _supply_mw(case: Case, baseline: Schedule | None) -> Floats:
    """[hour, unit of any kind]: what its outage takes away. A thermal unit takes its own reserve with it."""
    thermal_mw = case.thermal.during(np.arange(case.hours)).max_mw
    parts = [thermal_mw if baseline is None else thermal_mw * baseline.on, np.maximum(case.profiled.max_mw, 0.0)]
    if baseline is not None and baseline.discharge_mw is not None:
        parts.append(baseline.discharge_mw)
    elif case.storage is not None:
        parts.append(case.storage.max_discharge_mw)
    return np.hstack(parts)


def _most_net_rise_mw(case: Case, uncertainty: Uncertainty, points: Floats, hour: int) -> float:
    scenario = uncertainty.scenario(case, np.full(len(points), hour), points)
    net_mw = scenario.load_mw.sum(axis=1) - scenario.available_mw.sum(axis=1)
    return float(net_mw.max() - case.load_mw[hour].sum() + case.profiled.max_mw[hour].sum())


def with_rule(case: Case, reserve_mw: Floats) -> Case:
    """The rule's product comes last. It is not nested, so no MW counts both for it and for the case's own."""
    everyone, price = np.ones(len(case.thermal.names), dtype=bool), SHORTFALL_SHARE * case.shed_cost_per_mwh
    return replace(case, reserves=(*case.reserves, Reserve("reserve rule", reserve_mw, everyone, price)))


def without_rule(ruled: Case, schedule: Schedule) -> Schedule:
    """A schedule of a case `with_rule`, as one of the case itself. The rule's shortfall only steers: nobody pays it."""
    rule, held_mw, prices = ruled.reserves[-1], schedule.reserve_mw[-1], schedule.reserve_prices_per_mwh
    short_mwh = float(np.maximum(rule.requirement_mw - held_mw.sum(axis=1), 0.0).sum())
    return replace(
        schedule,
        cost=schedule.cost - short_mwh * rule.shortfall_cost_per_mwh,
        reserve_mw=schedule.reserve_mw[:-1],
        storage_reserve_mw=None if schedule.storage_reserve_mw is None else schedule.storage_reserve_mw[:-1],
        reserve_prices_per_mwh=None if prices is None else prices[:-1],
        rule_requirement_mw=rule.requirement_mw,
        rule_reserve_mw=held_mw,
        rule_prices_per_mwh=None if prices is None else prices[-1],
    )


def rule_reserve(schedule: Schedule) -> tuple[Floats, float]:
    """The [hour] MW that its rule asked for, and the MWh of that which it lacks. Both are 0 with no rule."""
    if schedule.rule_requirement_mw is None or schedule.rule_reserve_mw is None:
        return np.zeros(len(schedule.on)), 0.0
    short_mw = schedule.rule_requirement_mw - schedule.rule_reserve_mw.sum(axis=1)
    return schedule.rule_requirement_mw, float(np.maximum(short_mw, 0.0).sum())
