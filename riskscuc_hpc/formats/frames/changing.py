"""A copy of a case with some of its tables replaced. They are read as a manifest's are, on the case's own hours."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...case import Case, Floats, Reserve, ScenarioDays
from ...errors import InputError
from ...messages import listed, quoted
from ..assembly.fleet import Fleet, check_name
from ..assembly.made_days import DAY_KEYS, undrawn_days, with_day_settings, with_made_days
from ..assembly.resizing import scaled
from ..files.fields import Fields
from ..files.table import Table
from ..findings import Findings
from ..manifest.network import read_interfaces, read_requirement, read_reserves, wiring_of
from ..manifest.reader import REALTIME_KEYS, with_penalties, with_real_time
from ..manifest.scenarios import stated_past_days, with_scenario_tables
from ..manifest.schema import HOURLY_STORAGE, NETWORK_TABLES
from ..manifest.sources import Context, Names, Source, dated_hours, horizon_of, place_names
from ..manifest.units import (
    Profiles,
    apply_profiles,
    forecast_units,
    profile_units,
    read_generators,
    read_profiles,
    read_storage,
    set_forecast,
)
from ..series.layout import START, Layout
from ..sources import with_risk, with_security
from .carrying import carried_interfaces, carried_network, carried_reserve, moves, with_carried_parts
from .export import OPTIONAL_LIMITS, RENEWABLE_KINDS, TABLES, case_table, forecasts, is_zonal, unit_profiles
from .making import RISK_KEYS, Frames

_UNIT_TABLES = ("buses", "generators", "storage", "profiles", "renewables")
_SCENARIO_KEYS = ("scenarios", "past_days")
_SETTINGS = ("name", "n_minus_1", "penalties", "realtime", "scale", *DAY_KEYS, *REALTIME_KEYS, *RISK_KEYS)


def change_case(case: Case, **changes: Any) -> Case:
    """A copy with other tables, as `case_table` gives them, or other settings, as `make_case` takes them.

    Whatever is not given stays, the history included. Raises one InputError that holds every problem found.
    `scenarios` replaces all the scenario days, past ones too, and `past_days` keeps the latest of them.
    `scale`, such as {"wind": 3}, resizes the units of a kind, a fuel or a name, with their series and errors.
    """
    findings, case = Findings(), replace(case, scenario_days=undrawn_days(case))
    old = case
    frames, keys = Frames(findings, dated_hours(case.times)), Fields(changes, "", findings)
    keys.allow(*TABLES, *_SCENARIO_KEYS, *_SETTINGS)
    name = keys.text("name", case.name)
    check_name(keys, name)
    with frames.naming_rows():
        with findings.collecting():
            case = with_risk(case, **{key: value for key, value in changes.items() if key in RISK_KEYS})
        with findings.collecting():
            if given := {key: changes[key] for key in TABLES if changes.get(key) is not None}:
                case = _Change(case, given, frames).case()
                case = with_carried_parts(old, case, findings, keeps_days=not keys.has("scenarios"))
            if any(map(keys.has, _SCENARIO_KEYS)):
                case = _with_scenario_days(case, keys, frames)
            case = scaled(with_day_settings(case, keys), keys.table("scale"))
            if not findings.has_problems:
                case = with_made_days(case, findings)
        case = with_penalties(case, keys.table("penalties"), is_change=True)
        if not changes.keys().isdisjoint(("generators", "realtime", *REALTIME_KEYS)):
            case = _with_realtime(case, keys)
        case = with_security(case, keys)
        notes = findings.finish()
    return replace(case, name=name, notes=tuple(dict.fromkeys(case.notes + notes)))


class _Change:
    """Only the parts whose tables are given are read again, so the others stay the same to the last digit."""

    def __init__(self, old: Case, given: Mapping[str, Any], frames: Frames) -> None:
        self._old, self._given, self._frames, self._findings = old, given, frames, frames.findings
        self._has_new_lines = not given.keys().isdisjoint((*NETWORK_TABLES, "interfaces"))
        self._wiring = wiring_of(*map(self._rows, NETWORK_TABLES if self._has_new_lines else ["buses"]))
        self._context = Context(self._wiring, partial(horizon_of, old.times), Layout(stamps=START))

    def case(self) -> Case:
        new, wiring = self._old, self._wiring
        if any(wiring.load_mw):
            raise InputError("buses: base_load_mw spreads a zone's load, but this case's is spread; change load")
        with self._findings.collecting():
            new = replace(new, load_mw=self._load())
        if self._has_new_lines:
            with self._findings.collecting():
                self._findings.stop_if_problems()
                kept = None if "interfaces" in self._given else carried_interfaces(new.network, wiring)
                read_interfaces(self._section("interfaces", kept).tables("interfaces"), wiring)
                self._findings.stop_if_problems()
                new = replace(new, network=carried_network(new.network, wiring))
        if not self._given.keys().isdisjoint(_UNIT_TABLES):
            fleet = self._fleet()
            new = replace(new, thermal=fleet.thermal(new.hours), profiled=fleet.profiled(new.hours))
            new = replace(new, storage=fleet.storage(new.hours))
        self._findings.stop_if_problems()
        new = replace(new, reserves=self._reserves(new))
        self._findings.stop_if_problems()
        return new

    def _rows(self, name: str) -> Table:
        return self._frames.rows(name, self._given[name] if name in self._given else case_table(self._old, name))

    def _section(self, key: str, default: Any = None) -> Fields:
        return Fields({key: self._frames.converted(self._given.get(key, default), key)}, "", self._findings)

    def _hourly(self, key: str, names: Names, required: list[str]) -> dict[str, Floats]:
        if not required and not len(getattr(self._given[key], "columns", [key])):
            return {}
        table = self._frames.series(key, self._given[key])
        layout = replace(self._context.layout, time_columns=("time",) if "time" in table.header else ())
        source = Source(Fields({key: table}, key, self._findings), key, layout, names)
        horizon = self._context.horizon_for(source.table)
        series = source.series(horizon, list(dict.fromkeys([*required, *source.shares])))
        return dict(zip(series.columns, horizon.forecast(series).T))

    def _load(self) -> Floats:
        names, positions = self._old.network.bus_names, self._wiring.positions
        loaded = [name for name, mw in zip(names, self._old.load_mw.T) if mw.any()]
        load_mw = np.ascontiguousarray(self._old.load_mw @ moves(names, list(positions)))
        if "load" in self._given:
            required = [name for name in loaded if name in positions]
            for name, mw in self._hourly("load", place_names(self._wiring, by_zone=False), required).items():
                load_mw[:, positions[name]] = mw
        elif stranded := [name for name in loaded if name not in positions]:
            raise InputError(f"buses: no row for {listed(stranded)}, where there is load; give load too")
        return load_mw

    def _fleet(self) -> Fleet:
        old_rows = {name: case_table(self._old, name) for name in ("generators", "storage")}
        fleet = read_generators(generators := self._rows("generators"), self._wiring)
        read_storage(self._rows("storage"), self._wiring, fleet)
        self._findings.stop_if_problems()
        if lost := old_rows["generators"].columns.intersection(OPTIONAL_LIMITS).difference(generators.header).tolist():
            self._findings.note("The new generators table lacks these columns, so no unit has them any more", *lost)
        fleet.times = self._old.times
        self._set_forecasts(fleet, self._set_profiles(fleet, old_rows))
        self._findings.stop_if_problems()
        return fleet

    def _set_profiles(self, fleet: Fleet, old_rows: Mapping[str, pd.DataFrame]) -> Profiles:
        """One frame replaces them all. A dict replaces its keys, but for the non-thermal generators that it omits."""
        case, section = self._old, self._section("profiles").table("profiles")
        profiles = read_profiles(section, fleet, self._context)
        self._findings.stop_if_problems()
        kept = {} if isinstance(self._given.get("profiles"), pd.DataFrame) else unit_profiles(case)
        for key, series in kept.items():
            rows, takers = old_rows["storage" if key in HOURLY_STORAGE else "generators"], profile_units(key, fleet)
            for name, values in series.items():
                if section.has(key) and (name in profiles[key] or name not in case.profiled.names):
                    continue
                if name not in takers.sizes:
                    self._findings.note("Units that are gone or renamed take their values by the hour with them", name)
                    continue
                if _hides_a_change(key, rows.loc[name], fleet.rows[name]):
                    cause = f"the row of {quoted(name)} changed, but its {key} is by the hour"
                    section.problem(f"{cause}; give profiles too")
                profiles.setdefault(key, {})[name] = values
        self._findings.stop_if_problems()
        apply_profiles(fleet, profiles, section)
        return profiles

    def _set_forecasts(self, fleet: Fleet, profiles: Profiles) -> None:
        """A unit of the kind `other` needs none. Where it was free up to its pmax_mw all day, it follows its row."""
        old, capacity_mw = forecasts(self._old), dict(zip(self._old.profiled.names, self._old.profiled.capacity_mw))
        units = {unit.name: unit for unit in fleet.profiled_units if unit.kind in RENEWABLE_KINDS}
        had_one = {name for name, mw in old.items() if (mw != capacity_mw[name]).any()}
        needed = [name for name, unit in units.items() if unit.kind != "other" or name in had_one]
        if "renewables" in self._given:
            new = self._hourly("renewables", forecast_units(fleet, RENEWABLE_KINDS), needed)
        elif missing := [name for name in needed if name not in old]:
            raise InputError(f"renewables: give this table too, with a forecast for {listed(missing)}")
        else:
            new = {name: old[name] for name in needed}
        for name, mw in new.items():
            unit, is_unchanged = units[name], name in old and np.allclose(mw, old[name], rtol=1e-12, atol=0)
            if name in profiles.get("pmax_mw", ()) or (is_unchanged and name not in needed):
                continue
            if is_unchanged and mw.max() <= unit.capacity_mw:  # which may be below 0, for the kind `other`
                unit.min_mw, unit.max_mw = np.minimum(unit.min_mw, mw), mw
            else:
                set_forecast(unit, mw, fleet.times, "renewables", self._findings)

    def _reserves(self, new: Case) -> tuple[Reserve, ...]:
        """A product's requirement is its own `requirement_mw`, or else in `reserves`, or else the one that it had."""
        old, products = self._old, self._section("reserve_products")
        required_mw = {reserve.name: reserve.requirement_mw for reserve in old.reserves}
        names = list(required_mw)
        if "reserve_products" in self._given:
            names = [one.text("name") for one in products.tables("reserve_products") if not one.has("requirement_mw")]
        if "reserves" in self._given:
            required_mw = self._hourly("reserves", Names(names, "a reserve of the case"), names)
            if negative := [name for name, mw in required_mw.items() if mw.min() < 0]:
                raise InputError(f"reserves: the requirement of {listed(negative)} is negative in some hours")
        if "reserve_products" not in self._given:
            return tuple(carried_reserve(one, required_mw[one.name], old, new, self._findings) for one in old.reserves)

        def requirement(section: Fields, name: str) -> Floats:
            if section.has("requirement_mw"):
                return read_requirement(section, name, self._context, old.times)
            if name not in required_mw:
                raise InputError(f"reserve {quoted(name)} is new, so it needs requirement_mw, or a column in reserves")
            return required_mw[name]

        return read_reserves(products, "reserve_products", requirement, self._wiring, new.thermal, new.storage)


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


