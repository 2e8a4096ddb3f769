"""What a commitment leads to on each of some whole days."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..case import Bools, Case, Floats, ScenarioDays
from ..market import DayMarket, Realisation, RealTimeDispatch
from ..market.bill import real_time_bill, unmet_load_mw
from .days import cvar, scenario_day

FIGURES = ("exposure", "critical_exposure", "real_time_cost", "unmet_load_mwh", "highest_price")
EXPOSURE, CRITICAL_EXPOSURE, COST, UNMET, HIGHEST_PRICE = range(len(FIGURES))  # those of `ByZone` follow these


class ByZone(NamedTuple):
    """Each is [..., zone]. Figures that were stored with a one-sided bill have exposure alone."""

    exposure: Floats
    real_time_bill: Floats | None = None
    unmet_load_mwh: Floats | None = None

    @classmethod
    def of(cls, case: Case, figures: Floats) -> "ByZone":
        by_zone = figures[..., len(FIGURES) :]
        return cls(*np.split(by_zone, by_zone.shape[-1] // len(zones_of(case)[0]), axis=-1))

    @property
    def is_one_sided(self) -> bool:
        return self.real_time_bill is None

    @property
    def billed(self) -> Floats:
        """What the bill adds to the day-ahead payments."""
        return self.exposure if self.real_time_bill is None else self.real_time_bill


def zones_of(case: Case) -> tuple[list[str], np.ndarray]:
    """Their names, and the position of each bus's."""
    names, of_bus = np.unique(case.network.bus_zones, return_inverse=True)
    return names.tolist(), of_bus


def figures_of(case: Case, day: Realisation, found: RealTimeDispatch, bought_mw: csr_array | None) -> Floats:
    """`bought_mw` is the load bought day-ahead beyond the forecast. With no day-ahead schedule the bill is nan."""
    step_h = case.hours / len(found.exposure)
    by_hour = found.exposure.reshape(case.hours, -1).sum(axis=1)
    totals = [by_hour.sum(), by_hour[list(case.critical_hours)].sum(), found.cost, found.unmet_load_mwh(step_h)]
    exposure = (found.prices_per_mwh * day.exposed_mw).sum(axis=0) * step_h
    unmet_mw = unmet_load_mw(case, day.load_mw, found)
    bill = np.full(len(exposure), np.nan)
    if bought_mw is not None:
        bill = real_time_bill(case, bought_mw, day.load_mw - unmet_mw, found)
    zone_of_bus = zones_of(case)[1]
    by_zone = [np.bincount(zone_of_bus, by_bus) for by_bus in (exposure, bill, unmet_mw.sum(axis=0) * step_h)]
    return np.concatenate([totals, [found.prices_per_mwh.max()], *by_zone])


def clear_days(
    market: DayMarket, on: Bools, bought_mw: csr_array, days: ScenarioDays, cancelled: Callable[[], bool]
) -> Floats:
    """[day, figure]. It is cut short if it is cancelled."""
    rows = []
    for number in range(len(days.names)):
        if not cancelled():
            day, on_outage = scenario_day(market.case, days, number)
            rows.append(figures_of(market.case, day, market.clear(on, day, on_outage), bought_mw))
    return np.array(rows)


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
        "probability_of_unmet_load": float(probability @ (figures[:, UNMET] > 1e-6)),
    }
