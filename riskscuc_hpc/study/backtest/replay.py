"""Clears a day's commitment against the actual series."""

from pathlib import Path

import numpy as np

from ...case import Case, Floats, Ints
from ...dayahead.startups import switching_cost
from ...market import DayMarket, Realisation
from ...market.bill import bought_beyond_forecast_mw, real_time_bill, unmet_load_mw
from ...market.day import SAME_MW
from ...network import PowerFlow
from ...storage.result import RunResult
from ...storage.sheets import short_mw
from ...uncertainty.reserve_rule import rule_reserve
from ..replay.tables import (
    SETTLEMENT,
    both_ways_mwh,
    load_weighted,
    realtime_sheets,
    settlement_sheet,
    write_realtime_tables,
)
from ..settlement.dayahead import bill_by_zone
from ..settlement.ledger import account_kinds, account_names, day_ahead_books, real_time_books
from .carrying import end_state, state_of
from .records import Outcome, Settled


def periods_of(case: Case) -> Ints:
    """The hour of each real-time period of the day."""
    return np.repeat(np.arange(case.hours), 60 // case.risk.step_minutes)


def load_as_forecast(case: Case, actual: Realisation) -> bool:
    return bool(abs(actual.load_mw - case.load_mw[periods_of(case)]).max() <= SAME_MW)


def hourly_means(case: Case, by_period: Floats) -> Floats:
    return by_period.reshape(case.hours, len(by_period) // case.hours, *by_period.shape[1:]).mean(axis=1)


def replay(result: RunResult, actual: Realisation, folder: Path) -> Outcome:
    """As `riskscuc replay --actual` does, with its tables written to the folder."""
    case, schedule = result.case, result.best.schedule
    units, step_h, flow = case.thermal, case.risk.step_minutes / 60, PowerFlow(case.network)
    found, levels = DayMarket(case, flow).clear(schedule.on, actual), None
    books = day_ahead_books(case, flow, schedule).plus(real_time_books(case, flow, schedule, actual, found))
    sheets = realtime_sheets(case, flow, actual, found) | {SETTLEMENT: settlement_sheet(case, books)}
    write_realtime_tables(folder, sheets)
    served_mw = actual.load_mw - unmet_load_mw(case, actual.load_mw, found)
    bill = float(real_time_bill(case, bought_beyond_forecast_mw(case, schedule), served_mw, found).sum())
    extra_mw, extra_short_mwh = rule_reserve(schedule)
    if (stores := case.storage) is not None:
        levels = np.clip(found.level_mwh[-1], 0.0, stores.max_level_mwh[-1])
    return Outcome(
        status=result.status,
        gap=result.gap,
        seconds=result.summary["seconds"],
        day_ahead_cost=schedule.cost,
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
        day_ahead_reserve_short_mwh=float(short_mw(case, schedule).sum()),
        switching_cost=float(switching_cost(units, schedule.on).sum()),
        day_ahead_bill=sum(bill_by_zone(case, flow, schedule).values()),
        storage_short_mwh=found.storage_short_mwh,
        storage_both_ways_mwh=both_ways_mwh(case, found),
        settled=Settled(bill, books.congestion_rent, account_names(case), account_kinds(case), books.ledger),
    )
