"""What a commitment leads to on each of some whole days."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..case import Bools, Case, Floats, ScenarioDays
from ..market import DayMarket, RealTimeDispatch
from .days import cvar, scenario_day

FIGURES = ("exposure", "critical_exposure", "real_time_cost", "unmet_load_mwh", "highest_price")
EXPOSURE, CRITICAL_EXPOSURE, COST, UNMET, HIGHEST_PRICE = range(len(FIGURES))  # each zone's exposure follows these


def zones_of(case: Case) -> tuple[list[str], np.ndarray]:
    """Their names, and the position of each bus's."""
    names, of_bus = np.unique(case.network.bus_zones, return_inverse=True)
    return names.tolist(), of_bus


def figures_of(case: Case, found: RealTimeDispatch, exposed_mw: Floats) -> Floats:
    per_hour = len(found.exposure) // case.hours
    by_hour, by_bus = (
        found.exposure.reshape(case.hours, -1).sum(axis=1),
        (found.prices_per_mwh * exposed_mw).sum(axis=0),
    )
    totals = [by_hour.sum(), by_hour[list(case.critical_hours)].sum(), found.cost, found.unmet_load_mwh(1 / per_hour)]
    return np.concatenate([totals, [found.prices_per_mwh.max()], np.bincount(zones_of(case)[1], by_bus / per_hour)])


def clear_days(market: DayMarket, on: Bools, days: ScenarioDays, cancelled: Callable[[], bool]) -> Floats:
    """[day, figure]. It is cut short if it is cancelled."""
    rows = []
    for day in range(len(days.names)):
        if not cancelled():
            served, on_outage = scenario_day(market.case, days, day)
            rows.append(figures_of(market.case, market.clear(on, served, on_outage), served.exposed_mw))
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
