"""The forecast errors that were known before a day, in hours like some of its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from scipy.sparse import block_diag, csr_array, eye_array

from ..case import Case, Floats, History
from ..case.fitting import PastOutput, earlier_output, error_scaling, fitted_errors_mw
from ..errors import InputError

LIKE_H = 1  # hours of the clock within this reach are alike
LEAST_SIZE = 0.5  # against the usual error, since a low forecast is still uncertain


@dataclass(frozen=True)
class PastErrors:
    """Actual minus forecast."""

    load_mw: Floats  # [past hour, load column]
    renewable_mw: Floats  # [past hour, uncertain unit]
    by_place_mw: Floats  # [past hour, each bus and then each profiled unit]
    size: Floats | None = None  # [hour of the day, place]: what today's forecast makes of an error of 1 MW


class NoPastErrors(InputError):
    def __init__(self, case: Case, cause: str) -> None:
        super().__init__(f"{case.name}: coverage needs past forecast errors, but {cause}")
        self.cause = cause


def places_of(case: Case) -> csr_array:
    """[load column or uncertain unit, bus or profiled unit]"""
    assert case.history is not None
    to_units = csr_array(eye_array(len(case.profiled.names)))[case.history.uncertain]
    return csr_array(block_diag([case.history.load_shares, to_units]))


def _like_hours(case: Case, hours: Sequence[int]) -> tuple[History, Floats, Floats]:
    """The history in those hours, and its errors of load and of renewables.

    Only days before the case's own count, whatever else its history holds.
    """
    history = case.history
    if history is None or history.local_hour is None:
        raise NoPastErrors(case, "the case has no dated history")
    renewable = history.renewable_error_mw if len(history.uncertain) else history.renewable_mw
    if history.load_error_mw is None or renewable is None:
        raise NoPastErrors(case, "the forecast series do not cover every hour of the history")
    apart = (history.local_hour[:, None] - [_clock_hour(case, hour) for hour in hours]) % 24
    rows = (history.local_hour < 0) & (np.minimum(apart, 24 - apart) <= LIKE_H).any(axis=1)
    if rows.sum() < 2:
        day = case.times[0].partition("T")[0]
        raise NoPastErrors(case, f"the history has fewer than 2 like hours before {day}; see its days under [history]")
    like = History(history.load_shares, history.load_mw[rows], history.uncertain, history.renewable_mw[rows])
    return like, history.load_error_mw[rows], renewable[rows]


def fitted_net_rises_mw(case: Case, hour: int) -> Floats:
    """[like hour]: the error in load less wind and solar, brought to this hour's forecast as a past day's is."""
    like, load, renewable = _like_hours(case, [hour])
    load = load * error_scaling((like.load_shares != 0) @ case.load_mw[hour], like.load_mw - load)
    farms = np.flatnonzero(case.profiled.max_mw[hour, like.uncertain] > 0)  # one with no forecast has no error
    if not len(farms) or (earlier := earlier_output(case.history)) is None:
        return load.sum(axis=1)
    past = PastOutput((like.renewable_mw - renewable)[:, None, farms], renewable[:, None, farms])
    record = PastOutput(earlier.forecast_mw[:, farms], earlier.error_mw[:, farms])
    renewable = fitted_errors_mw(case, np.array([hour]), like.uncertain[farms], past, record, by_unit=False)
    return load.sum(axis=1) - renewable.sum(axis=(1, 2))


def past_errors(case: Case, hours: Sequence[int], *, fitted: bool = False) -> PastErrors:
    """`fitted` load errors are brought to the size that they would have had at the history's mean forecast."""
    history, load, renewable = _like_hours(case, hours)
    if not fitted:
        return PastErrors(load, renewable, np.hstack([load, renewable]) @ places_of(case))

    load_forecast = abs((history.load_mw - load) @ history.load_shares.sum(axis=1))[:, None]
    renewable_forecast = np.maximum(history.renewable_mw - renewable, 0.0)
    usual_load, usual_renewable = load_forecast.mean(axis=0), renewable_forecast.mean(axis=0)
    load = per_size(load, _load_size(load_forecast, usual_load))
    buses = case.load_mw.shape[1]
    size = np.zeros((case.hours, buses + len(case.profiled.names)))
    size[:, :buses] = _load_size(abs(case.load_mw.sum(axis=1, keepdims=True)), usual_load)
    size[:, buses + history.uncertain] = _renewable_size(case.profiled.max_mw[:, history.uncertain], usual_renewable)
    return PastErrors(load, renewable, np.hstack([load, renewable]) @ places_of(case), size)


def per_size(mw: Floats, size: Floats) -> Floats:
    """0 where the size is."""
    return np.divide(mw, size, out=np.zeros(np.broadcast_shapes(mw.shape, size.shape)), where=size > 0)


def _load_size(forecast_mw: Floats, usual_mw: Floats) -> Floats:
    """Load errs in proportion to the system's forecast."""
    return np.maximum(per_size(forecast_mw, usual_mw), LEAST_SIZE)


def _renewable_size(forecast_mw: Floats, usual_mw: Floats) -> Floats:
    """Below its usual forecast a farm's variance falls in proportion. With none, as at night, it has no error."""
    return np.sqrt(np.clip(per_size(forecast_mw, usual_mw), LEAST_SIZE**2, 1.0)) * (forecast_mw > 1e-9)


def _clock_hour(case: Case, hour: int) -> int:
    """It differs from the hour's number after a change of the clocks."""
    return datetime.fromisoformat(case.times[hour]).hour if "T" in case.times[hour] else hour
