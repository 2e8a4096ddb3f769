"""The generators and the storage of a manifest, and its `[profiles]`: values by the hour that replace a row's."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...case import FREE, Floats
from ...messages import folded, quoted
from .. import limits
from ..assembly.costs import (
    POLYNOMIAL_TERMS,
    ROUNDING_PER_MWH,
    CostCurve,
    curve_through,
    linear_curve,
    polynomial_curve,
)
from ..assembly.fleet import Fleet, Operation, ProfiledUnit, StorageUnit
from ..assembly.hourly import HourlyCurve, steady, whole_curve
from ..assembly.thermal import ThermalUnit
from ..assembly.wiring import Wiring
from ..files.fields import Fields
from ..files.table import Table
from ..findings import Findings
from ..series.layout import LAYOUT_KEYS
from ..series.scaling import PLAIN, POWER, PRICE, STATE
from .schema import FUEL_COLUMNS, GENERATORS, HOURLY_STORAGE, RULES, STORAGE, THERMAL_COLUMNS, Row
from .sources import Context, Names, Source

WITH_FORECAST = ("wind", "solar", "hydro")
UNCERTAIN = ("wind", "solar")
KINDS = ("thermal", *WITH_FORECAST, "fixed", "other", "demand")
Profiles = dict[str, dict[str, Floats]]  # by key and unit; nan only in `fixed_state`, for a free hour
_OF_PROFILED = {"pmin_mw": "min_mw", "pmax_mw": "max_mw", "marginal_cost": "cost_per_mwh"}
_MEASURES = {"pmin_mw": POWER, "pmax_mw": POWER, "marginal_cost": PRICE, "no_load_cost": "$/h", "cost_factor": PLAIN}
_MEASURES |= {key: column.units[0] if column.units else STATE for key, column in HOURLY_STORAGE.items()}
_MEASURES["fixed_state"] = STATE
_SEGMENT = re.compile(r"marginal_cost_([1-9][0-9]{0,2})")
_ONE_WAY_EFFICIENCIES = ("charge_efficiency", "discharge_efficiency")
_ROUNDING_MW = 1e-6
_MOST_ABOVE_CAPACITY = 1.1  # more than this is a wrong unit or column, not rounding


def read_generators(table: Table, wiring: Wiring) -> Fleet:
    limits.refuse_above(limits.UNITS, len(table.lines), "units", table.path)
    if not table.lines:
        table.findings.problem(f"{table.path}: no units below the header")
    fleet = Fleet(table.findings)
    for row in GENERATORS.rows(table):
        if folded(row.get("kind", "")) in ("storage", "battery"):
            row.problem('storage has a table of its own; name it in the manifest, as in storage = "storage.csv"')
            fleet.kinds[row.get("name")] = ""
            continue
        name, kind, bus = row.get("name"), row.choice("kind", KINDS), wiring.find(row, row.get("bus"))
        fleet.add_failures(row, name, "forced_outage_rate", "repair_hours")
        if kind == "thermal":
            fleet.fuels[name] = next(map(row.get, filter(row.has, FUEL_COLUMNS)), "")
            fleet.add_thermal(row, name, bus, _cost_curve(row), _operation(row))
            continue
        least = 0 if kind in WITH_FORECAST else -math.inf
        pmax = row.number("pmax_mw", low=least)
        pmin = pmax if kind == "fixed" else row.number("pmin_mw", 0.0, low=least)
        if kind == "demand" and pmax > 0:
            row.problem("a demand draws power, so its pmin_mw is minus its size and its pmax_mw is 0")
        cost, energy = row.get("marginal_cost", 0.0), row.get("daily_energy_mwh")
        fleet.add_profiled(row, ProfiledUnit(name, bus, kind, pmin, pmax, cost, pmax, energy))
        for column in filter(row.has, row.values):
            is_thermal = column != "daily_energy_mwh" and (column in THERMAL_COLUMNS or column[-1].isdigit())
            if is_thermal and str(row.values[column]).strip("0.,").lower() not in ("", "false", "no"):
                row.findings.note(f"{table.label}: {column} applies to thermal units only, and is ignored for", name)
    return fleet


def _numbers(row: Row, *stems: str) -> list[int]:
    """The N of the columns `stem_N` that the row fills."""
    given = (key.rpartition("_") for key in row.values if key.startswith(stems) and row.has(key))
    return sorted({int(number) for _, _, number in given if number.isdigit()})


def _pairs(row: Row, first: str, second: str) -> list[tuple[float, float]]:
    return [(row.get(f"{first}_{number}"), row.get(f"{second}_{number}")) for number in _numbers(row, first, second)]


def _cost_curve(row: Row) -> partial[CostCurve]:
    pmin, pmax, points = row.get("pmin_mw"), row.get("pmax_mw"), _pairs(row, "curve_mw", "curve_cost")
    if powers := _numbers(row, "cost_coefficient"):
        if points or powers[0] < 2 or powers[-1] >= POLYNOMIAL_TERMS:
            row.problem("cost_coefficient_2 to _5 go with marginal_cost and no_load_cost, and not with a cost curve")
        terms = [f"cost_coefficient_{power}" for power in range(POLYNOMIAL_TERMS - 1, 1, -1)]
        terms += ["marginal_cost", "no_load_cost"]
        return partial(polynomial_curve, np.array(list(map(row.get, terms))), pmin, pmax)
    if not points:
        return partial(linear_curve, pmin, pmax, row.get("no_load_cost"), row.get("marginal_cost"))
    mw, cost = np.array(points).T
    for column, included, power in (("marginal_cost", "curve_slope", 1), ("no_load_cost", "curve_intercept", 0)):
        if row.has(column) and row.has(included):
            cost = cost + (row.get(column) - row.get(included)) * mw**power
        elif row.number(column, 0.0):
            row.problem("give either a cost curve, or marginal_cost and no_load_cost, but not both")
    return partial(curve_through, mw, cost, pmin, pmax)


def _operation(row: Row) -> Operation:
    tiers = _pairs(row, "startup_after_h", "startup_cost")
    if row.has("startup_cost") or not row.has("startup_cost_1"):
        tiers.insert(0, (1, row.get("startup_cost", None if tiers else 0.0)))
    if len({max(np.ceil(hours), 1) for hours, _ in tiers}) < len(tiers):
        row.problem("two start-up tiers begin after the same number of hours offline")
    rules = Operation(startups=tiers, **{name: row.get(name) for name in RULES})
    if math.isfinite(rules.daily_starts) and rules.daily_starts % 1:
        row.problem(f"daily_starts must be a whole number, not {rules.daily_starts:g}")
    return rules


def read_storage(table: Table, wiring: Wiring, fleet: Fleet) -> None:
    limits.refuse_above(limits.UNITS, len(table.lines), "units", table.path)
    for row in STORAGE.rows(table):
        fleet.add_storage(row, _storage_unit(row, wiring))


def _storage_unit(row: Row, wiring: Wiring) -> StorageUnit:
    if not row.has("initial_level_mwh"):
        row.findings.note("Storage with no initial_level_mwh starts half full", row.get("name"))
    if row.has("round_trip_efficiency") and any(map(row.has, _ONE_WAY_EFFICIENCIES)):
        row.problem("give either round_trip_efficiency, or charge_efficiency and discharge_efficiency, but not both")
    if not any(map(row.has, ("round_trip_efficiency", *_ONE_WAY_EFFICIENCIES))):
        row.findings.note("Storage with no efficiency loses nothing", row.get("name"))
    defaults = dict.fromkeys(_ONE_WAY_EFFICIENCIES, math.sqrt(row.get("round_trip_efficiency")))
    hourly = {one.field or name: row.get(name, defaults.get(name)) for name, one in HOURLY_STORAGE.items()}
    size, most_end = hourly["max_level_mwh"], row.get("max_end_level_mwh")
    initial = row.get("initial_level_mwh", (hourly["min_level_mwh"] + size) / 2)
    return StorageUnit(
        name=row.get("name"),
        bus=wiring.find(row, row.get("bus")),
        initial_level_mwh=initial,
        min_end_level_mwh=row.get("end_level_mwh", min(initial, most_end, size)),
        max_end_level_mwh=most_end,
        **hourly,
    )


def forecast_units(fleet: Fleet, kinds: Sequence[str] = WITH_FORECAST) -> Names:
    capacities = {unit.name: unit.capacity_mw for unit in fleet.profiled_units}
    # A unit whose kind was refused has none.
    sizes = {name: capacities.get(name, 0.0) for name, kind in fleet.kinds.items() if kind in (*kinds, "")}
    return Names(sizes, "a wind, solar or hydro unit")


def set_forecast(unit: ProfiledUnit, profile: Floats, times: Sequence[str], path: object, findings: Findings) -> None:
    capacity = unit.capacity_mw
    worst = int(np.abs(profile - capacity / 2).argmax())
    if abs(profile[worst] - capacity / 2) > capacity * (_MOST_ABOVE_CAPACITY - 0.5) + 0.1:
        findings.problem(
            f"{path}: {quoted(unit.name)} is forecast at {profile[worst]:g} MW for {times[worst]}, "
            f"far outside 0 to its pmax_mw of {capacity:g}"
        )
    elif profile.min() < 0 or profile.max() > capacity:
        findings.note("Forecasts a little outside 0 to pmax_mw are clipped", unit.name)
    unit.max_mw = np.clip(profile, 0, capacity)
    unit.min_mw = np.minimum(unit.min_mw, unit.max_mw)


def profile_units(key: str, fleet: Fleet) -> Names:
    """Those that a key of `[profiles]` may name."""
    if key in HOURLY_STORAGE:
        kinds, what = ["storage"], "a storage unit"
    else:
        kinds, what = ([*KINDS], "a generator") if key in _OF_PROFILED else (["thermal"], "a thermal unit")
    return Names([name for name, kind in fleet.kinds.items() if kind in kinds], what)


def read_profiles(section: Fields, fleet: Fleet, context: Context) -> Profiles:
    keys = [*_MEASURES, *filter(_SEGMENT.fullmatch, section.values)]
    section.allow(*keys, *LAYOUT_KEYS)
    profiles: Profiles = {}
    for key in filter(section.has, keys):
        measure = _MEASURES.get(key, PRICE)
        layout = replace(context.layout, measure=PLAIN if "%" in measure else measure)
        if key == "fixed_state":
            layout = replace(layout, stamps_if_sparse=context.load_stamps)
        with section.findings.collecting():
            source = Source(section, key, layout, profile_units(key, fleet))
            for name in (name for name, columns in source.shares.items() if len(columns) > 1 and not source.adds_up):
                section.problem(f"{key}: more than one column stands for {quoted(name)}")
            horizon = context.horizon_for(source.table)
            series = source.series(horizon)
            values = horizon.states(series, section.findings) if key == "fixed_state" else horizon.forecast(series)
            profiles[key] = dict(zip(series.columns, values.T))
    return profiles


def apply_profiles(fleet: Fleet, profiles: Profiles, section: Fields) -> None:
    by_unit: Profiles = {}
    for key, columns in profiles.items():
        for name, values in columns.items():
            by_unit.setdefault(name, {})[key] = values
    for profiled in (unit for unit in fleet.profiled_units if unit.name in by_unit):
        _apply_to_profiled(profiled, by_unit[profiled.name], section)
    for thermal in (unit for unit in fleet.thermal_units if unit.name in by_unit):
        own = section.inner({}, f"unit {quoted(thermal.name)}")
        _apply_to_thermal(thermal, by_unit[thermal.name], own)
    for store in fleet.storage_units:
        for key, values in by_unit.get(store.name, {}).items():
            if key == "one_way":
                cause = f"one_way of {quoted(store.name)} is {{}}, not 1 or 0,"
                _refuse(section, ~np.isin(values, (0, 1)), cause, values)
            setattr(store, HOURLY_STORAGE[key].field or key, values)
        if "energy_mwh" in by_unit.get(store.name, {}) and not fleet.rows[store.name].has("end_level_mwh"):
            store.min_end_level_mwh = min(store.min_end_level_mwh, by_unit[store.name]["energy_mwh"][-1])


def _apply_to_profiled(unit: ProfiledUnit, given: Mapping[str, Floats], section: Fields) -> None:
    for key, values in given.items():
        setattr(unit, _OF_PROFILED[key], values)
    if "pmax_mw" in given and unit.kind in WITH_FORECAST:
        section.problem(f"the most output of {quoted(unit.name)} is its forecast under [renewables]")
    if np.any(unit.min_mw > unit.max_mw):
        section.problem(f"the least output of {quoted(unit.name)} is above its most in some hours")
    elif unit.kind == "fixed" and np.any(unit.min_mw != unit.max_mw):
        section.problem(f"{quoted(unit.name)} is fixed, so it needs the same pmin_mw and pmax_mw")
    elif unit.kind in WITH_FORECAST and np.any(unit.min_mw < 0):
        section.problem(f"the least output of {quoted(unit.name)} is negative in some hours")


def _apply_to_thermal(unit: ThermalUnit, given: Mapping[str, Floats], section: Fields) -> None:
    curve = steady(whole_curve(unit.curve), len(next(iter(given.values()))))
    curve = _with_costs(_with_limits(curve, given, section), given, section)
    rules = unit.rules
    # A blank limit means that the unit starts and stops at its least output, which now depends on the hour.
    if not unit.row.has("startup_limit_mw") and rules.startup_limit_mw == curve.whole.pmin_mw:
        rules = replace(rules, startup_limit_mw=float(curve.min_mw.max()))
    if not unit.row.has("shutdown_limit_mw") and rules.shutdown_limit_mw == curve.whole.pmin_mw:
        rules = replace(rules, shutdown_limit_mw=float(curve.min_mw.max()))
    if (states := given.get("fixed_state")) is not None:
        odd = ~np.isnan(states) & ~np.isin(states, (0, 1))
        _refuse(section, odd, "fixed_state is {}, not 1 (on), 0 (off) or blank (free),", states)
        rules = replace(rules, fixed_state=np.where(np.isnan(states), FREE, states).astype(np.int64))
    if section.ok:
        unit.curve, unit.rules = curve, rules


def _with_limits(curve: HourlyCurve, given: Mapping[str, Floats], section: Fields) -> HourlyCurve:
    pmin, pmax = curve.whole.pmin_mw, curve.whole.pmax_mw
    low, high = given.get("pmin_mw", curve.min_mw), given.get("pmax_mw", curve.max_mw)
    # An outage may well be written as 0 in both series.
    under = (low < pmin - _ROUNDING_MW) & (high >= pmin)
    _refuse(section, under, f"pmin_mw is {{}}, below the {pmin:g} MW of its row,", low)
    _refuse(section, high < 0, "pmax_mw is {}, below 0,", high)
    for key, values in (("pmin_mw", low), ("pmax_mw", high)):
        _refuse(section, values > pmax + _ROUNDING_MW, f"{key} is {{}}, above the {pmax:g} MW of its row,", values)
    low = low.clip(pmin, pmax)
    return replace(curve, min_mw=low, max_mw=np.where(abs(high - low) < _ROUNDING_MW, low, high.clip(max=pmax)))


def _with_costs(curve: HourlyCurve, given: Mapping[str, Floats], section: Fields) -> HourlyCurve:
    """On a curve of points, the no-load cost is where the line of its first segment meets 0 MW."""
    whole, slopes = curve.whole, curve.segment_cost_per_mwh.copy()
    has_points, first = whole.polynomial is None, whole.segment_cost_per_mwh[0]
    on_line = first, whole.cost_at_pmin_per_h - first * whole.pmin_mw
    marginal, no_load = on_line if whole.polynomial is None else whole.polynomial[-2:]
    if "marginal_cost" in given and has_points and slopes.shape[1] > 1:
        section.problem(
            "it has a cost curve, so give cost_factor, or marginal_cost_1, marginal_cost_2, ... for its segments"
        )
    elif "marginal_cost" in given:
        slopes = slopes - marginal + given["marginal_cost"][:, None]
    for key in filter(_SEGMENT.fullmatch, given):
        if (segment := int(key.rpartition("_")[2])) > slopes.shape[1] or not has_points:
            section.problem(f"{key} is given, but its row has no curve of points with a segment {segment}")
        elif segment == 1 and "marginal_cost" in given:
            section.problem("give marginal_cost or marginal_cost_1, but not both")
        else:
            slopes[:, segment - 1] = given[key]
    falls = np.diff(slopes, axis=1).min(axis=1, initial=0) < -ROUNDING_PER_MWH
    _refuse(section, falls, "its cost curve is not convex, since its marginal cost falls from a segment to the next,")
    at_pmin = curve.cost_at_pmin_per_h + (slopes[:, 0] - first) * whole.pmin_mw
    if "no_load_cost" in given:
        at_pmin = at_pmin + (given["no_load_cost"] - no_load)
    factor = given.get("cost_factor", np.ones(len(slopes)))
    _refuse(section, factor < 0, "cost_factor is {}, below 0,", factor)
    slopes = np.maximum.accumulate(slopes, axis=1) * factor[:, None]
    return replace(curve, cost_at_pmin_per_h=at_pmin * factor, segment_cost_per_mwh=slopes)


def _refuse(section: Fields, wrong: np.ndarray, cause: str, values: Floats | None = None) -> None:
    """Names the first wrong hour, whose value takes the place of the last {} in `cause`."""
    if wrong.any():
        hour = int(wrong.argmax())
        text = cause if values is None else f"{values[hour]:g}".join(cause.rsplit("{}", 1))
        section.problem(f"{text} in hour {hour}")
