"""The real-time part of the consumers' bill: the price times the load served, less the load bought day-ahead."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..case import Case, Floats, Schedule
from .dcopf import RealTimeDispatch

SAME_PRICE = 1e-7  # relative


def bought_beyond_forecast_mw(case: Case, schedule: Schedule) -> csr_array:
    """[hour, bus]: price-sensitive load, less what was shed day-ahead. It is mostly 0, so it is cheap to send."""
    return csr_array(_price_sensitive_mw(case, schedule.profiled_mw) - schedule.shed_mw)


def real_time_bill(case: Case, bought_mw: csr_array, served_mw: Floats, found: RealTimeDispatch) -> Floats:
    """[bus], in dollars over the day. `bought_mw` is that beyond the forecast. What is not used is sold back."""
    per_hour = len(served_mw) // case.hours
    day_ahead_mw = (case.load_mw + bought_mw.toarray()).repeat(per_hour, axis=0)
    deviation_mw = served_mw + _price_sensitive_mw(case, found.profiled_mw) - day_ahead_mw
    return (found.prices_per_mwh * deviation_mw).sum(axis=0) / per_hour


def unmet_load_mw(case: Case, load_mw: Floats, found: RealTimeDispatch) -> Floats:
    """[period, bus]. Neighbouring buses at the price of unmet load share it by their load.

    The LP is indifferent among them, and would put a whole system's shortage at one bus, even one with no load.
    """
    network, unmet_mw = case.network, np.maximum(found.shed_mw, 0.0)
    buses = len(network.bus_names)
    for period in np.flatnonzero(unmet_mw.any(axis=1)):
        is_short = found.prices_per_mwh[period] >= (1 - SAME_PRICE) * case.realtime_shed_cost_per_mwh
        joins = is_short[network.from_bus] & is_short[network.to_bus]
        ends = (network.from_bus[joins].astype(np.int32), network.to_bus[joins].astype(np.int32))  # for SciPy 1.13
        area = connected_components(csr_array((np.ones(joins.sum()), ends), (buses, buses)), directed=False)[1]
        weight_mw = np.maximum(load_mw[period], 0.0)
        area_load_mw = np.bincount(area, weight_mw)[area]
        shared_mw = np.bincount(area, unmet_mw[period])[area] * weight_mw
        np.divide(shared_mw, area_load_mw, out=unmet_mw[period], where=area_load_mw > 0)
    return unmet_mw


def _price_sensitive_mw(case: Case, profiled_mw: Floats) -> Floats:
    """[period, bus]. Such load is a profiled unit with a negative output."""
    taken_mw = np.zeros((len(profiled_mw), len(case.network.bus_names)))
    units = [unit for unit, kind in enumerate(case.profiled.kinds) if kind == "demand"]
    np.subtract.at(taken_mw.T, case.profiled.bus[units], profiled_mw[:, units].T)
    return taken_mw
