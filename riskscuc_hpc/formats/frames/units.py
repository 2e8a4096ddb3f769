"""The units of a changed case, read again from their tables: those that are given, and the case's own for the rest."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...case import Case, Profiled
from ..assembly.fleet import Fleet
from ..assembly.wiring import Wiring
from ..files.fields import Fields
from ..findings import Findings, listed, quoted
from ..manifest.columns import Names
from ..manifest.generators import read_generators
from ..manifest.profiles import STATE_WORDS, Profiles, apply_profiles, profile_keys, profile_of
from ..manifest.series import set_profile
from ..manifest.storage import HOURLY_COLUMNS, read_storage
from .cells import Frames, by_key
from .export import OPTIONAL_LIMITS, RENEWABLE_KINDS, case_table, forecasts, unit_profiles
from .hourly import read_hourly

_UNCERTAIN = ("wind", "solar")


def with_units(case: Case, given: Mapping[str, Any], wiring: Wiring, frames: Frames) -> Case:
    findings, old = frames.findings, {name: case_table(case, name) for name in ("generators", "storage")}
    generators = frames.named_rows("generators", given.get("generators", old["generators"]))
    fleet = read_generators(generators, wiring, findings)
    read_storage(frames.named_rows("storage", given.get("storage", old["storage"])), wiring, fleet)
    findings.stop_if_problems()
    for column in OPTIONAL_LIMITS:
        if column in old["generators"] and generators.find(column) is None:
            findings.note("The new generators table lacks these columns, so no unit has them any more", column)
    profiles = _set_profiles(case, old, fleet, given.get("profiles"), frames)
    _set_forecasts(case, fleet, given.get("renewables"), profiles, frames)
    findings.stop_if_problems()
    fleet.times, profiled = case.times, fleet.profiled(case.hours)
    case = _with_past_of(case, profiled, findings)
    return replace(case, thermal=fleet.thermal(case.hours), profiled=profiled, storage=fleet.storage(case.hours))


def _set_profiles(case: Case, old: dict[str, pd.DataFrame], fleet: Fleet, given: Any, frames: Frames) -> Profiles:
    """One frame replaces them all. A dict replaces its keys, but for the non-thermal generators that it leaves out."""
    section = Fields({"profiles": by_key(given)}, "", frames.findings)
    if isinstance(section.values["profiles"], pd.DataFrame):
        section.problem("profiles: give a dict such as {'pmax_mw': frame}, or a frame whose columns are (key, unit)")
        return {}
    section = section.table("profiles")
    section.allow(*(keys := profile_keys(section.values)))
    profiles: Profiles = {}
    for key in filter(section.has, keys):
        table = frames.series(f"profiles {key}", section.values[key], has_words=True)
        profile = profile_of(key, fleet)
        if key in ("fixed_state", "one_way"):
            table.cells = [[STATE_WORDS.get(cell.lower(), cell) for cell in row] for row in table.cells]
        wanted = [name for name in table.header if name in profile.units and name != "time"]
        find = Names(profile.units, profile.what).find
        profiles[key] = read_hourly(table, case.times, find, wanted, blanks=key == "fixed_state")
    for key, series in ({} if isinstance(given, pd.DataFrame) else unit_profiles(case)).items():
        rows, takers = old["storage" if key in HOURLY_COLUMNS else "generators"], set(profile_of(key, fleet).units)
        for name, values in series.items():
            if section.has(key) and (name in profiles[key] or name not in case.profiled.names):
                continue
            if name not in takers:
                section.findings.note("Units that are gone or renamed take their values by the hour with them", name)
                continue
            if _hides_a_change(key, rows.loc[name], fleet.rows[name]):
                section.problem(f"the row of {quoted(name)} changed, but its {key} is by the hour; give profiles too")
            profiles.setdefault(key, {})[name] = values
    frames.findings.stop_if_problems()
    apply_profiles(fleet, profiles, section)
    return profiles


def _hides_a_change(key: str, old: pd.Series, new: Fields) -> bool:
    """Whether the row has changed in a value that the series under `key` replaces."""
    if key == "fixed_state":
        return False
    if key == "one_way":
        return bool(new.flag(key) != old[key])
    if "cost" in key and pd.notna(old.get("curve_slope")):
        term = "no_load_cost" if key == "no_load_cost" else "marginal_cost"
        costs = old.filter(regex=f"^(curve_|{term})").dropna()
        return not np.allclose([new.number(column, value) for column, value in costs.items()], costs.astype(float))
    return not np.isclose(new.number(key, 0.0), old[key])


def _set_forecasts(case: Case, fleet: Fleet, given: Any, profiles: Profiles, frames: Frames) -> None:
    """A unit of the kind `other` needs none. Where it was free up to its pmax_mw all day, it follows its row."""
    old, capacity_mw = forecasts(case), dict(zip(case.profiled.names, case.profiled.capacity_mw))
    units = {unit.name: unit for unit in fleet.profiled_units if unit.kind in RENEWABLE_KINDS}
    had_one = {name for name, mw in old.items() if (mw != capacity_mw[name]).any()}
    needed = [name for name, unit in units.items() if unit.kind != "other" or name in had_one]
    if given is not None:
        find = Names(list(units), "a wind, solar or hydro unit").find
        new = read_hourly(frames.series("renewables", given), case.times, find, needed)
    else:
        new = {name: old[name] for name in needed if name in old}
        if missing := [name for name in needed if name not in old]:
            frames.findings.problem(f"renewables: give this table too, with a forecast for {listed(missing)}")
    for name, mw in new.items():
        unit, is_unchanged = units[name], name in old and np.allclose(mw, old[name], rtol=1e-12, atol=0)
        if name in profiles.get("pmax_mw", ()) or (is_unchanged and name not in needed):
            continue
        if is_unchanged and mw.max() <= unit.capacity_mw:  # which may be below 0, for the kind `other`
            unit.min_mw, unit.max_mw = np.minimum(unit.min_mw, mw), mw
        else:
            set_profile(unit, mw, case.times, Path("renewables"), frames.findings)


def _with_past_of(case: Case, units: Profiled, findings: Findings) -> Case:
    if (history := case.history) is None:
        return case
    columns = {case.profiled.names[unit]: column for column, unit in enumerate(history.uncertain)}
    weather = {name: unit for unit, name in enumerate(units.names) if units.kinds[unit] in _UNCERTAIN}
    if certain := [name for name in weather if name not in columns]:
        findings.note("With no history, these units count as certain", *certain)
    # A source may have made units of other kinds uncertain, and they stay so.
    kinds = dict(zip(case.profiled.names, case.profiled.kinds))
    stay = {
        name: unit for unit, name in enumerate(units.names) if name in weather or units.kinds[unit] == kinds.get(name)
    }
    kept = [columns[name] for name in stay if name in columns]
    history = replace(
        history,
        uncertain=np.array([unit for name, unit in stay.items() if name in columns], dtype=np.int64),
        renewable_mw=history.renewable_mw[:, kept],
        renewable_error_mw=None if history.renewable_error_mw is None else history.renewable_error_mw[:, kept],
    )
    actuals = case.actuals and replace(case.actuals, renewable_mw=case.actuals.renewable_mw[:, kept])
    return replace(case, history=history, actuals=actuals)
