"""What real time has to serve, and the part of it that consumers pay real-time prices for."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..case import Case, Floats, Ints


@dataclass(frozen=True)
class Realisation:
    load_mw: Floats  # [period, bus]
    available_mw: Floats  # [period, profiled unit]
    exposed_mw: Floats  # [period, bus]: the load that is paid for at the real-time price

    def during(self, periods: slice | Ints) -> "Realisation":
        return Realisation(self.load_mw[periods], self.available_mw[periods], self.exposed_mw[periods])

    def among_forecasts(self, case: Case, hours: Ints) -> "Realisation":
        """Takes these as the critical ones of the periods in `hours`. The others are at their forecast."""
        if len(hours) == len(self.load_mw):
            return self
        whole = Realisation(
            case.load_mw[hours], case.profiled.max_mw[hours], np.zeros((len(hours), case.load_mw.shape[1]))
        )
        critical = np.isin(hours, case.critical_hours)
        for values, own in zip(vars(whole).values(), vars(self).values()):
            values[critical] = own
        return whole


def exposed_load(case: Case, forecast_mw: Floats, load_mw: Floats) -> Floats:
    """Load above the forecast. A zone nets its buses first, and pays their forecast-weighted price."""
    if case.risk.settlement == "nodal":
        return np.maximum(load_mw - forecast_mw, 0.0)
    zone = np.unique(case.network.bus_zones, return_inverse=True)[1]
    member = csr_array((np.ones(len(zone)), (np.arange(len(zone)), zone)))
    weight = np.maximum(forecast_mw, 0.0)
    weight = np.where((weight @ member)[:, zone] > 0, weight, 1.0)
    return (np.maximum((load_mw - forecast_mw) @ member, 0.0) / (weight @ member))[:, zone] * weight
