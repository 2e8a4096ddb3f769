"""A rank's part of an out-of-sample test: one schedule against one batch of samples."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...case import Bools, Case, Floats, Ints, Schedule
from ...market import Clearing, Dcopf, Realisation
from ...market.ramps import Steps
from ...network import PowerFlow
from ...parallel import Link
from ...uncertainty import Uncertainty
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
    charge_mw: Floats
    discharge_mw: Floats
    shed_mw: Floats
    cost: Floats  # its sum is the cost of all periods


class Cleared(NamedTuple):
    measures: Floats  # [sample, measure]
    price_sum: Floats  # [bus]: the mean over periods, summed over samples
    exposure_sum: Floats  # [bus]


def read_dispatch(dcopf: Dcopf, clearing: Clearing) -> Dispatch:
    readers = (dcopf.thermal_mw, dcopf.profiled_mw, dcopf.charge_mw, dcopf.discharge_mw, dcopf.shed_mw)
    thermal, profiled, charge, discharge, shed = (read(clearing) for read in readers)
    return Dispatch(
        clearing.prices_per_mwh, thermal, profiled, charge, discharge, shed, np.array([dcopf.cost(clearing)])
    )


class AllAtOnce:
    def __init__(self, bench: Bench, on: Bools) -> None:
        self._dcopf = Dcopf(bench.case, bench.flow, bench.hours, bench.step_h)
        self._dcopf.commit(on)

    def clear(self, scenario: Realisation) -> Dispatch:
        return read_dispatch(self._dcopf, self._dcopf.clear(scenario))


class Rolling:
    """Each period starts from the output of the one before. It knows the commitment ahead, but not the load."""

    def __init__(self, bench: Bench, on: Bools) -> None:
        units, self._hours, self._on = bench.case.thermal, bench.hours, on
        self._dcopfs = {
            hour: Dcopf(bench.case, bench.flow, hour[None], bench.step_h) for hour in np.unique(bench.hours)
        }
        steps, least = Steps(units, bench.hours, bench.step_h), units.during(bench.hours).min_mw
        self._starts, self._stops = steps.switches(on)
        untied = np.full((1, on.shape[1]), np.inf)
        self._rise, self._fall = (np.vstack([untied, mw]) for mw in steps.allowed_mw(on))  # into each period
        self._ceiling = np.where(self._stops, np.maximum(units.shutdown_limit_mw, least), np.inf)
        for now in range(len(on) - 2, -1, -1):  # a unit that is going to stop has to be on its way down in time
            self._ceiling[now] = np.minimum(self._ceiling[now], self._ceiling[now + 1] + self._fall[now + 1])

    def follow_storage(self, schedule: Schedule) -> None:
        """A period cleared alone cannot know what stored energy is worth, so storage keeps to its day-ahead plan."""
        if schedule.charge_mw is not None and schedule.discharge_mw is not None:
            for hour, dcopf in self._dcopfs.items():
                dcopf.hold_storage(schedule.charge_mw[[hour]], schedule.discharge_mw[[hour]])

    def clear(self, scenario: Realisation) -> Dispatch:
        periods, before = [], np.zeros(self._on.shape[1])
        for period, hour in enumerate(self._hours):
            dcopf, now = self._dcopfs[hour], slice(period, period + 1)
            floor, ceiling = before - self._fall[now], np.minimum(self._ceiling[now], before + self._rise[now])
            dcopf.commit(self._on[now], floor, ceiling, starts=self._starts[now], stops=self._stops[now])
            part = Realisation(scenario.load_mw[now], scenario.available_mw[now], scenario.exposed_mw[now])
            periods.append(read_dispatch(dcopf, dcopf.clear(part)))
            before = periods[-1].thermal_mw[0]
        return Dispatch(*map(np.concatenate, zip(*periods)))


def clear_batch(bench: Bench, link: Link, batch: tuple[int, list[Floats | Realisation]]) -> Cleared:
    """Starts from a new LP, so that not one bit of the result depends on what this rank did before."""
    case, hours, schedule = bench.case, bench.hours, bench.schedules[batch[0]]
    market = (Rolling if bench.rolling else AllAtOnce)(bench, schedule.on[hours])
    if isinstance(market, Rolling):
        market.follow_storage(schedule)
    rows, (price_sum, exposure_sum) = [], np.zeros((2, case.load_mw.shape[1]))
    for sample in batch[1]:
        if link.cancelled:
            break
        scenario = sample if isinstance(sample, Realisation) else bench.uncertainty.scenario(case, hours, sample)
        prices, *outputs, shed_mw, cost = market.clear(scenario)
        exposure = (prices * scenario.exposed_mw).sum(axis=0) * bench.step_h
        surplus = producer_surplus(case, schedule, hours, prices, *outputs).sum() * bench.step_h
        rows.append([exposure.sum(), surplus, cost.sum(), np.maximum(shed_mw, 0).sum() * bench.step_h, prices.max()])
        price_sum += prices.mean(axis=0)
        exposure_sum += exposure
    return Cleared(np.array(rows), price_sum, exposure_sum)
