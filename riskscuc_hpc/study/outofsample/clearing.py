"""A rank's part of an out-of-sample test: one schedule against one batch of samples."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...case import Case, Floats, Schedule
from ...market import DayMarket, Dcopf, Realisation, RealTimeDispatch, Window
from ...market.rolling import Rolling
from ...network import PowerFlow
from ...parallel import Link
from ...uncertainty import Uncertainty
from ..settlement.production import producer_surplus

MEASURES = ("exposure", "producer_surplus", "real_time_cost", "unmet_load_mwh", "highest_price")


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


class Cleared(NamedTuple):
    measures: Floats  # [sample, measure]
    price_sum: Floats  # [bus]: the mean over periods, summed over samples
    exposure_sum: Floats  # [bus]
    critical_exposure_sum: float


def _market(bench: Bench, schedule: Schedule) -> Callable[[Realisation], RealTimeDispatch]:
    """A new LP, so that not one bit of the result depends on what this rank did before."""
    window = bench.window
    if bench.rolling:
        return Rolling(window, bench.flow, schedule).clear
    if window.is_whole_day:
        return partial(DayMarket(bench.case, bench.flow).clear, schedule.on)
    dcopf = Dcopf(window, bench.flow)
    dcopf.commit(window.reach(schedule.on))
    return lambda scenario: dcopf.read(dcopf.clear(scenario))


def clear_batch(bench: Bench, link: Link, batch: tuple[int, list[Floats | Realisation]]) -> Cleared:
    case, window, schedule = bench.case, bench.window, bench.schedules[batch[0]]
    clear, counted = _market(bench, schedule), np.isin(window.hours, bench.counted_hours)
    hours, step_h = window.hours[counted], window.step_h
    rows, (price_sum, exposure_sum), critical_sum = [], np.zeros((2, case.load_mw.shape[1])), 0.0
    for sample in batch[1]:
        if link.cancelled:
            break
        if not isinstance(sample, Realisation):
            assert bench.uncertainty is not None
            sample = bench.uncertainty.scenario(case, hours, sample).among_forecasts(case, window.hours)
        found = clear(sample)
        prices, outputs = found.prices_per_mwh[counted], (mw[counted] for mw in found.outputs_mw)
        exposure = (prices * sample.exposed_mw[counted]).sum(axis=0) * step_h
        surplus = producer_surplus(case, schedule, hours, prices, *outputs).sum() * step_h
        rows.append([exposure.sum(), surplus, found.cost, found.unmet_load_mwh(step_h), prices.max()])
        price_sum += prices.mean(axis=0)
        exposure_sum += exposure
        critical_sum += float(found.exposure[np.isin(window.hours, case.critical_hours)].sum())
    return Cleared(np.array(rows), price_sum, exposure_sum, critical_sum)
