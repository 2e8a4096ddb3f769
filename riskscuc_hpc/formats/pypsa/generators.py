"""Generators: committed, always on with ramps or a quadratic cost, or free between two profiles."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...case import Floats
from ..assembly.costs import CostCurve, linear_curve, polynomial_curve
from ..assembly.fleet import Fleet, Operation, ProfiledUnit
from ..assembly.hourly import HourlyCurve, by_hour, steady
from ..assembly.kinds import kind_of
from ..assembly.periods import held_constant
from .branches import at_set_points, nominal_mw, power_range
from .components import Component


def add_generator(unit: Component, bus: int, fleet: Fleet, unlimited_mw: float) -> None:
    committed, sign = unit.flag("committable"), unit.number("sign", 1.0)
    unit.refuse("expansion", unit.flag("p_nom_extendable") or (committed and unit.number("p_nom_mod", 0.0)))
    unit.refuse("maintenance", unit.flag("maintainable"))
    energy = _daily_energy_mwh(unit, sign)
    if sign == 0:
        unit.problem("sign must not be 0")
        return
    nominal = nominal_mw(unit, unlimited_mw)
    low, high = power_range(unit, nominal)
    if committed:
        unit.refuse("set-points", not np.isnan(unit.series("p_set", math.nan)).all())
    else:
        low, high = at_set_points(unit, low, high)
    low, high = (sign * low, sign * high) if sign > 0 else (sign * high, sign * low)
    curved, ramped = (
        unit.series("marginal_cost_quadratic", 0.0).any(),
        _ramps_bind(unit, nominal * abs(sign), low, high),
    )
    level = not (np.ptp(low) or np.ptp(high)) and low[0] >= 0 and sign > 0
    if committed or curved or (ramped and level):
        _add_thermal(unit, bus, fleet, nominal, sign, (low, high), energy)
        return
    unit.refuse("profile-ramps", ramped)
    kind, cost = kind_of(unit.text("carrier", ""), low), unit.series("marginal_cost", 0.0) / sign
    fleet.add_profiled(unit, ProfiledUnit(unit.name, bus, kind, low, high, cost, max(nominal * sign, 0.0), energy))


def _daily_energy_mwh(unit: Component, sign: float) -> float:
    least, most = unit.number("e_sum_min", -math.inf, infinite=True), unit.number("e_sum_max", math.inf, infinite=True)
    if math.isfinite(least):
        unit.findings.unmodelled("daily-limits", f"e_sum_min of {unit.name}")
    if not math.isfinite(most):
        return math.inf
    if sign < 0 or most < 0 or not unit.spans_one_day:
        unit.findings.unmodelled("daily-limits", f"e_sum_max of {unit.name}")
        return math.inf
    return math.inf if unit.findings.leaves_out("daily-limits", unit.name) else sign * most


def _ramps_bind(unit: Component, nominal: float, low: Floats, high: Floats) -> bool:
    reach = np.ptp(np.r_[low, high, [unit.number("p_init")] if unit.has("p_init") else []])
    ramps = [unit.series(f"ramp_limit_{way}", math.nan, infinite=True) for way in ("up", "down")]
    return bool(nominal and (nominal * np.array(ramps) < reach).any())


def _add_thermal(
    unit: Component, bus: int, fleet: Fleet, nominal: float, sign: float, limits: tuple[Floats, Floats], energy: float
) -> None:
    low, high = (_changing(unit, "the limits", mw) for mw in limits)
    pmin = float(low.min())
    committed = unit.flag("committable")
    up, start = _ramps(unit, "ramp_limit_up", "ramp_limit_start_up", nominal * abs(sign))
    down, stop = _ramps(unit, "ramp_limit_down", "ramp_limit_shut_down", nominal * abs(sign))
    initial_mw = sign * unit.number("p_init", math.nan)
    rules = Operation(ramp_up_mw_per_h=up, ramp_down_mw_per_h=down, initial_status_h=1, initial_mw=initial_mw)
    if committed:
        rules = _committed(unit, replace(rules, startup_limit_mw=start, shutdown_limit_mw=stop))
        if start - up > pmin + 1e-6 or stop - down > pmin + 1e-6:
            unit.findings.note(
                "Where a start-up or shut-down limit is more than a ramp above the least output, PyPSA also "
                "holds the output up next to a stop or a start. That is not done here, so the optimum may be lower",
                unit.name,
            )
    fleet.fuels[unit.name] = unit.text("carrier", "")
    fleet.add_thermal(
        unit,
        unit.name,
        bus,
        _curve(unit, sign, low, high),
        replace(rules, must_run=not committed, daily_energy_mwh=energy),
    )


def _changing(unit: Component, what: str, values: Floats) -> Floats:
    """[hour]. Leaving the changes out keeps the first hour's."""
    left_out = np.ptp(values) and unit.findings.leaves_out("hourly-changes", f"{what} of {unit.name}")
    return np.full_like(values, values[0]) if left_out else values


