"""Clears a day's commitment against the actual series."""

from dataclasses import replace

import numpy as np

from ...case import Case, Floats, Ints
from ...market import DayMarket, Realisation
from ...network import PowerFlow
from ...storage.result import RunResult
from ..replay.tables import load_weighted
from ..settlement.dayahead import switching_cost
from .carrying import end_state, state_of
from .records import Outcome

SAME_MW = 1e-6


def periods_of(case: Case) -> Ints:
    """The hour of each real-time period of the day."""
    return np.repeat(np.arange(case.hours), 60 // case.risk.step_minutes)


def load_as_forecast(case: Case, actual: Realisation) -> bool:
    return bool(abs(actual.load_mw - case.load_mw[periods_of(case)]).max() <= SAME_MW)


def hourly_means(case: Case, by_period: Floats) -> Floats:
    return by_period.reshape(case.hours, len(by_period) // case.hours, *by_period.shape[1:]).mean(axis=1)


def replay(result: RunResult, actual: Realisation, *, has_rule: bool) -> Outcome:
    """All periods are cleared at once, and the first is tied to the output that the day before ended with."""
    case, schedule = result.case, result.best.schedule
    held_mw = schedule.reserve_mw.sum(axis=2)
    short_mwh = [float(np.maximum(one.requirement_mw - mw, 0.0).sum()) for one, mw in zip(case.reserves, held_mw)]
    extra_mw, extra_short_mwh, penalty = np.zeros(case.hours), 0.0, 0.0
    if has_rule:
        rule, extra_short_mwh = case.reserves[-1], short_mwh.pop()
        extra_mw = rule.requirement_mw
        penalty = extra_short_mwh * rule.shortfall_cost_per_mwh  # it steers the solve, and nobody pays it
        case = replace(case, reserves=case.reserves[:-1])  # real time releases it, so all policies face one market
    units, step_h = case.thermal, case.risk.step_minutes / 60
    found, levels = DayMarket(case, PowerFlow(case.network)).clear(schedule.on, actual), None
    if (stores := case.storage) is not None:
        levels = np.clip(found.level_mwh[-1], 0.0, stores.max_level_mwh[-1])
    return Outcome(
        status=result.status,
        gap=result.gap,
        seconds=result.summary["seconds"],
        day_ahead_cost=schedule.cost - penalty,
        real_time_cost=found.cost,
        unmet_load_mwh=found.unmet_load_mwh(step_h),
        highest_price=float(found.prices_per_mwh.max()),
        exposure=found.exposure.reshape(case.hours, -1).sum(axis=1),
        price_per_mwh=hourly_means(case, load_weighted(found.prices_per_mwh, actual.load_mw)),
        extra_reserve_mw=extra_mw,
        extra_reserve_short_mwh=extra_short_mwh,
        start=state_of(case),
        end=end_state(units, schedule.on, found.thermal_mw[-1], levels),
        fast_start_mwh=float(found.fast_mw.sum() * step_h),
        reserve_short_mwh=float(found.reserve_short_mw.sum() * step_h),
        over_daily_limits_mwh=found.over_daily_limits_mwh,
        day_ahead_reserve_short_mwh=float(sum(short_mwh)),
        switching_cost=float(switching_cost(units, schedule.on).sum()),
    )
