"""The problem that each policy solves on the day before."""

from dataclasses import replace

import numpy as np

from ...algorithm.settings import Settings
from ...case import Case, Floats, Reserve
from ...uncertainty import Uncertainty
from ...uncertainty.coverage import corners_of
from ...uncertainty.past_errors import past_errors

# Of the price of unmet load: dearer than any unit's start, yet no reason to shed load for the sake of the rule.
SHORTFALL_SHARE = 0.1


def problem_of(policy: str, case: Case, settings: Settings) -> tuple[Case, Settings]:
    """The solver gets no actuals. The rule's product comes last. It is not nested, so it takes its own MW."""
    known = replace(case, actuals=None)
    if policy in ("stochastic", "risk-aware"):
        return known, replace(settings, model=policy)
    if policy == "reserve-rule":
        everyone, price = np.ones(len(case.thermal.names), dtype=bool), SHORTFALL_SHARE * case.shed_cost_per_mwh
        rule = Reserve("reserve rule", extra_reserve_mw(case), everyone, price)
        known = replace(known, reserves=(*case.reserves, rule))
    # With no history the solve spends no time on a worst case that nobody reads.
    return replace(known, history=None), replace(settings, model="deterministic")


def extra_reserve_mw(case: Case) -> Floats:
    """[hour]: the `coverage` quantile of the error in net load; under rd and rw, its most at a corner of the set."""
    share = case.risk.coverage
    if share is None:
        uncertainty = Uncertainty.from_history(case)
        corners = corners_of(case, uncertainty)
        needed = [_most_net_rise_mw(case, uncertainty, corners, hour) for hour in range(case.hours)]
    else:
        by_hour = (past_errors(case, [hour]) for hour in range(case.hours))
        net = (errors.load_mw.sum(axis=1) - errors.renewable_mw.sum(axis=1) for errors in by_hour)
        needed = [float(np.quantile(errors, share, method="inverted_cdf")) for errors in net]
    return np.maximum(needed, 0.0)


def _most_net_rise_mw(case: Case, uncertainty: Uncertainty, points: Floats, hour: int) -> float:
    scenario = uncertainty.scenario(case, np.full(len(points), hour), points)
    net_mw = scenario.load_mw.sum(axis=1) - scenario.available_mw.sum(axis=1)
    return float(net_mw.max() - case.load_mw[hour].sum() + case.profiled.max_mw[hour].sum())
