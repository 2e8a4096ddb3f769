"""Egret's elements, and its generators and storage, with the defaults and the rounding of its unit commitment."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...case import FREE, Floats
from ...messages import quoted
from .. import limits
from ..assembly import other_tools
from ..assembly.costs import CostCurve, curve_through, polynomial_curve
from ..assembly.fleet import Fleet, Operation, ProfiledUnit, StorageUnit, kind_of
from ..assembly.hourly import by_hour
from ..assembly.periods import Periods
from ..files.fields import Fields

# Results, descriptions, and what only an AC power flow or a product that is refused brings into play.
_OF_NO_EFFECT = re.compile(
    r"[pq][gftl]|q_.*|qc\d.*|pc\d|v[amg]|v_m(in|ax)|lmp|commitment|.*_(supplied|violation|shed|price|shortfall)|headroom"
    r"|(total|commitment|production)_cost|id|name|area|zone|owner|fuel|unit_type|mbase|base_kv|.*_type|matpower_bustype"
    r"|bs|resistance|charging_susceptance|rating_(short_term|emergency)|angle_diff_m..|ramp_(agc|q|10|30)|power_factor"
    r"|initial_[pq]_output|future_status|fast_start|fuel_cost|.*agc.*|(non_|supplemental_)*spinning_.*|supplemental_.*"
    r"|aux_.*|reference_bus_angle|.*_(cost|penalty)_price|reserve_shortfall_cost|.*_flow_violation_cost|p_cost|loss.*"
    r"|p_(dis)?charge|state_of_charge"
    r"|time_period_length_minutes|model_name|mpc_version|description"
)
CHORDS = 2  # that Egret's unit commitment puts in place of a quadratic cost
_HOURLY = ("p_min", "p_max", "p_cost", "p_fuel", "fuel_cost", "non_fuel_no_load_cost")
_SWITCHING = ("startup_capacity", "shutdown_capacity")
_MISSPELT = "discharge_efficienty"  # the key that Egret 0.6 reads


class Element(other_tools.Element):
    """Any of its attributes may be a time series."""

    def __init__(self, name: str, source: Fields, periods: Periods) -> None:
        super().__init__(name, source, set())
        self._periods = periods

    def by_hour(self, key: str) -> list[Any]:
        value, periods = self.values[key] if self.has(key) else None, self._periods
        if not (isinstance(value, Mapping) and value.get("data_type") == "time_series"):
            return [value] * len(periods.chosen)
        values = self.inner(value).items("values")
        if len(values) != periods.count:
            self.problem(f"{key} has {len(values)} values for {periods.count} time_keys")
            return [0.0] * len(periods.chosen)
        return [values[period] for period in periods.chosen]

    def series(self, key: str, default: float | None = None, *, low: float = -np.inf) -> Floats:
        hours = [self.inner({key: value}) for value in self.by_hour(key)]
        values = np.array([hour.number(key, default, low=low) for hour in hours])
        self.ok &= all(hour.ok for hour in hours)
        return values

    def hold_constant(self, *keys: str) -> None:
        """Cuts these series down to one value. Leaving their changes out keeps the first hour's."""
        for key in filter(self.values.__contains__, keys):
            self.refuse("hourly-changes", self.changes(key), key)
            self.values = {**self.values, key: self.by_hour(key)[0]}

    def items(self, key: str) -> list[Any]:
        self.used.add(key)
        return super().items(key)

    def changes(self, key: str) -> bool:
        first, *later = self.by_hour(key)
        return any(value != first for value in later)

    def hour_by_hour(self, *keys: str) -> list["Element"]:
        """The element as it is in each hour, or only once if none of these series changes."""
        for key in filter(self.values.__contains__, keys):
            if not self.changes(key) or self.leaves_out_changes(key):
                self.values = {**self.values, key: self.by_hour(key)[0]}
        series = {key: self.by_hour(key) for key in keys if self.changes(key)}
        hours = [copy(self) for _ in self._periods.chosen] if series else []
        for hour, element in enumerate(hours):
            element.values = {**self.values, **{key: values[hour] for key, values in series.items()}}
        return hours or [self]

    def note_unused(self, kind: str) -> None:
        if unused := other_tools.unused_keys(self.values, self.used, _OF_NO_EFFECT):
            self.findings.note(f"Attributes of {kind} that the model does not use", *unused)


