"""The load, renewables and prices of a manifest: its horizon, their forecasts, the history and the actuals."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from scipy.sparse import csr_array

from ...case import Case, Floats, ObservedPrices
from ...messages import closest, listed, quoted
from .. import limits
from ..assembly.fleet import Fleet
from ..assembly.past import Horizon, Observed, actuals_of, history_of, zone_shares
from ..assembly.past_days import NO_PAST, past_days_of
from ..assembly.screening import refuse_capacity_factors, screened_load, screened_renewables
from ..assembly.wiring import Wiring
from ..files.fields import Fields
from ..files.stamps import DATE_ORDERS
from ..series.clock import Clock
from ..series.intervals import Series
from ..series.layout import END, LAYOUT_KEYS, START, Layout
from ..series.scaling import PRICE
from ..series.stamped import DAY, MINUTE
from .sources import Context, Names, Source, place_names
from .units import UNCERTAIN, WITH_FORECAST, forecast_units, set_forecast

_PARTS = ("forecast", "actual")


class Request(NamedTuple):
    """What the caller asks of a reader."""

    day: date | None
    past_days: int | None
    overridden: Collection[str]  # the settings under [risk] that the caller replaces
    replay: bool  # for a backtest
    issued_before: date | None  # forecasts that were issued on this day or later are not read


class ManifestSeries:
    """Opens every file before it stops at a problem, so that one run finds as many as it can."""

    def __init__(self, manifest: Fields, folder: Path, request: Request, wiring: Wiring, fleet: Fleet) -> None:
        self._manifest, self._findings, self._wiring, self._fleet = manifest, manifest.findings, wiring, fleet
        date_order, stamps = manifest.choice("date_order", DATE_ORDERS, ""), manifest.choice("stamps", (START, END), "")
        layout = Layout(folder, _zone(manifest), date_order or None, stamps, issued_before=request.issued_before)
        self._history_days = _history_days(manifest.table("history"))
        load, renewables = manifest.table("load"), manifest.table("renewables")
        load.allow("columns", *_PARTS, *LAYOUT_KEYS)
        renewables.allow(*_PARTS, *LAYOUT_KEYS)
        by_zone = load.choice("columns", ("bus", "zone"), "bus") == "zone"
        self._load = _sources(load, layout, place_names(wiring, by_zone)) if load.ok else {}
        self._renewables = _sources(renewables, layout, forecast_units(fleet))
        if not load.has("forecast"):
            load.problem("forecast is missing")
        if not load.has("actual") and (manifest.has("history") or renewables.has("actual")):
            load.problem("actual is missing, and a history needs it")
        self._units = [unit for unit in fleet.profiled_units if unit.kind in WITH_FORECAST]
        if self._units and not renewables.has("forecast"):
            renewables.problem(f"forecast is missing, and these units need it: {listed(u.name for u in self._units)}")
        self._uncertain = {unit.name: i for i, unit in enumerate(fleet.profiled_units) if unit.kind in UNCERTAIN}
        self._capacity_mw = np.array([fleet.profiled_units[unit].capacity_mw for unit in self._uncertain.values()])
        self.horizon = horizon = self._horizon(request.day, layout, request.replay)
        sections = {"load": self._load, "renewables": self._renewables}
        names = {title: one["forecast"].layout.names for title, one in sections.items() if "forecast" in one}
        load_stamps = self._load["forecast"].table.times.edge
        self.context = Context(wiring, lambda _: horizon, layout, by_zone, load_stamps, names, request.replay)

    def _horizon(self, day: date | None, layout: Layout, replay: bool) -> Horizon:
        manifest, own_day = self._manifest, self._manifest.day("day")
        days = manifest.whole("days", 1, low=1, high=limits.HOURS // 24)
        most = min(24 * days + 1, limits.HOURS)
        hours = manifest.whole("hours", most, low=1, high=most)
        if day is None and not manifest.has("day"):
            in_file = "add a line such as day = 2018-08-28 above the first [table], or use --day"
            manifest.problem("day is missing; " + (in_file if manifest.where else 'give one such as day="2018-08-28"'))
        if replay and days > 1:
            manifest.problem("a backtest goes one day at a time, so leave out days")
        self._findings.stop_if_problems()
        day = day or own_day
        assert day is not None
        tables = [source.table for source in (*self._load.values(), *self._renewables.values())]
        whole = Horizon.of(Clock(tables, layout.zone, self._findings), day, days)
        if hours > whole.hours and manifest.has("hours"):
            span = f"{day} has" if days == 1 else f"the {days} days from {day} have"
            manifest.problem(f"hours is {hours}, but {span} only {whole.hours}")
        return replace(whole, hours=min(hours, whole.hours), is_backtest=replay)

    def forecast_load(self) -> Floats:
        """[hour, bus]"""
        wiring, source, by_zone = self._wiring, self._load["forecast"], self.context.by_zone
        # The network's order, so that the order of the columns changes nothing.
        places = [name for name in source.places.sizes if any(name in one.shares for one in self._load.values())]
        self._load_series = {part: one.series(self.horizon, places) for part, one in self._load.items()}
        if unlisted := [name for name, mw in source.places.sizes.items() if mw and name not in source.shares]:
            message = f"has no column for these {'zones' if by_zone else 'buses'}, so their base load is not served"
            self._findings.note(f"{source.table.path.name} {message}", *unlisted)
        if any(wiring.shunt_mw):
            message = f"The load series stands for all load, so {sum(wiring.shunt_mw):.4g} MW of shunts is not added"
            self._findings.note(message)
        self._shares = zone_shares(places, wiring, source.header) if by_zone else members(places, wiring, by_zone)
        return np.ascontiguousarray(self.horizon.forecast(self._load_series["forecast"]) @ self._shares)

    def forecast_renewables(self) -> None:
        """Gives each wind, solar and hydro unit its profile."""
        wanted, uncertain = [unit.name for unit in self._units], list(self._uncertain)
        self._renewable_series: dict[str, Series] = {}
        for part, source in self._renewables.items():
            series = source.series(self.horizon, wanted if part == "forecast" else uncertain)
            if unused := sorted(source.shares.keys() - set(series.columns)):
                self._findings.note(f"{series.path.name}: hydro is certain, so these are not used", *unused)
            own = series.select([i for i, name in enumerate(series.columns) if name in self._uncertain])
            self._renewable_series[part] = own
            if not source.layout.unit:
                days = (own.ends[-1] - own.instants[0]) / DAY
                refuse_capacity_factors(own.path, uncertain, own.values, self._capacity_mw, days)
            if part == "forecast":
                for unit, profile in zip(self._units, self.horizon.forecast(series).T):
                    set_forecast(unit, profile, self._fleet.times, series.path, self._findings)

    def observed_prices(self, section: Fields) -> ObservedPrices | None:
        """The names tell zones from buses. Where they fit both, as numbers may, they mean what the load's do."""
        if not section.has("observed_prices"):
            return None
        wiring, horizon, by_zone = self._wiring, self.horizon, self.context.by_zone
        kinds = place_names(wiring, by_zone), place_names(wiring, not by_zone)
        layout = replace(self.context.layout, measure=PRICE, is_forecast=False)
        source = Source(section, "observed_prices", layout, *kinds)
        position = {place: column for column, place in enumerate(source.shares)}
        places = wiring.zones() if by_zone == (source.places is kinds[0]) else wiring.positions
        per_mwh = source.series(horizon).means(horizon.start, 12 * horizon.hours, 5 * MINUTE)
        return ObservedPrices(per_mwh, np.array([position.get(place, -1) for place in places], np.int64))

    def with_past(self, case: Case, past_days: int | None) -> Case:
        """With its history, actuals and past days. A day to replay needs actuals, and knows no later day."""
        horizon, findings = self.horizon, self._findings
        if "actual" not in self._load:
            if past_days:
                self._manifest.table("load").problem(f"actual is missing, and {NO_PAST}")
            return case
        load, renewables, uncertain = screened_load(Observed(**self._load_series), horizon, findings), None, []
        if self._uncertain and "actual" in self._renewables:
            renewables = screened_renewables(Observed(**self._renewable_series), self._capacity_mw, horizon, findings)
            uncertain = list(self._uncertain.values())
        elif self._uncertain:
            findings.note("With no [renewables] actual, these units count as certain", *self._uncertain)
        first, last = self._history_days or horizon.days_before()
        if horizon.is_backtest and last >= horizon.day:
            length = last - first + timedelta(days=1)
            findings.note(f"[history] reaches into the backtest, so such a day takes the {length.days} days before it")
            first, last = horizon.day - length, horizon.day - timedelta(days=1)
        for observed in filter(None, (load, renewables)) if horizon.is_backtest else ():
            horizon.forecast(observed.actual)  # names the file and the hours of a gap
        history = history_of(load, renewables, self._shares, uncertain, horizon, (first, last), findings)
        if history is None:
            lack = f"the actual series share fewer than 2 whole hours from {first} to {last}"
            if self._history_days or horizon.is_backtest:
                self._manifest.table("history").problem(lack)
            findings.note(f"There is no history: {lack}; choose other days under [history]")
        days = past_days_of(load, renewables, self._shares, uncertain, horizon, past_days, history, findings)
        actuals = None if history is None else actuals_of(load, renewables, horizon)
        return replace(case, history=history, actuals=actuals, scenario_days=days)


def members(places: list[str], wiring: Wiring, by_zone: bool) -> csr_array:
    """[place, bus]: 1 where the bus is that place, or lies in it."""
    row = {place: position for position, place in enumerate(places)}
    of_bus = np.array([row.get(place, -1) for place in (wiring.zones() if by_zone else wiring.positions)])
    bus = np.flatnonzero(of_bus >= 0)
    return csr_array((np.ones(len(bus)), (of_bus[bus], bus)), (len(places), len(of_bus)))


def _sources(section: Fields, layout: Layout, places: Names) -> dict[str, Source]:
    sources = {}
    for part in filter(section.has, _PARTS):
        with section.findings.collecting():
            sources[part] = Source(section, part, replace(layout, is_forecast=part == "forecast"), places)
    return sources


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
