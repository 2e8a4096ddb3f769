"""Egret's generators, with the defaults and the rounding of its unit commitment."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...case import FREE
from .. import limits
from ..assembly.costs import CostCurve, curve_through, polynomial_curve
from ..assembly.fleet import Fleet, Operation, ProfiledUnit, kind_of
from ..assembly.hourly import by_hour
from ..files.fields import Fields
from ..findings import quoted
from .elements import Element

CHORDS = 2  # that Egret's unit commitment puts in place of a quadratic cost
_HOURLY = ("p_min", "p_max", "p_cost", "p_fuel", "fuel_cost", "non_fuel_no_load_cost")
_SWITCHING = ("startup_capacity", "shutdown_capacity")


def add_generator(unit: Element, bus: int, fleet: Fleet, *, commits: bool) -> None:
    """A file with no periods `commits` nothing: every unit runs, at its true cost."""
    kind = unit.choice("generator_type", ("thermal", "renewable", "virtual"), None if commits else "thermal")
    fuel = str(unit.values.get("fuel", ""))
    if kind != "thermal":
        low, high, cost = (unit.series(key, 0.0) for key in ("p_min", "p_max", "p_cost"))
        fleet.add_profiled(unit, ProfiledUnit(unit.name, bus, kind_of(fuel, low), low, high, cost))
        return
    # The limits and the cost of a start or a stop cannot change, and so neither can what they follow from.
    unit.hold_constant(*_SWITCHING)
    if not all(map(unit.has, _SWITCHING)):
        unit.hold_constant("p_min")
    if unit.has("startup_fuel") and not unit.has("startup_cost"):
        unit.hold_constant("fuel_cost")
    hours = unit.hour_by_hour(*_HOURLY)
    curves = [_curve(hour, commits) for hour in hours]
    if unit.has("fuel_supply") or unit.flag("aux_fuel_capable"):
        unit.findings.unmodelled("fuel-limits", unit.name)
    if any([unit.has(key) and unit.items(key) for key in ("startup_curve", "shutdown_curve")]):
        unit.findings.unmodelled("start-curves", unit.name)
    rules = _operation(hours[0]) if commits else Operation(must_run=True)
    fleet.fuels[unit.name] = fuel
    unit.ok &= all(hour.ok for hour in hours)
    curve = curves[0] if len(curves) == 1 else lambda: by_hour([build() for build in curves])
    fleet.add_thermal(unit, unit.name, bus, curve, rules)


def _pairs(row: Fields, key: str) -> np.ndarray:
    """[2, pair]"""
    items = row.items(key)
    if not all(isinstance(item, list) and len(item) == 2 for item in items):
        row.problem(f"{key} must be a list of pairs of numbers")
        items = []
    numbers = row.inner({key: [number for item in items for number in item]})
    pairs = numbers.numbers(key).reshape(-1, 2).T
    row.ok &= numbers.ok
    return pairs


def _curve(unit: Element, commits: bool) -> Callable[[], CostCurve]:
    pmin, pmax = unit.number("p_min"), unit.number("p_max")
    no_load = unit.number("non_fuel_no_load_cost", 0.0)
    key, price = ("p_fuel", unit.number("fuel_cost")) if unit.has("p_fuel") else ("p_cost", 1.0)
    if not unit.has(key):
        unit.findings.note("Thermal units with neither p_cost nor p_fuel produce at no cost", unit.name)
        return partial(polynomial_curve, np.array([no_load]), pmin, pmax)
    curve = unit.table(key)
    shape = curve.choice(f"{key.removeprefix('p_')}_curve_type", ("piecewise", "polynomial"), "piecewise")
    if shape == "piecewise":
        mw, cost = _pairs(curve, "values")
        unit.ok &= curve.ok
        return partial(curve_through, mw, price * cost + no_load, pmin, pmax, extend=True)
    powers = curve.table("values")
    powers.allow("0", "1", "2")
    terms = price * np.array([powers.number(power, 0.0) for power in "210"]) + [0, 0, no_load]
    unit.ok &= curve.ok and powers.ok
    if not (commits and terms[0] and pmin < pmax):
        return partial(polynomial_curve, terms, pmin, pmax)
    unit.findings.note(f"Quadratic costs become {CHORDS} chords, as in Egret's unit commitment", unit.name)
    mw = np.linspace(pmin, pmax, CHORDS + 1)
    return partial(curve_through, mw, np.polyval(terms, mw), pmin, pmax)


def _startups(unit: Element) -> list[tuple[float, float]]:
    key = "startup_cost" if unit.has("startup_cost") or not unit.has("startup_fuel") else "startup_fuel"
    if key == "startup_cost" and unit.has("startup_fuel"):
        unit.findings.note("Where both are given, startup_cost counts and startup_fuel does not", unit.name)
    price, fixed = unit.number("fuel_cost") if key == "startup_fuel" else 1.0, unit.number("non_fuel_startup_cost", 0.0)
    lags, amounts = _pairs(unit, key) if isinstance(unit.values.get(key), list) else ([1], [unit.number(key, 0.0)])
    tiers = [(float(np.round(lag)), fixed + price * amount) for lag, amount in zip(lags, amounts)]
    if any(cost < 0 for _, cost in tiers):
        unit.problem("its start-up costs must be at least 0")
    return tiers


def _operation(unit: Element) -> Operation:
    pmin = unit.number("p_min")
    up, down = (unit.number(f"ramp_{way}_60min", low=0, infinite=True) for way in ("up", "down"))
    min_up, min_down = unit.number("min_up_time", low=0), unit.number("min_down_time", low=0)
    status = unit.number("initial_status")
    if status == 0:
        unit.problem("initial_status must be hours on (positive) or off (negative), and not 0")
    rules = Operation(
        startups=_startups(unit),
        shutdown_cost=unit.number("shutdown_cost", 0.0, low=0),
        ramp_up_mw_per_h=up,
        ramp_down_mw_per_h=down,
        startup_limit_mw=unit.number("startup_capacity", pmin + up / 2, infinite=True),
        shutdown_limit_mw=unit.number("shutdown_capacity", pmin + down / 2, infinite=True),
        min_up_h=min_up,
        min_down_h=min_down,
        initial_mw=unit.number("initial_p_output", low=0) if status > 0 else 0.0,
    )
    if not unit.ok:
        return rules
    # In whole hours, such that the minimum time has as long left to run as in Egret.
    least = min_up if status > 0 else min_down
    hours = math.ceil(least) - math.ceil(least - abs(status))
    if hours == 0:
        unit.findings.note("An initial status of less than an hour counts as one", unit.name)
    return _with_fixed_commitment(unit, replace(rules, initial_status_h=int(math.copysign(max(hours, 1), status))))


def _with_fixed_commitment(unit: Element, rules: Operation) -> Operation:
    fixed = unit.by_hour("fixed_commitment")
    if wrong := [state for state in fixed if state not in (0, 1, None)]:
        unit.problem(f"fixed_commitment must be 0, 1 or null, not {quoted(wrong[0])}")
    elif all(state == 1 for state in fixed):
        return replace(rules, must_run=True)
    elif all(state == 0 for state in fixed) and rules.initial_status_h < 0:
        return replace(rules, min_down_h=limits.HOURS - rules.initial_status_h)
    elif any(state is not None for state in fixed) and not unit.findings.leaves_out("fixed-commitment", unit.name):
        return replace(rules, fixed_state=[FREE if state is None else int(state) for state in fixed])
    return rules