def in_service(elements: Fields, periods: Periods, kind: str, feature: str = "") -> Iterator[Element]:
    """Those that the user leaves out as this `feature` are skipped."""
    is_branch = kind in ("branch", "dc_branch")
    for name, source in elements.named_tables(kind):
        element = Element(name, source, periods)
        element.hold_constant("in_service")
        if is_branch:
            element.hold_constant("planned_outage")
        if not is_branch and element.has("planned_outage") and any(element.by_hour("planned_outage")):
            elements.findings.note("As in Egret, planned_outage has an effect only on branches", f"{kind} {name}")
        if not element.flag("in_service", True) or (is_branch and element.flag("planned_outage")):
            elements.findings.note("Elements that are out of service are skipped", f"{kind} {name}")
        elif not elements.findings.leaves_out(feature, name):
            yield element
            element.note_unused(f"each {kind}")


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
    unit.refuse("fuel-limits", unit.has("fuel_supply") or unit.flag("aux_fuel_capable"))
    unit.refuse("start-curves", unit.items("startup_curve") + unit.items("shutdown_curve"))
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
    if status < 0 and status % 1 and len(rules.startups) > 1:
        unit.problem("its start-up cost goes by the time offline, so give its initial_status in whole hours")
    if not unit.ok:
        return rules
    # In whole hours, such that the minimum time has as long left to run as in Egret.
    least = min_up if status > 0 else min_down
    hours = math.ceil(least) - math.ceil(least - abs(status))
    rules = _with_fixed_commitment(unit, replace(rules, initial_status_h=int(math.copysign(max(hours, 1), status))))
    if hours == 0 and least > abs(status):  # under an hour counts as one, so the state is held for the hour gained
        states = np.array(rules.fixed_state or [FREE] * len(unit.by_hour("fixed_commitment")))
        is_held = (np.arange(len(states)) < least - abs(status)) & (states == FREE)
        return replace(rules, fixed_state=np.where(is_held, int(status > 0), states))
    return rules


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


def add_storage(unit: Element, bus: int, fleet: Fleet, hours: int) -> None:
    """It never charges and discharges at once."""
    size, start = unit.number("energy_capacity", low=0), _share(unit, "initial_state_of_charge", 0.5)
    rates: dict[str, Any] = {}
    for move, side in (("charge", "input"), ("discharge", "output")):
        least, most = (unit.number(f"{end}_{move}_rate", 0.0, low=0) for end in ("min", "max"))
        rates |= {f"min_{move}_mw": least, f"max_{move}_mw": most}
        unit.number(f"initial_{move}_rate", 0.0, low=0)  # only ramps depend on it
        for key in (f"ramp_up_{side}_60min", f"ramp_down_{side}_60min"):
            unit.refuse("storage-rules", unit.number(key, math.inf, low=0, infinite=True) < most - least, key)
    efficiency = unit.number(_MISSPELT, 1.0)
    if unit.number("discharge_efficiency", efficiency) != efficiency:
        unit.findings.note(f"As in Egret, discharge_efficiency has no effect; it reads the key {_MISSPELT}", unit.name)
    storage = StorageUnit(
        fleet.free_name(unit.name, "storage"),
        bus,
        **rates,
        one_way=True,
        min_level_mwh=size * _share(unit, "minimum_state_of_charge", 0.0),
        max_level_mwh=size,
        initial_level_mwh=size * start,
        min_end_level_mwh=size * _share(unit, "end_state_of_charge", start),
        charge_efficiency=unit.number("charge_efficiency", 1.0),
        discharge_efficiency=efficiency,
        # Egret keeps the whole initial level through the first hour.
        loss_per_h=np.where(np.arange(hours) > 0, 1 - _share(unit, "retention_rate_60min", 1.0), 0.0),
        charge_cost_per_mwh=unit.number("charge_cost", 0.0),
        discharge_cost_per_mwh=unit.number("discharge_cost", 0.0),
    )
    fleet.add_storage(unit, storage)


def _share(unit: Element, key: str, default: float) -> float:
    share = unit.number(key, default, low=0)
    if share > 1 and unit.has(key):
        unit.problem(f"{key} is a share from 0 to 1, not {share:g}")
    return share
