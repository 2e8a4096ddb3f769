"""What a commitment leads to on a day. Every model and study takes its real-time figures from a `ClearedDay`."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..case import Bools, Case, Floats, Ints, ScenarioDays
from ..market import DayMarket, Realisation, RealTimeDispatch
from ..market.bill import real_time_bill, unmet_load_mw
from .days import cvar, scenario_day

# The first columns of a day's stored figures. Those of `ByZone` follow.
FIGURES = ("exposure", "critical_exposure", "real_time_cost", "unmet_load_mwh", "highest_price")
EXPOSURE, CRITICAL_EXPOSURE, COST, UNMET, HIGHEST_PRICE = range(len(FIGURES))
BOTH_WAYS_MW = 1e-4
ROUNDING_MWH = 1e-6  # no more unmet load than this counts as none


class ClearedDay(NamedTuple):
    case: Case
    hours: Ints  # of each period
    served: Realisation
    dispatch: RealTimeDispatch

    @classmethod
    def of(cls, market: DayMarket, on: Bools, day: Realisation, on_outage: Bools | None = None) -> "ClearedDay":
        case = market.case
        hours = np.arange(case.hours).repeat(len(day.load_mw) // case.hours)
        return cls(case, hours, day, market.clear(on, day, on_outage))

    @property
    def per_hour(self) -> int:
        return int(np.count_nonzero(self.hours == self.hours[0]))

    @property
    def bus_exposure(self) -> Floats:
        """[period, bus], in dollars"""
        return self.dispatch.prices_per_mwh * self.served.exposed_mw / self.per_hour

    @property
    def critical_exposure(self) -> float:
        return float(self.dispatch.exposure[np.isin(self.hours, self.case.critical_hours)].sum())

    @property
    def loss_of_load_hours(self) -> float:
        """For how long any bus has unmet load."""
        unmet_mwh = np.maximum(self.dispatch.shed_mw, 0.0).sum(axis=1) / self.per_hour
        return np.count_nonzero(unmet_mwh > ROUNDING_MWH) / self.per_hour

    def total(self, name: str) -> float:
        return float(TOTALS[name](self))

    def figures(self, bought_mw: csr_array | None) -> Floats:
        """`bought_mw` is the load bought day-ahead beyond the forecast. With no day-ahead schedule the bill is nan."""
        case, found, load_mw = self.case, self.dispatch, self.served.load_mw
        totals = [found.exposure.sum(), self.critical_exposure, found.cost, self.total("unmet_load_mwh")]
        unmet_mw, bill = unmet_load_mw(case, load_mw, found), np.full(load_mw.shape[1], np.nan)
        if bought_mw is not None:
            bill = real_time_bill(case, bought_mw, load_mw - unmet_mw, found)
        by_bus, zone_of_bus = (
            (self.bus_exposure.sum(axis=0), bill, unmet_mw.sum(axis=0) / self.per_hour),
            zones_of(case)[1],
        )
        return np.concatenate(
            [totals, [found.prices_per_mwh.max()], *(np.bincount(zone_of_bus, one) for one in by_bus)]
        )


def _both_ways_mwh(day: ClearedDay) -> float:
    """What lossy one-way storage both charged and discharged within a period, by turning round in it."""
    if (stores := day.case.storage) is None:
        return 0.0
    burns = stores.one_way & (stores.charge_efficiency * stores.discharge_efficiency < 1)
    both_mw = np.minimum(day.dispatch.charge_mw, day.dispatch.discharge_mw) * burns[day.hours]
    return both_mw[both_mw > BOTH_WAYS_MW].sum() / day.per_hour


# What adds up over days. A backtest stores, totals and lists each under this name, so a new one needs only its line.
TOTALS: dict[str, Callable[[ClearedDay], float]] = {
    "real_time_cost": lambda day: day.dispatch.cost,
    "unmet_load_mwh": lambda day: day.dispatch.unmet_load_mwh(1 / day.per_hour),
    "fast_start_mwh": lambda day: day.dispatch.fast_mw.sum() / day.per_hour,
    "reserve_short_mwh": lambda day: day.dispatch.reserve_short_mw.sum() / day.per_hour,
    "over_daily_limits_mwh": lambda day: day.dispatch.over_daily_limits_mwh,
    "storage_short_mwh": lambda day: day.dispatch.storage_short_mwh,
    "storage_both_ways_mwh": _both_ways_mwh,
}


class ByZone(NamedTuple):
    """Each is [..., zone]."""

    exposure: Floats
    real_time_bill: Floats
    unmet_load_mwh: Floats

    @classmethod
    def of(cls, figures: Floats) -> "ByZone":
        return cls(*np.split(figures[..., len(FIGURES) :], len(cls._fields), axis=-1))


def zones_of(case: Case) -> tuple[list[str], np.ndarray]:
    """Their names, and the position of each bus's."""
    names, of_bus = np.unique(case.network.bus_zones, return_inverse=True)
    return names.tolist(), of_bus


def figures_a_day(case: Case) -> int:
    return len(FIGURES) + len(ByZone._fields) * len(set(case.network.bus_zones))


def cleared_days(
    market: DayMarket, on: Bools, days: ScenarioDays | Realisation, cancelled: Callable[[], bool] = lambda: False
) -> Iterator[ClearedDay]:
    """Scenario days, or the one that happened. It is cut short if it is cancelled."""
    if isinstance(days, Realisation):
        yield ClearedDay.of(market, on, days)
        return
    for number in range(len(days.names)):
        if not cancelled():
            yield ClearedDay.of(market, on, *scenario_day(market.case, days, number))


def clear_days(
    market: DayMarket, on: Bools, bought_mw: csr_array, days: ScenarioDays, cancelled: Callable[[], bool]
) -> Floats:
    """[day, figure]"""
    return np.array([day.figures(bought_mw) for day in cleared_days(market, on, days, cancelled)])


def statistics(figures: Floats, probability: Floats, switching_cost: float, beta: float) -> dict[str, Any]:
    """Of [day, figure] values, for `summary.json`. A day that cannot happen is nobody's worst."""
    exposure, operating_cost = figures[:, EXPOSURE], figures[:, COST] + switching_cost
    return {
        "mean_exposure": float(probability @ exposure),
        "cvar_exposure": cvar(exposure, beta, probability),
        "worst_exposure": float(exposure[probability > 0].max()),
        "mean_critical_exposure": float(probability @ figures[:, CRITICAL_EXPOSURE]),
        "mean_operating_cost": float(probability @ operating_cost),
        "cvar_operating_cost": cvar(operating_cost, beta, probability),
        "mean_unmet_load_mwh": float(probability @ figures[:, UNMET]),
        "probability_of_unmet_load": float(probability @ (figures[:, UNMET] > ROUNDING_MWH)),
    }