def _with_scenario_days(case: Case, keys: Fields, frames: Frames) -> Case:
    """A case no longer has its series, so past days can only be the latest of those that it holds."""
    section = keys.inner(frames.converted(keys.values.get("scenarios"), "scenarios") or {}, "[scenarios]")
    if keys.has("past_days"):
        section.values = {**section.values, "past_days": keys.values["past_days"]}
    count = stated_past_days(section, None)
    only_sets = bool(section.values) and section.values.keys() <= set(DAY_KEYS)
    if keys.has("scenarios") and not only_sets:
        case = replace(case, outage_draws=0)
    case = with_day_settings(case, section)
    keys.findings.stop_if_problems()
    if only_sets:
        return case
    wiring = wiring_of(frames.rows("buses", case_table(case, "buses")))
    by_zone = case.history is not None and is_zonal(case.history.load_shares)
    base_mw = case.history.load_shares.sum(axis=0) if case.history and by_zone else abs(case.load_mw).mean(axis=0)
    wiring.load_mw[:] = base_mw.tolist()
    context = Context(wiring, partial(horizon_of, case.times), Layout(), by_zone)
    past, unseen = _latest(case.scenario_days, count) if count else None, getattr(case.scenario_days, "unseen", None)
    days = with_scenario_tables(replace(case, scenario_days=past), section, context).scenario_days
    return replace(case, scenario_days=days and replace(days, unseen=unseen))


