"""The operator's usual hedge: extra spinning reserve in every hour, sized from the forecast's errors."""

from dataclasses import replace

import numpy as np

from ..case import Case, Floats, Reserve, Schedule
from .coverage import corners_of
from .days import net_load_error_mw, scenario_days_of
from .modes import Uncertainty
from .past_errors import past_errors

# Of the price of unmet load: dearer than any unit's start, yet no reason to shed load for the sake of the rule.
SHORTFALL_SHARE = 0.1
USUAL_COVERAGE = 0.9


def extra_reserve_mw(case: Case) -> Floats:
    """[hour]: the `coverage` quantile of the error in net load; under rd and rw, its most at a corner of the set.

    With no history, the errors are those of the scenario days.
    """
    share = case.risk.coverage
    if case.history is None:
        days = scenario_days_of(case)
        needed = np.quantile(
            net_load_error_mw(days), share or USUAL_COVERAGE, axis=0, weights=days.probability, method="inverted_cdf"
        )
    elif share is None:
        uncertainty = Uncertainty.from_history(case)
        corners = corners_of(case, uncertainty)
        needed = np.array([_most_net_rise_mw(case, uncertainty, corners, hour) for hour in range(case.hours)])
    else:
        by_hour = (past_errors(case, [hour]) for hour in range(case.hours))
        net = (errors.load_mw.sum(axis=1) - errors.renewable_mw.sum(axis=1) for errors in by_hour)
        needed = np.array([np.quantile(errors, share, method="inverted_cdf") for errors in net])
    return np.maximum(needed, 0.0)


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
