"""The `[profiles]` of a manifest: values by the hour that replace those of a unit's row."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...case import FREE, Floats
from ..assembly.costs import ROUNDING_PER_MWH
from ..assembly.fleet import Fleet, ProfiledUnit
from ..assembly.hourly import HourlyCurve, steady, whole_curve
from ..assembly.thermal import ThermalUnit
from ..files.fields import Fields
from ..findings import quoted
from ..series.scaling import PLAIN, PRICE_UNIT
from .storage import HOURLY_COLUMNS

Profiles = dict[str, dict[str, Floats]]  # by key and unit; nan only in `fixed_state`, for a free hour
WITH_FORECAST = ("wind", "solar", "hydro")
STATE_WORDS = dict.fromkeys(("on", "true", "yes"), "1") | dict.fromkeys(("off", "false", "no"), "0") | {"free": ""}
_OF_PROFILED = {"pmin_mw": "min_mw", "pmax_mw": "max_mw", "marginal_cost": "cost_per_mwh"}
_OF_THERMAL = {"no_load_cost": "$/h", "cost_factor": PLAIN, "fixed_state": PLAIN}
_SERIES_UNITS = {"MW": "", "MWh": "MWh", "$/MWh": PRICE_UNIT}  # by the unit of a storage column
_SEGMENT = re.compile(r"marginal_cost_([1-9][0-9]{0,2})")
_ROUNDING_MW = 1e-6


@dataclass(frozen=True)
class Profile:
    measure: str  # its unit, or blank for power
    units: list[str]  # that it may name
    what: str


def profile_keys(given: Iterable[str]) -> list[str]:
    numbered = [key for key in given if isinstance(key, str) and _SEGMENT.fullmatch(key)]
    return [*_OF_PROFILED, *_OF_THERMAL, *numbered, *HOURLY_COLUMNS]


def profile_of(key: str, fleet: Fleet) -> Profile:
    def named(*kinds: str) -> list[str]:
        return [name for name, kind in fleet.kinds.items() if kind in kinds]

    if key in HOURLY_COLUMNS:
        own_unit = next(iter(HOURLY_COLUMNS[key].units), "")
        return Profile(_SERIES_UNITS.get(own_unit, PLAIN), named("storage"), "a storage unit")
    if key in _OF_PROFILED:
        generators = named(*set(fleet.kinds.values()) - {"storage"})
        return Profile(PRICE_UNIT if key == "marginal_cost" else "", generators, "a generator")
    return Profile(_OF_THERMAL.get(key, PRICE_UNIT), named("thermal"), "a thermal unit")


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
                _refuse(
                    section, ~np.isin(values, (0, 1)), f"one_way of {quoted(store.name)} is {{}}, not 1 or 0,", values
                )
            setattr(store, HOURLY_COLUMNS[key].field or key, values)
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
