"""How a study clears days on all ranks, and the tables of one cleared day. A worker imports no more than this.

Each batch gets a new LP, so that not one bit of a result depends on what its rank did before.
"""

from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..case import Bools, Case, Floats, ScenarioDays, Schedule
from ..dayahead.pricing import PricingRun
from ..errors import Interrupted
from ..market import DayMarket, Dcopf, Realisation, RealTimeDispatch, Window
from ..market.bill import bought_beyond_forecast_mw
from ..market.rolling import Rolling, day_market
from ..network import PowerFlow
from ..parallel import Link, Pool, Shared
from ..storage.sheets import Sheet, joined_mw, unit_names
from ..uncertainty import Uncertainty
from ..uncertainty.days import day_batches, some_days
from ..uncertainty.outcomes import ClearedDay, cleared_days, figures_a_day
from .congestion import flow_sheet, real_time_flows
from .settlement import (
    COLUMNS,
    HEADER,
    Books,
    account_kinds,
    account_names,
    ledger_rows,
    producer_surplus,
    real_time_books,
    unit_earnings,
)

MEASURES = ("exposure", "producer_surplus", "real_time_cost", "unmet_load_mwh", "highest_price")
BY_TIME = tuple(f"realtime_{name}" for name in ("totals", "dispatch", "prices", "flows", "storage_levels"))
SETTLEMENT = "realtime_settlement"
DAY_TABLES = (*BY_TIME, "realtime_reserves", SETTLEMENT)
LOSS_OF_LOAD = 2  # its place in `RealTime.totals`
T = TypeVar("T")


@dataclass
class Schedules:
    """Those from a backtest begin where their own day before ended, so each has a case."""

    cases: list[Case]
    commitments: list[Bools]
    day_ahead: list[Schedule | None]  # None where the case does not allow the commitment
    foresight_hours: int | None = None

    @cached_property
    def flow(self) -> PowerFlow:
        return PowerFlow(self.cases[0].network)


def without_series(case: Case) -> Case:
    """All that a worker needs of it."""
    return replace(case, history=None, actuals=None, scenario_days=None)


def in_order(
    pool: Pool, task: Callable[..., T], shared: object, batches: Iterable[tuple[Any, ...]]
) -> Generator[T, None, None]:
    """A batch is made only when a rank will soon be free for it, so that the days are not all held twice."""
    waiting, held, results = iter(batches), Shared(shared), dict[int, T]()
    sent = given = 0
    try:
        while not pool.stop_requested:
            while sent - given - len(results) < 2 * pool.size and (batch := next(waiting, None)):
                pool.submit(task, held, *batch, on_result=partial(results.__setitem__, sent))
                sent += 1
            if given == sent:
                return
            pool.poll()
            while given in results:
                yield results.pop(given)
                given += 1
        raise Interrupted("interrupted; run the same command again to carry on")
    finally:
        pool.cancel_all()


def dispatch_day_ahead(schedules: Schedules, link: Link, place: int) -> Schedule | None:
    pricing = PricingRun(schedules.cases[place], schedules.flow)
    return pricing.schedule(schedules.commitments[place], should_stop=lambda: link.cancelled)


class RealTime(NamedTuple):
    """Of schedules over days, as a replay stores it. A batch has the same for one schedule and some days."""

    figures: Floats  # [schedule, day, figure]; nan where the day is not cleared yet
    totals: Floats  # [schedule, day, (units' earnings, congestion rent, loss-of-load hours)]
    ledger: Floats  # [schedule, account, column]: the sum over the days, each weighted by its probability

    @classmethod
    def waiting(cls, case: Case, schedules: int, days: int) -> "RealTime":
        figures, totals = (np.full((schedules, days, size), np.nan) for size in (figures_a_day(case), 3))
        return cls(figures, totals, np.zeros((schedules, len(account_kinds(case)), len(COLUMNS))))

    @property
    def is_waiting(self) -> Bools:
        """[schedule, day]"""
        return np.isnan(self.figures[..., 0])


def clear_batch(schedules: Schedules, link: Link, place: int, days: ScenarioDays | Realisation) -> RealTime:
    """A commitment with no day-ahead schedule has nothing to settle against."""
    case, schedule = schedules.cases[place], schedules.day_ahead[place]
    bought_mw = bought_beyond_forecast_mw(case, schedule) if schedule else None
    probability = np.ones(1) if isinstance(days, Realisation) else days.probability
    found = RealTime.waiting(case, 1, len(probability))
    market = day_market(case, schedules.flow, schedule, schedules.foresight_hours)
    for number, day in enumerate(cleared_days(market, schedules.commitments[place], days, lambda: link.cancelled)):
        found.figures[0, number] = day.figures(bought_mw)
        found.totals[0, number, LOSS_OF_LOAD] = day.loss_of_load_hours
        if schedule:
            books = real_time_books(day, schedules.flow, schedule)
            earned = unit_earnings(account_kinds(case), books.ledger)
            found.totals[0, number, :LOSS_OF_LOAD] = earned, books.congestion_rent
            found.ledger[0] += probability[number] * books.ledger
    return found


def clear_waiting_days(
    pool: Pool,
    schedules: Schedules,
    days: ScenarioDays | Realisation,
    found: RealTime,
    after_each_batch: Callable[[], None] = lambda: None,
) -> None:
    """Fills in those that `found` lacks."""
    batches = [
        (place, batch[is_waiting[batch]])
        for place, is_waiting in enumerate(found.is_waiting)
        for batch in day_batches(len(is_waiting))
        if is_waiting[batch].any()
    ]
    served = ((place, days if isinstance(days, Realisation) else some_days(days, batch)) for place, batch in batches)
    with closing(in_order(pool, clear_batch, schedules, served)) as results:
        for part, (place, batch) in zip(results, batches):
            found.figures[place, batch], found.totals[place, batch] = part.figures[0], part.totals[0]
            found.ledger[place] += part.ledger[0]
            after_each_batch()