def _curve(unit: Component, sign: float, low: Floats, high: Floats) -> Callable[[], CostCurve | HourlyCurve]:
    square = unit.constant("marginal_cost_quadratic", 0.0) / sign**2
    costs = {"marginal_cost": unit.series("marginal_cost", 0.0) / sign}
    costs["stand_by_cost"] = unit.series("stand_by_cost", 0.0) if unit.flag("committable") else np.zeros(len(low))
    if square:  # a polynomial is exact only as the cost of every hour
        costs = {
            key: np.full(len(low), held_constant(costs[key], f"{key} of {unit.name}", unit.findings)) for key in costs
        }
    slopes, stand_by = (_changing(unit, key, values) for key, values in costs.items())

    def curve() -> CostCurve | HourlyCurve:
        terms = np.array([square, slopes[0], stand_by[0]])
        if not np.ptp([low, high, slopes, stand_by], axis=1).any():
            return polynomial_curve(terms, float(low[0]), float(high[0]))
        span = float(low.min()), float(max(low.max(), high.max()))
        if square:
            costs = steady(polynomial_curve(terms, *span), len(low))
        else:
            costs = by_hour([linear_curve(*span, *pair) for pair in zip(stand_by, slopes)])
        return replace(costs, min_mw=low, max_mw=high)

    return curve


def _ramps(unit: Component, running: str, switching: str, nominal: float) -> tuple[float, float]:
    """Once either is given, the other defaults to the nominal power."""
    shares = np.array(
        [unit.constant(running, math.nan, infinite=True), unit.number(switching, math.nan, infinite=True)]
    )
    if (shares < 0).any():
        unit.problem(f"{running} and {switching} must be at least 0")
    if np.isnan(shares).all() or not nominal:
        return math.inf, math.inf
    ramp, limit = nominal * np.where(np.isnan(shares), 1.0, shares)
    return float(ramp), float(limit)


def _committed(unit: Component, rules: Operation) -> Operation:
    start_cost, stop_cost = unit.constant("start_up_cost", 0.0), unit.constant("shut_down_cost", 0.0)
    if min(start_cost, stop_cost) < 0:
        unit.problem("start_up_cost and shut_down_cost must be at least 0")
    min_down = unit.whole("min_down_time", 0, low=0)
    # Time off outranks time on, whose default is 1. With neither, the unit has always been off.
    off, on = unit.whole("down_time_before", 0, low=0), unit.whole("up_time_before", 1, low=0)
    status = -off or on or -max(min_down, 1)
    return replace(
        rules,
        startups=[(1, start_cost)],
        shutdown_cost=stop_cost,
        min_up_h=unit.whole("min_up_time", 0, low=0),
        min_down_h=min_down,
        initial_status_h=status,
        initial_mw=rules.initial_mw if status > 0 else 0.0,
    )