def _latest(days: ScenarioDays | None, count: int) -> ScenarioDays:
    held = len(days.names) if days and days.are_past_days else 0
    if days is None or held < count:
        raise InputError(f"past_days is {count:,}, but the case holds {held:,}; give past_days as the case is read")
    return replace(
        days,
        names=days.names[-count:],
        probability=np.full(count, 1 / count),
        load_change_mw=days.load_change_mw[-count:],
        renewable_change_mw=days.renewable_change_mw[-count:],
        outages=days.outages[:0],
        are_stated=True,
        past_forecast_mw=None if days.past_forecast_mw is None else days.past_forecast_mw[-count:],
        past_error_mw=None if days.past_error_mw is None else days.past_error_mw[-count:],
    )


def _with_realtime(case: Case, keys: Fields) -> Case:
    """Here None turns fast starts off, and leaves the market to the method. New units must suit the old rules."""
    section = keys.table("realtime")
    section.allow(*REALTIME_KEYS)
    given = {**section.values, **{key: keys.values[key] for key in REALTIME_KEYS if key in keys.values}}
    if given.get("fast_start_minutes", 0) is None:
        given["fast_start_minutes"] = 0
    rules = {"fast_start_minutes": case.fast_start_minutes, "market": case.market, **given}
    return with_real_time(replace(case, market=None), keys.inner(rules))
