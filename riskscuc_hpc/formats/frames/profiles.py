"""The hourly values of a changed case's thermal and storage units: those that are given, and those that stay."""

from typing import Any

import numpy as np
import pandas as pd

from ...case import Case, Thermal
from ..assembly.costs import CostCurve
from ..assembly.fleet import Fleet
from ..assembly.hourly import whole_curve
from ..editable.profiles import storage_rows, unit_profiles
from ..files.fields import Fields
from ..findings import quoted
from ..manifest.columns import Names
from ..manifest.profiles import STATE_WORDS, Profiles, apply_profiles, profile_keys, profile_of
from ..manifest.storage import HOURLY_COLUMNS
from .cells import Frames, by_key
from .hourly import read_hourly


def set_profiles(case: Case, fleet: Fleet, given: Any, frames: Frames) -> None:
    """One frame replaces them all, and a dict those of its keys."""
    section = Fields({"profiles": by_key(given)}, "", frames.findings)
    if isinstance(section.values["profiles"], pd.DataFrame):
        section.problem("profiles: give a dict such as {'pmax_mw': frame}, or a frame whose columns are (key, unit)")
        return
    section = section.table("profiles")
    section.allow(*(keys := profile_keys(section.values)))
    old = {} if isinstance(given, pd.DataFrame) else unit_profiles(case)
    profiles = _kept(case, fleet, {key: units for key, units in old.items() if not section.has(key)}, section)
    for key in filter(section.has, keys):
        table, profile = frames.series(f"profiles {key}", section.values[key]), profile_of(key, fleet)
        if key in ("fixed_state", "one_way"):
            table.cells = [[STATE_WORDS.get(cell.lower(), cell) for cell in row] for row in table.cells]
        find = Names(profile.units, profile.what).find
        wanted = [name for name in table.header if name in profile.units and name != "time"]
        profiles[key] = read_hourly(table, case.times, find, wanted, blanks=key == "fixed_state")
    frames.findings.stop_if_problems()
    apply_profiles(fleet, profiles, section)


def _kept(case: Case, fleet: Fleet, profiles: Profiles, section: Fields) -> Profiles:
    """A series hides its row's value, so a change to that value alone is refused."""
    curves = {unit.name: whole_curve(unit.curve) for unit in fleet.thermal_units}
    stores, old_rows = {unit.name: unit for unit in fleet.storage_units}, {r["name"]: r for r in storage_rows(case)}
    places = {name: unit for unit, name in enumerate(case.thermal.names)}
    kept: Profiles = {}
    gone = [name for units in profiles.values() for name in units if name not in fleet.kinds]
    if gone and (curves.keys() | stores.keys()) - places.keys() - old_rows.keys():
        section.findings.note("Units that are gone or renamed take their values by the hour with them", *gone)
    for key, units in profiles.items():
        for name in filter(fleet.kinds.__contains__, units):
            if key in HOURLY_COLUMNS:
                same = name in stores and np.isclose(getattr(stores[name], HOURLY_COLUMNS[key][0]), old_rows[name][key])
            else:
                same = name in curves and _is_unchanged(key, curves[name], case.thermal, places[name])
            if not same:
                section.problem(f"the row of {quoted(name)} changed, but its {key} is by the hour; give profiles too")
            kept.setdefault(key, {})[name] = units[name]
    return kept


def _is_unchanged(key: str, curve: CostCurve, old: Thermal, unit: int) -> bool:
    if key in ("pmin_mw", "pmax_mw"):
        return bool(np.isclose(getattr(curve, key), getattr(old, key)[unit]))
    used = np.flatnonzero(old.segment_mw[unit] > 0)
    slopes, new_slopes = old.segment_cost_per_mwh[unit, used if len(used) else [0]], curve.segment_cost_per_mwh
    if key == "no_load_cost":
        before = old.cost_at_pmin_per_h[unit] - slopes[0] * old.pmin_mw[unit]
        return bool(np.isclose(curve.cost_at_pmin_per_h - new_slopes[0] * curve.pmin_mw, before, atol=1e-6))
    return key == "fixed_state" or (len(slopes) == len(new_slopes) and np.allclose(slopes, new_slopes))
