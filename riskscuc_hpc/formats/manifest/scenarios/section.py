"""The `[scenarios]` of a manifest: its series or past days, and its outages, as one set of scenario days."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from ....case import Case, Floats, Ints, ScenarioDays
from ....errors import InputError
from ...assembly.past import Horizon, zone_shares
from ...assembly.past_days import past_days_count
from ...assembly.screening import far_outside, refuse_capacity_factors, refuse_load_out_of_scale
from ...assembly.wiring import Wiring
from ...files.fields import Fields
from ...files.table import Table
from ...files.text import locate
from ...findings import Findings, quoted
from ...series.layout import Layout
from ...series.stamped import Stamped
from ..columns import Names, Places, bus_places, zone_places
from ..layouts import LAYOUT_KEYS, source_of
from .catalogue import ScenarioCatalogue
from .outages import keep_to_the_day, outage_table, read_outages
from .series import ScenarioSeries, ScenarioSeriesReader

SERIES_KEYS = ("load", "renewables")
FORECAST_KINDS = ("wind", "solar", "hydro")
_LOW_FORECAST_MW = 5


@dataclass(frozen=True)
class ScenarioContext:
    """What the tables of scenarios take from the rest of the case."""

    folder: Path
    wiring: Wiring
    horizon_for: Callable[[Stamped], Horizon]
    by_zone: bool
    hour_numbers: Sequence[Sequence[int]]  # the hours of the horizon that each number of an hour stands for
    layout: Layout = field(default_factory=Layout)
    names: Mapping[str, Mapping[str, list[str]]] = field(default_factory=dict)  # under [load] and [renewables]
    is_backtest: bool = False


def stated_past_days(section: Fields, overriding: int | None) -> int | None:
    """Also checks the section's keys."""
    section.allow(*SERIES_KEYS, "outages", "past_days", "columns", *LAYOUT_KEYS)
    own, series = past_days_count(section), list(filter(section.has, SERIES_KEYS))
    if series and overriding:
        section.findings.note("The past days take the place of these series under [scenarios]", *series)
    elif series and own:
        section.problem(f"past_days takes the place of {' and '.join(series)}; give one or the other")
    return overriding or own


def with_scenario_tables(case: Case, section: Fields, context: ScenarioContext) -> Case:
    """The case comes with its past days. Unless those are stated, any table takes their place."""
    findings, past = section.findings, case.scenario_days
    past = past if past and past.are_stated else None
    keys = [] if past else list(filter(section.has, SERIES_KEYS))
    if not keys and not section.has("outages"):
        return case
    catalogue = ScenarioCatalogue(findings, past.names if past else (), context.layout.date_order)
    reader = ScenarioSeriesReader(
        context.folder, case.times, context.horizon_for, catalogue, findings, context.is_backtest
    )
    by_zone = section.choice("columns", ("bus", "zone"), "zone" if context.by_zone else "bus") == "zone"
    load_places = zone_places(context.wiring) if by_zone else bus_places(context.wiring)
    series, outages = {}, np.zeros((0, 4), dtype=np.int64)
    for key in keys:
        source = source_of(section, key, context.layout)
        source = replace(source, names={**context.names.get(key, {}), **source.names})
        with findings.collecting():
            if source.file:
                series[key] = reader.read(source, load_places if key == "load" else _unit_places(case))
    with findings.collecting():
        outages = _outages(section, case, catalogue, context, past)
    findings.stop_if_problems()
    if not catalogue.numbers:
        findings.note("The table of outages has no rows, so it makes no scenario days")
        return case
    names = tuple(catalogue.numbers)
    days = replace(past or _at_forecast(case), names=names, probability=catalogue.probabilities(), outages=outages)
    if load := series.get("load"):
        days = _with_load(days, load, case, context.wiring, by_zone, findings)
    if renewables := series.get("renewables"):
        days = _with_renewables(days, renewables, case, findings)
    load_mw, renewable_mw = (_padded(mw, len(names)) for mw in (days.load_change_mw, days.renewable_change_mw))
    are_past_days = past is not None and len(names) == len(past.names)
    days = replace(days, load_change_mw=load_mw, renewable_change_mw=renewable_mw, are_past_days=are_past_days)
    return replace(case, scenario_days=days)


