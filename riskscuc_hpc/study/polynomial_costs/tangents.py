"""Tangents in place of convex polynomial costs. They never lie above the cost, so a bound on them holds for it too."""

from dataclasses import replace

import numpy as np

from ...case import Case, Floats, Hourly, Ints, Schedule, Thermal
from ...errors import InputError
from ...messages import listed

GAP_SHARE = 0.1  # of the gap, that the tangents may be off by
Points = dict[int, Floats]  # by unit: the rising outputs at which its tangents touch, from pmin to pmax

MOST_FIRST_TANGENTS = 400
_SAMPLES = 2_000
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)


def curved_units(units: Thermal) -> Ints:
    if units.cost_polynomial is None:
        return np.zeros(0, dtype=np.int64)
    return np.flatnonzero(units.cost_polynomial.any(axis=1))


def polynomial_of(units: Thermal, unit: int) -> np.poly1d:
    assert units.cost_polynomial is not None
    return np.poly1d(units.cost_polynomial[unit])


def first_points(case: Case, share: float) -> Points:
    """Tangents that stay within about `share` of each unit's cost, at any output that the load could call for."""
    units, points = case.thermal, {}
    demand = case.load_mw.clip(min=0).sum(axis=1) - case.profiled.min_mw.clip(max=0).sum(axis=1)
    if case.storage:
        demand = demand + case.storage.max_charge_mw.sum(axis=1)
    peak_mw = max(float(demand.max()), 1.0)
    for unit in curved_units(units).tolist():
        cost, low, high = polynomial_of(units, unit), units.pmin_mw[unit], units.pmax_mw[unit]
        mw = low + (high - low) * np.r_[0, np.geomspace(1e-9, 1, _SAMPLES)]
        # A cost near zero would call for endless tangents, where an error matters least.
        typical_mw = np.linspace(low, min(high, low + peak_mw / len(units.names)), 3)
        allowed = share * np.maximum(np.abs(cost(mw)), max(np.ptp(cost(typical_mw)) / 2, 1e-6))
        # Tangents w apart leave a gap of at most f'' * w^2 / 8.
        per_mw = np.sqrt(cost.deriv(2)(mw).clip(min=0) / (8 * allowed))
        per_mw = np.where(mw > peak_mw, np.minimum(per_mw, 2 / np.maximum(mw, peak_mw)), per_mw)
        needed = np.r_[0, np.cumsum(np.diff(mw) * (per_mw[1:] + per_mw[:-1]) / 2)]
        count = int(np.clip(np.ceil(needed[-1]), 1, MOST_FIRST_TANGENTS))
        inner = np.interp(np.linspace(0, needed[-1], count + 1)[1:-1], needed, mw)
        points[unit] = np.r_[low, inner, high]
    return points


def with_tangents(case: Case, points: Points) -> Case:
    units = case.thermal
    extra = max(max(map(len, points.values())) - units.segment_mw.shape[1], 0)
    widths = np.pad(units.segment_mw, ((0, 0), (0, extra)))
    slopes = np.pad(units.segment_cost_per_mwh, ((0, 0), (0, extra)), mode="edge")
    for unit, mw in points.items():
        cost = polynomial_of(units, unit)
        widths[unit] = 0
        widths[unit, : len(mw)] = np.diff(np.r_[mw[0], _crossings(cost, mw), mw[-1]])
        rising = np.maximum.accumulate(cost.deriv()(mw))
        slopes[unit] = np.pad(rising, (0, slopes.shape[1] - len(mw)), mode="edge")
    used = np.flatnonzero(widths.any(axis=0))[-1] + 1
    widths, slopes = widths[:, :used], slopes[:, :used]
    hourly = _hourly_on_tangents(case, list(points), slopes)
    return replace(case, thermal=replace(units, segment_mw=widths, segment_cost_per_mwh=slopes, hourly=hourly))


def _hourly_on_tangents(case: Case, curved: list[int], slopes: Floats) -> Hourly | None:
    """A polynomial is the cost of every hour, so only the limits of its unit may change."""
    units, hourly = case.thermal, case.thermal.hourly
    if hourly is None:
        return None
    steady = np.isclose(hourly.segment_cost_per_mwh, units.segment_cost_per_mwh, 1e-9) | (units.segment_mw == 0)
    steady = (steady.all(axis=2) & np.isclose(hourly.cost_at_pmin_per_h, units.cost_at_pmin_per_h, 1e-9)).all(axis=0)
    if changing := [units.names[unit] for unit in curved if not steady[unit]]:
        raise InputError(
            f"{case.name}: a polynomial cost cannot change by the hour, as that of {listed(changing)} does. "
            "Give the cost as segments."
        )
    segments = np.minimum(np.arange(slopes.shape[1]), units.segment_mw.shape[1] - 1)
    by_hour = hourly.segment_cost_per_mwh[..., segments]
    by_hour[:, curved] = slopes[curved]
    return replace(hourly, segment_cost_per_mwh=by_hour)


def with_end_tangents(case: Case) -> Case:
    """The same for all runs of one case, whichever tangents each ended on."""
    units = case.thermal
    ends = {unit: np.array([units.pmin_mw[unit], units.pmax_mw[unit]]) for unit in curved_units(units).tolist()}
    return with_tangents(case, ends) if ends else case


def cost_error(units: Thermal, schedule: Schedule) -> float:
    """The sum, over the hours and units that run, of the distance between the segments and the polynomial."""
    error = 0.0
    for unit in curved_units(units).tolist():
        mw, widths = schedule.thermal_mw[schedule.on[:, unit], unit], units.segment_mw[unit]
        bottoms = units.pmin_mw[unit] + widths.cumsum() - widths
        above_pmin = np.clip(mw[:, None] - bottoms, 0, widths) @ units.segment_cost_per_mwh[unit]
        error += np.abs(polynomial_of(units, unit)(mw) - units.cost_at_pmin_per_h[unit] - above_pmin).sum()
    return float(error)


def _crossings(cost: np.poly1d, mw: Floats) -> Floats:
    """Two tangents cross at the mean of the outputs between them, weighted by f''. That form cancels no digits."""
    middle, half = (mw[1:] + mw[:-1]) / 2, np.diff(mw) / 2
    weights = _GAUSS_WEIGHTS * cost.deriv(2)(middle[:, None] + half[:, None] * _GAUSS_NODES).clip(min=1e-300)
    return middle + half * (weights @ _GAUSS_NODES) / weights.sum(axis=1)


def with_straight_costs(case: Case, gap: float) -> Case:
    """On the tangents that a solve to this gap starts from."""
    if not len(curved := curved_units(case.thermal)):
        return case
    note = f"The polynomial costs of {len(curved):,} units are replaced by tangents"
    return replace(with_tangents(case, first_points(case, GAP_SHARE / 2 * gap)), notes=(*case.notes, note))
