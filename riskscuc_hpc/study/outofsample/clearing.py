"""A rank's part of an out-of-sample test: one schedule against one batch of samples."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...case import Bools, Case, Floats, Ints, Schedule
from ...network import PowerFlow
from ...parallel import Link
from ...realtime import Clearing, Dcopf, Scenario, Uncertainty
from ..settlement.production import producer_surplus

MEASURES = ("exposure", "producer_surplus", "real_time_cost", "unmet_load_mwh", "highest_price")


@dataclass
class Bench:
    case: Case
    uncertainty: Uncertainty
    schedules: tuple[Schedule, ...]
    hours: Ints  # of each period
    step_h: float
    rolling: bool

    @cached_property
    def flow(self) -> PowerFlow:
        return PowerFlow(self.case.network)


class Dispatch(NamedTuple):
    prices_per_mwh: Floats
    thermal_mw: Floats
    profiled_mw: Floats
    shed_mw: Floats
    cost: Floats  # its sum is the cost of all periods


class Cleared(NamedTuple):
    measures: Floats  # [sample, measure]
    price_sum: Floats  # [bus]: the mean over periods, summed over samples
    exposure_sum: Floats  # [bus]


def read_dispatch(dcopf: Dcopf, clearing: Clearing) -> Dispatch:
    outputs = (dcopf.thermal_mw(clearing), dcopf.profiled_mw(clearing), dcopf.shed_mw(clearing))
    return Dispatch(clearing.prices_per_mwh, *outputs, np.array([dcopf.cost(clearing)]))


class AllAtOnce:
    def __init__(self, bench: Bench, on: Bools) -> None:
        self._dcopf = Dcopf(bench.case, bench.flow, bench.hours, bench.step_h)
        self._dcopf.commit(on)

    def clear(self, scenario: Scenario) -> Dispatch:
        return read_dispatch(self._dcopf, self._dcopf.clear(scenario))


class Rolling:
    """Each period starts from the output of the one before. It knows the commitment ahead, but not the load."""

    def __init__(self, bench: Bench, on: Bools) -> None:
        units, self._hours, self._on = bench.case.thermal, bench.hours, on
        self._dcopfs = {
            hour: Dcopf(bench.case, bench.flow, hour[None], bench.step_h) for hour in np.unique(bench.hours)
        }
        self._rise, self._fall = units.ramp_up_mw_per_h * bench.step_h, units.ramp_down_mw_per_h * bench.step_h
        self._tied, self._ceiling = np.zeros_like(on), np.full(on.shape, np.inf)
        for now in np.flatnonzero(np.diff(bench.hours) <= 1)[::-1]:
            self._tied[now + 1] = on[now] & on[now + 1]
            # A unit that is going to stop has to be on its way down in time.
            self._ceiling[now] = np.where(on[now + 1], self._ceiling[now + 1] + self._fall, units.shutdown_limit_mw)
            starting = np.where(on[now], np.inf, units.startup_limit_mw)
            self._ceiling[now + 1] = np.minimum(self._ceiling[now + 1], starting)

    def clear(self, scenario: Scenario) -> Dispatch:
        periods, before = [], np.zeros(self._on.shape[1])
        for period, hour in enumerate(self._hours):
            dcopf, tied, now = self._dcopfs[hour], self._tied[period], slice(period, period + 1)
            floor = np.where(tied, before - self._fall, 0.0)
            ceiling = np.minimum(self._ceiling[now], np.where(tied, before + self._rise, np.inf))
            dcopf.commit(self._on[now], floor[None], ceiling)
            part = Scenario(scenario.load_mw[now], scenario.available_mw[now], scenario.exposed_mw[now])
            periods.append(read_dispatch(dcopf, dcopf.clear(part)))
            before = periods[-1].thermal_mw[0]
        return Dispatch(*map(np.concatenate, zip(*periods)))


def clear_batch(bench: Bench, link: Link, batch: tuple[int, list[Floats | Scenario]]) -> Cleared:
    """Starts from a new LP, so that not one bit of the result depends on what this rank did before."""
    case, hours, schedule = bench.case, bench.hours, bench.schedules[batch[0]]
    market = (Rolling if bench.rolling else AllAtOnce)(bench, schedule.on[hours])
    rows, (price_sum, exposure_sum) = [], np.zeros((2, case.load_mw.shape[1]))
    for sample in batch[1]:
        if link.cancelled:
            break
        scenario = sample if isinstance(sample, Scenario) else bench.uncertainty.scenario(case, hours, sample)
        prices, thermal_mw, profiled_mw, shed_mw, cost = market.clear(scenario)
        exposure = (prices * scenario.exposed_mw).sum(axis=0) * bench.step_h
        surplus = producer_surplus(case, schedule, hours, prices, thermal_mw, profiled_mw).sum() * bench.step_h
        rows.append([exposure.sum(), surplus, cost.sum(), np.maximum(shed_mw, 0).sum() * bench.step_h, prices.max()])
        price_sum += prices.mean(axis=0)
        exposure_sum += exposure
    return Cleared(np.array(rows), price_sum, exposure_sum)
