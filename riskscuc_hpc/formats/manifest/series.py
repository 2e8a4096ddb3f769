"""The time series that a manifest names: the horizon, its forecasts, the history and the actuals."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from ...case import Actuals, Floats, History, ObservedPrices, ScenarioDays, hours_showing
from .. import limits
from ..assembly.fleet import Fleet, ProfiledUnit
from ..assembly.past import Horizon, Observed, actuals_of, history_of
from ..assembly.past_days import NO_PAST, past_days_of
from ..assembly.screening import refuse_capacity_factors, screened_load, screened_renewables
from ..assembly.wiring import Wiring
from ..files.fields import Fields
from ..files.stamps import DATE_ORDERS
from ..findings import Findings, closest, listed, quoted
from ..series.clock import Clock
from ..series.intervals import Series
from ..series.layout import Layout
from ..series.scaling import PRICE_UNIT
from ..series.stamped import DAY, Stamped
from .columns import Matcher, Names, Places, Shares, bus_places, combined, header_of, load_shares, zone_places
from .layouts import LAYOUT_KEYS, Source, edge_of, source_of
from .prices import read_prices
from .profiles import STATE_WORDS, Profile, Profiles, apply_profiles, profile_keys, profile_of
from .scenarios.section import ScenarioContext

_PROFILED = ("wind", "solar", "hydro")
_UNCERTAIN = ("wind", "solar")
_MOST_ABOVE_CAPACITY = 1.1  # more than this is a wrong unit or column, not rounding


class ManifestSeries:
    """Each step goes as far as the problems so far allow, so that one run finds as many as it can."""

    def __init__(
        self, manifest: Fields, folder: Path, day: date | None, wiring: Wiring, fleet: Fleet | None, replay: bool
    ) -> None:
        self._manifest, self._folder, self._findings = manifest, folder, manifest.findings
        self._wiring, self._fleet, self._replay = wiring, fleet, replay
        load, renewables = manifest.table("load"), manifest.table("renewables")
        load.allow("columns", "forecast", "actual", *LAYOUT_KEYS)
        renewables.allow("forecast", "actual", *LAYOUT_KEYS)
        self._by_zone = load.choice("columns", ("bus", "zone"), "bus") == "zone"
        self._columns_known = load.ok
        date_order = manifest.choice("date_order", DATE_ORDERS, "") or None
        self._layout = Layout(zone=_zone(manifest), date_order=date_order, stamps=edge_of(manifest))
        self._days = _history_days(manifest.table("history"))
        if not load.has("actual") and (manifest.has("history") or renewables.has("actual")):
            load.problem("actual is missing, and a history needs it")
        self._tables: dict[str, Stamped] = {}
        self._sources: dict[str, Source] = {}
        self._matchers: dict[str, Matcher] = {}
        places = zone_places(wiring) if self._by_zone else bus_places(wiring)
        self._read_section("load", load, places)
        self._read_section("renewables", renewables, _unit_places(fleet or Fleet(self._findings)))
        self._series: dict[str, Series] = {}
        self.horizon: Horizon | None = None
        with self._findings.collecting():
            self._find_horizon(day)

    def match_load(self) -> Floats | None:
        """The forecast by [hour, bus]."""
        wiring = self._wiring
        if wiring.unreadable or not self._columns_known or "load forecast" not in self._tables:
            return self._forecast("load forecast")
        found = {role: self._match(role) for role in self._tables if role.startswith("load")}
        given = self._tables["load forecast"].columns
        if not (self._by_zone or found["load forecast"] or set(given).isdisjoint(wiring.zones())):
            header = header_of(self._tables["load forecast"], self._findings)
            header.problem('these columns name zones; set columns = "zone" under [load]')
        # The network's order, so that the order of the columns changes nothing.
        places = dict.fromkeys(wiring.zones() if self._by_zone else wiring.positions)
        wanted = [place for place in places if any(place in columns for columns in found.values())]
        for role, columns in found.items():
            self._keep(role, columns, wanted)
        self._shares = load_shares(self._tables["load forecast"], wanted, self._by_zone, wiring, self._findings)
        forecast = self._forecast("load forecast")
        return None if forecast is None else np.ascontiguousarray(forecast @ self._shares)

    def match_renewables(self) -> None:
        """Give each wind, solar and hydro unit its profile."""
        if (fleet := self._fleet) is None:
            return
        units = [unit for unit in fleet.profiled_units if unit.kind in _PROFILED]
        self._uncertain = {unit.name: i for i, unit in enumerate(fleet.profiled_units) if unit.kind in _UNCERTAIN}
        wanted = {"renewables forecast": [unit.name for unit in units], "renewables actual": list(self._uncertain)}
        self._capacity_mw = np.array([fleet.profiled_units[unit].capacity_mw for unit in self._uncertain.values()])
        for role in filter(self._tables.__contains__, wanted):
            self._keep(role, self._match(role), wanted[role])
            if (series := self._series.get(role)) and not self._sources[role].layout.unit:
                mw = series.values[:, [name in self._uncertain for name in series.columns]]
                days = (series.ends[-1] - series.instants[0]) / DAY
                with self._findings.collecting():
                    refuse_capacity_factors(series.path, list(self._uncertain), mw, self._capacity_mw, days)
        section = self._manifest.table("renewables")
        if units and not section.has("forecast"):
            section.problem(f"forecast is missing, and these units need it: {listed(unit.name for unit in units)}")
        forecast = self._forecast("renewables forecast")
        times = self.horizon.times() if self.horizon else ()
        for unit, profile in zip(units, () if forecast is None else forecast.T):
            set_profile(unit, profile, times, self._tables["renewables forecast"].path, self._findings)

    def match_profiles(self) -> None:
        """Give units the hourly values that replace those of their row."""
        section = self._manifest.table("profiles")
        keys = profile_keys(section.values)
        section.allow(*keys, *LAYOUT_KEYS)
        if self._fleet is None:
            return
        profiles: Profiles = {}
        for key in filter(section.has, keys):
            with self._findings.collecting():
                profiles[key] = self._profile(section, key, profile_of(key, self._fleet))
        apply_profiles(self._fleet, profiles, section)

    def _profile(self, section: Fields, key: str, profile: Profile) -> dict[str, Floats]:
        words = STATE_WORDS if key in ("fixed_state", "one_way") else {}
        layout = replace(self._layout, measure=profile.measure, words=words)
        if key == "fixed_state" and (load := self._tables.get("load forecast")):
            layout = replace(layout, stamps_if_sparse=load.times.edge)
        source = source_of(section, key, layout)
        # A cost or a state holds whole at each unit that its name stands for.
        whole = profile.measure not in ("", "MWh")
        places = Places.named(Names(profile.units, profile.what), dict.fromkeys(profile.units, float(whole)))
        matcher = Matcher(places, source.names, "profiles")
        if (table := self._read(source, matcher)) is None or self.horizon is None:
            return {}
        found = matcher.shares(table, self._findings)
        if whole:
            for name in (name for name, columns in found.items() if len(columns) > 1):
                section.problem(f"{key}: more than one column stands for {quoted(name)}")
            found = {name: dict.fromkeys(columns, 1.0) for name, columns in found.items()}
        series = self.horizon.known(table, source.layout.newest_wins, self._findings)
        series = combined(series, found, list(found))
        values = self.horizon.states(series, self._findings) if key == "fixed_state" else self.horizon.forecast(series)
        return dict(zip(found, values.T))

    def hourly(self, section: Fields, key: str, column: str) -> Floats | None:
        """One column of the further table that `key` names, over the horizon."""
        source = source_of(section, key, self._layout, required=True)
        matcher = Matcher(Places.named(Names([column], "the reserve"), {}), source.names, "reserves")
        table = self._read(source, matcher)
        if table is None or self.horizon is None:
            return None
        if not (own := [position for position, name in enumerate(table.columns) if matcher.is_known(name)]):
            Names(table.columns, "a column").find(Fields({}, str(table.path), self._findings), column)
            return None
        if column in table.columns:  # others may differ from it only in case
            own = [table.columns.index(column)]
        table = table.select(own)
        series = self.horizon.known(table, source.layout.newest_wins, self._findings)
        found = matcher.shares(table, self._findings)
        return self.horizon.forecast(combined(series, found, [column]))[:, 0] if found else None

    def observed_prices(self) -> ObservedPrices | None:
        section = self._manifest.table("realtime")
        section.allow("observed_prices", "fast_start_minutes", "hold_reserves", "market")
        source = source_of(section, "observed_prices", replace(self._layout, measure=PRICE_UNIT))
        if source.file and self.horizon and not self._wiring.unreadable:
            with self._findings.collecting():
                return read_prices(source, self._folder, self._wiring, self.horizon, self._findings, self._by_zone)
        return None

    def past(self) -> tuple[History | None, Actuals | None]:
        """Call it last, and only if there are no problems. A day to replay needs actuals, and knows no later day."""
        if self.horizon is None or "load actual" not in self._series:
            return None, None
        load, renewables, uncertain = self._observed
        if self._uncertain and not renewables:
            self._findings.note("With no [renewables] actual, these units count as certain", *self._uncertain)
        days = self._days or self.horizon.days_before()
        if self._replay:
            days = self._known_days(days, self.horizon.day)
            for observed in filter(None, (load, renewables)):
                self.horizon.forecast(observed.actual)  # names the file and the hours of a gap
        history = history_of(load, renewables, self._shares, uncertain, self.horizon, days, self._findings)
        if history is not None:
            return history, actuals_of(load, renewables, self.horizon)
        lack = f"the actual series share fewer than 2 whole hours from {days[0]} to {days[1]}"
        if self._days or self._replay:
            self._manifest.table("history").problem(lack)
        self._findings.note(f"There is no history: {lack}; choose other days under [history]")
        return None, None

    def past_days(self, count: int | None) -> ScenarioDays | None:
        """Call it only if there are no problems."""
        if self.horizon is None or "load actual" not in self._series:
            if count:
                self._manifest.table("load").problem(f"actual is missing, and {NO_PAST}")
            return None
        load, renewables, uncertain = self._observed
        return past_days_of(load, renewables, self._shares, uncertain, self.horizon, count, self._findings)

    def scenario_context(self) -> ScenarioContext:
        horizon, replay = self.horizon, self._replay
        assert horizon is not None
        names = {title: self._sources[f"{title} forecast"].names for title in ("load", "renewables")}
        numbers = hours_showing(horizon.times()) if replay else [[hour] for hour in range(horizon.hours)]
        return ScenarioContext(
            self._folder, self._wiring, lambda _: horizon, self._by_zone, numbers, self._layout, names, replay
        )

    @cached_property
    def _observed(self) -> tuple[Observed, Observed | None, list[int]]:
        """The load, the wind and solar units if they have actual values, and those units' positions."""
        assert self.horizon is not None
        load = Observed(self._series["load actual"], self._series["load forecast"])
        load = screened_load(load, self.horizon, self._findings)
        if not (self._uncertain and "renewables actual" in self._series):
            return load, None, []
        forecast = self._series["renewables forecast"]
        columns = [position for position, name in enumerate(forecast.columns) if name in self._uncertain]
        renewables = Observed(self._series["renewables actual"], forecast.select(columns))
        renewables = screened_renewables(renewables, self._capacity_mw, self.horizon, self._findings)
        return load, renewables, list(self._uncertain.values())

    def _known_days(self, days: tuple[date, date], day: date) -> tuple[date, date]:
        if days[1] < day:
            return days
        length = days[1] - days[0] + timedelta(days=1)
        self._findings.note(
            f"[history] reaches into the backtest, so such a day takes the {length.days} days before it"
        )
        return day - length, day - timedelta(days=1)

    def _read_section(self, title: str, section: Fields, places: Places) -> None:
        for key in ("forecast", "actual"):
            role = f"{title} {key}"
            layout = replace(self._layout, is_forecast=key == "forecast")
            source = self._sources[role] = source_of(section, key, layout, required=role == "load forecast")
            matcher = self._matchers[role] = Matcher(places, source.names, title)
            if table := self._read(source, matcher):
                self._tables[role] = table

    def _read(self, source: Source, matcher: Matcher) -> Stamped | None:
        with self._findings.collecting():
            return source.read(self._folder, self._findings, matcher.identity, matcher.role) if source.file else None
        return None

    def _match(self, role: str) -> Shares:
        return self._matchers[role].shares(self._tables[role], self._findings)

    def _find_horizon(self, day: date | None) -> None:
        manifest = self._manifest
        zone, own_day = self._layout.zone, manifest.day("day")
        days = manifest.whole("days", 1, low=1, high=limits.HOURS // 24)
        most = min(24 * days + 1, limits.HOURS)
        hours = manifest.whole("hours", most, low=1, high=most)
        if day is None and not manifest.has("day"):
            in_file = "add a line such as day = 2018-08-28 above the first [table], or use --day"
            manifest.problem("day is missing; " + (in_file if manifest.where else 'give one such as day="2018-08-28"'))
        if "load forecast" not in self._tables or (zone is None and manifest.has("timezone")):
            return
        clock = Clock(list(self._tables.values()), zone, self._findings)
        if day := day or own_day:
            whole_day = Horizon.of(clock, day, days)
            if hours > whole_day.hours and manifest.has("hours") and manifest.ok:
                span = f"{day} has" if days == 1 else f"the {days} days from {day} have"
                manifest.problem(f"hours is {hours}, but {span} only {whole_day.hours}")
            self.horizon = replace(whole_day, hours=min(hours, whole_day.hours), is_backtest=self._replay)
        for role, table in self._tables.items():
            layout = self._sources[role].layout
            with self._findings.collecting():
                if self.horizon and layout.is_forecast:
                    self._series[role] = self.horizon.known(table, layout.newest_wins, self._findings)
                else:
                    self._series[role] = clock.series(table, newest_wins=layout.newest_wins)

    def _keep(self, role: str, found: Shares, wanted: list[str]) -> None:
        """Cut a series down to the wanted columns, in their order and under their names."""
        missing = [name for name in wanted if name not in found]
        if missing and (found or not self._findings.has_problems):  # else the file's names have had their message
            self._findings.problem(f"{self._tables[role].path}: no column for {listed(missing)}")
        if unused := sorted(found.keys() - set(wanted)):
            self._findings.note(f"{self._tables[role].path.name}: hydro is certain, so these are not used", *unused)
        series = self._series.pop(role, None)
        if series and not missing:
            self._series[role] = combined(series, found, wanted)

    def _forecast(self, role: str) -> Floats | None:
        with self._findings.collecting():
            return self.horizon.forecast(self._series[role]) if self.horizon and role in self._series else None
        return None


def set_profile(unit: ProfiledUnit, profile: Floats, times: Sequence[str], path: Path, findings: Findings) -> None:
    capacity = unit.capacity_mw
    worst = int(np.abs(profile - capacity / 2).argmax())
    if abs(profile[worst] - capacity / 2) > capacity * (_MOST_ABOVE_CAPACITY - 0.5) + 0.1:
        findings.problem(
            f"{path}: {quoted(unit.name)} is forecast at {profile[worst]:g} MW for {times[worst]}, "
            f"far outside 0 to its pmax_mw of {capacity:g}"
        )
    elif profile.min() < 0 or profile.max() > capacity:
        findings.note(f"{path.name}: forecasts a little outside 0 to pmax_mw are clipped", unit.name)
    unit.max_mw = np.clip(profile, 0, capacity)
    unit.min_mw = np.minimum(unit.min_mw, unit.max_mw)


def _unit_places(fleet: Fleet) -> Places:
    known = [name for name, kind in fleet.kinds.items() if kind in (*_PROFILED, "")]  # "": its kind was misspelt
    capacities = {unit.name: unit.capacity_mw for unit in fleet.profiled_units}
    return Places.named(
        Names(known, "a wind, solar or hydro unit"), {name: capacities.get(name, 0.0) for name in known}
    )


def _zone(manifest: Fields) -> ZoneInfo | None:
    if not (name := manifest.text("timezone", "")):
        return None
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(name)
    match = closest(name, sorted(available_timezones())) or "America/New_York"
    manifest.problem(f"unknown timezone {quoted(name)}; use a name such as {match!r}")
    return None


def _history_days(section: Fields) -> tuple[date, date] | None:
    section.allow("first", "last")
    first, last = section.day("first"), section.day("last")
    if first is None or last is None:
        if section.values and section.ok:
            section.problem("give both first and last")
        return None
    if first > last:
        section.problem(f"first, {first}, is after last, {last}")
    limits.refuse_above(limits.HISTORY_DAYS, (last - first).days + 1, "days", section.where)
    return first, last