@dataclass
class Bench:
    window: Window
    counted_hours: tuple[int, ...]  # for prices, exposure and surplus; costs and unmet load are the whole window's
    uncertainty: Uncertainty | None
    schedules: tuple[Schedule, ...]
    rolling: bool

    @property
    def case(self) -> Case:
        return self.window.case

    @cached_property
    def flow(self) -> PowerFlow:
        return PowerFlow(self.case.network)


class Sampled(NamedTuple):
    measures: Floats  # [sample, measure]
    price_sum: Floats  # [bus]: the mean over periods, summed over samples
    exposure_sum: Floats  # [bus]
    critical_exposure_sum: float


def _market(bench: Bench, schedule: Schedule) -> Callable[[Realisation], RealTimeDispatch]:
    window = bench.window
    if bench.rolling:
        return partial(Rolling(window, bench.flow, schedule, by_period=True).clear, schedule.on)
    if window.is_whole_day:
        return partial(DayMarket(bench.case, bench.flow).clear, schedule.on)
    dcopf = Dcopf(window, bench.flow)
    dcopf.commit(window.reach(schedule.on))
    return lambda scenario: dcopf.read(dcopf.clear(scenario))


def clear_samples(bench: Bench, link: Link, place: int, samples: list[Floats | Realisation]) -> Sampled:
    """A sample is stressors for each counted period, or all that the window is to serve."""
    case, window, schedule = bench.case, bench.window, bench.schedules[place]
    clear, counts = _market(bench, schedule), np.isin(window.hours, bench.counted_hours)
    rows, (price_sum, exposure_sum), critical_sum = [], np.zeros((2, case.load_mw.shape[1])), 0.0
    for sample in samples:
        if link.cancelled:
            break
        if not isinstance(sample, Realisation):
            assert bench.uncertainty is not None
            sample = bench.uncertainty.scenario(case, window.hours[counts], sample).among_forecasts(case, window.hours)
        day = ClearedDay(case, window.hours, sample, clear(sample))
        prices, exposure = day.dispatch.prices_per_mwh[counts], day.bus_exposure[counts].sum(axis=0)
        surplus = producer_surplus(day, schedule)[counts].sum()
        rows.append([exposure.sum(), surplus, day.total("real_time_cost"), day.total("unmet_load_mwh"), prices.max()])
        price_sum += prices.mean(axis=0)
        exposure_sum += exposure
        critical_sum += day.critical_exposure
    return Sampled(np.array(rows), price_sum, exposure_sum, critical_sum)


def period_times(case: Case, per_hour: int) -> list[str]:
    if per_hour == 1:
        return list(case.times)
    steps = [(time, 60 // per_hour * period) for time in case.times for period in range(per_hour)]
    if "T" not in case.times[0]:
        return [f"{time}:{minute:02}" for time, minute in steps]
    return [
        (datetime.fromisoformat(time) + timedelta(minutes=minute)).isoformat(timespec="minutes")
        for time, minute in steps
    ]


def load_weighted(prices: Floats, load_mw: Floats) -> Floats:
    """[period]. A bus with no load needs no price, and a period with none has the mean over buses."""
    weights = np.maximum(load_mw, 0.0)
    weights[~weights.any(axis=1)] = 1.0
    return np.where(weights > 0, prices * weights, 0.0).sum(axis=1) / weights.sum(axis=1)


def day_sheets(day: ClearedDay, flow: PowerFlow, books: Books | None) -> dict[str, Sheet]:
    """`books` are those of both markets, where there is a day-ahead schedule."""
    case, served, found = day.case, day.served, day.dispatch
    times = period_times(case, day.per_hour)
    totals = {
        "forecast_load_mw": case.load_mw.sum(axis=1)[day.hours],
        "load_mw": served.load_mw.sum(axis=1),
        "available_change_mw": (served.available_mw - case.profiled.max_mw[day.hours]).sum(axis=1),
        "fast_start_mw": found.fast_mw.sum(axis=1),
        "unmet_load_mw": np.maximum(found.shed_mw, 0.0).sum(axis=1),
        "surplus_mw": np.maximum(-found.shed_mw, 0.0).sum(axis=1),
        "mean_price": load_weighted(found.prices_per_mwh, served.load_mw),
        "highest_price": found.prices_per_mwh.max(axis=1),
        "exposure": found.exposure,
    }
    sheets = {
        "totals": Sheet.hourly(times, list(totals), np.column_stack(list(totals.values()))),
        "dispatch": Sheet.hourly(times, unit_names(case), joined_mw(*found.outputs_mw)),
        "prices": Sheet.hourly(times, case.network.bus_names, found.prices_per_mwh),
        "flows": flow_sheet(flow, times, real_time_flows(day, flow), found.dc_line_mw),
    }
    if case.storage:
        sheets["storage_levels"] = Sheet.hourly(case.times, case.storage.names, found.level_mwh)
    if case.hold_reserves and case.reserves:
        products, prices = [one.name for one in case.reserves], found.reserve_prices_per_mwh
        sheets["reserves"] = Sheet.by_hour_and(
            "product", times, products, price=prices, short_mw=found.reserve_short_mw
        )
    if books:
        sheets["settlement"] = Sheet(HEADER, ledger_rows(account_names(case), account_kinds(case), books.ledger))
    return {f"realtime_{name}": sheet for name, sheet in sheets.items()}