def _outages(
    section: Fields, case: Case, catalogue: ScenarioCatalogue, context: ScenarioContext, past: ScenarioDays | None
) -> Ints:
    given = section.values.get("outages")
    if not isinstance(given, Table) and not (given := section.text("outages", "")):
        return np.zeros((0, 4), dtype=np.int64)
    table = outage_table(given if isinstance(given, Table) else locate(context.folder, given), section.findings)
    keep_to_the_day(table, catalogue, are_past_days=past is not None, is_backtest=context.is_backtest)
    return read_outages(table, case, catalogue, context.hour_numbers)


def _unit_places(case: Case) -> Places:
    units = case.profiled
    sizes = {name: mw for name, kind, mw in zip(units.names, units.kinds, units.capacity_mw) if kind in FORECAST_KINDS}
    return Places.named(Names(list(sizes), "a wind, solar or hydro unit"), sizes)


def _at_forecast(case: Case) -> ScenarioDays:
    """No days yet, and no column that changes."""
    nothing, shares = np.zeros((0, case.hours, 0)), csr_array((0, len(case.network.bus_names)))
    units = np.zeros(0, dtype=np.int64)
    return ScenarioDays((), np.zeros(0), shares, nothing, units, nothing, units.reshape(0, 4))


def _with_load(
    days: ScenarioDays, series: ScenarioSeries, case: Case, wiring: Wiring, by_zone: bool, findings: Findings
) -> ScenarioDays:
    buses = len(wiring.positions)
    column = {place: position for position, place in enumerate(series.places)}
    of_bus = np.array([column.get(place, -1) for place in (wiring.zones() if by_zone else wiring.positions)])
    bus = np.flatnonzero(of_bus >= 0)
    members = csr_array((np.ones(len(bus)), (of_bus[bus], bus)), (len(column), buses))
    shares = zone_shares(series.places, wiring, Fields({}, str(series.path), findings)) if by_zone else members
    forecast_mw = case.load_mw @ members.T
    if not series.states_unit:
        refuse_load_out_of_scale(series.path, series.mw, forecast_mw)
    changes = _changes(series, forecast_mw, days.names, findings)
    return replace(days, load_shares=shares, load_change_mw=changes)


def _with_renewables(days: ScenarioDays, series: ScenarioSeries, case: Case, findings: Findings) -> ScenarioDays:
    position = {name: place for place, name in enumerate(case.profiled.names)}
    units = np.array([position[name] for name in series.places], dtype=np.int64)
    capacity_mw = case.profiled.capacity_mw[units]
    for scenario, hour, place in np.argwhere(far_outside(series.mw, capacity_mw))[:1]:
        raise InputError(
            f"{series.path}, scenario {quoted(days.names[series.scenarios[scenario]])}: "
            f"{quoted(series.places[place])} is {series.mw[scenario, hour, place]:g} MW at {case.times[hour]}, "
            f"far outside 0 to its pmax_mw of {capacity_mw[place]:g}"
        )
    # Where the forecast is as low, the day is calm.
    if not series.states_unit and case.profiled.max_mw[:, units].max() > _LOW_FORECAST_MW:
        refuse_capacity_factors(series.path, series.places, series.mw.reshape(-1, len(units)), capacity_mw, 0)
    outside = ((series.mw < -1e-6) | (series.mw > capacity_mw + 1e-6)).any(axis=(0, 1))
    if outside.any():
        findings.note(f"{series.path.name}: values outside 0 to pmax_mw are clipped", *np.array(series.places)[outside])
    changes = _changes(series, case.profiled.max_mw[:, units], days.names, findings)
    return replace(days, renewables=units, renewable_change_mw=changes)


def _changes(series: ScenarioSeries, forecast_mw: Floats, names: Sequence[str], findings: Findings) -> Floats:
    """[scenario, hour, place]. It works in the series' own array, which may be large."""
    changes = np.subtract(series.mw, forecast_mw, out=series.mw)
    if (blank := np.isnan(changes[:, 0])).any():
        partial = (names[scenario] for scenario in series.scenarios[blank.any(axis=1)])
        findings.note(
            f"{series.path.name}: these scenarios leave some names out, which are at their forecast", *partial
        )
        changes[np.isnan(changes)] = 0
    if len(series.scenarios) == len(names):
        return changes
    absent = (names[scenario] for scenario in np.setdiff1d(np.arange(len(names)), series.scenarios))
    findings.note(f"{series.path.name} has no rows for these scenarios, so they have the forecast", *absent)
    spread = np.zeros((len(names), *changes.shape[1:]))
    spread[series.scenarios] = changes
    return spread


def _padded(changes: Floats, days: int) -> Floats:
    return changes if len(changes) == days else np.pad(changes, ((0, days - len(changes)), (0, 0), (0, 0)))
