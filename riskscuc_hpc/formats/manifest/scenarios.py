"""The `[scenarios]` of a manifest: its series or past days, and its outages, as one set of scenario days."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...case import Case, Floats, Ints, ScenarioDays, hours_showing
from ...errors import InputError
from ...messages import folded, quoted
from .. import limits
from ..assembly.made_days import DAY_KEYS
from ..assembly.past import Horizon, zone_shares
from ..assembly.past_days import past_days_count
from ..assembly.screening import far_outside, refuse_capacity_factors, refuse_load_out_of_scale
from ..files.fields import Fields
from ..files.stamps import is_stamp
from ..files.table import Table
from ..findings import Findings
from ..series.layout import LAYOUT_KEYS
from ..series.stamped import HOUR, Stamped
from ..series.zones import located
from .catalogue import PROBABILITY, SCENARIO, Catalogue, Labels
from .schema import OUTAGES
from .series import members
from .sources import Context, Names, Source, place_names
from .units import WITH_FORECAST

SERIES_KEYS = ("load", "renewables")
_LOW_FORECAST_MW = 5
_CELLS_AT_ONCE = 2**18


class _ScenarioSeries(NamedTuple):
    path: Path
    places: list[str]  # the buses, zones or units that it gives
    scenarios: Ints  # their numbers in the catalogue
    mw: Floats  # [one of `scenarios`, hour, place]; nan, in all hours: not given
    states_unit: bool  # in the manifest


def unit_names(case: Case) -> tuple[str, ...]:
    """In the order in which outages count them."""
    return (*case.thermal.names, *case.profiled.names, *(case.storage.names if case.storage else ()))


def stated_past_days(section: Fields, overriding: int | None) -> int | None:
    """Also checks the section's keys."""
    section.allow(*SERIES_KEYS, "outages", "past_days", *DAY_KEYS, "columns", *LAYOUT_KEYS)
    own, series = past_days_count(section), list(filter(section.has, SERIES_KEYS))
    if series and overriding:
        section.findings.note("The past days take the place of these series under [scenarios]", *series)
    elif series and own:
        section.problem(f"past_days takes the place of {' and '.join(series)}; give one or the other")
    return overriding or own


def with_scenario_tables(case: Case, section: Fields, context: Context) -> Case:
    """The case comes with its past days. Unless those are stated, any table takes their place."""
    findings, units = section.findings, case.profiled
    past = case.scenario_days if case.scenario_days and case.scenario_days.are_stated else None
    keys = [] if past else list(filter(section.has, SERIES_KEYS))
    if not keys and not section.has("outages"):
        return case
    catalogue = Catalogue(findings, past.names if past else (), context.layout.date_order)
    by_zone = section.choice("columns", ("bus", "zone"), "zone" if context.by_zone else "bus") == "zone"
    sizes = {name: mw for name, kind, mw in zip(units.names, units.kinds, units.capacity_mw) if kind in WITH_FORECAST}
    places = {"load": place_names(context.wiring, by_zone), "renewables": Names(sizes, "a wind, solar or hydro unit")}
    series, outages = {}, np.zeros((0, 4), dtype=np.int64)
    for key in keys:
        with findings.collecting():
            series[key] = _read_series(section, key, places[key], catalogue, context)
    if table := OUTAGES.table(section, "outages", context.layout.folder):
        _keep_to_the_day(table, catalogue, are_past_days=past is not None, is_backtest=context.is_backtest)
        outages = _read_outages(table, case, catalogue, by_clock=context.is_backtest)
    findings.stop_if_problems()
    if not (names := tuple(catalogue.numbers)):
        findings.note("The table of outages has no rows, so it makes no scenario days")
        return case
    probability = catalogue.probabilities()
    if past:
        added = ((0, len(names) - len(past.names)), (0, 0), (0, 0))
        shares, uncertain = past.load_shares, past.renewables
        load_mw, renewable_mw = np.pad(past.load_change_mw, added), np.pad(past.renewable_change_mw, added)
    else:
        shares, uncertain = csr_array((0, len(case.network.bus_names))), np.zeros(0, dtype=np.int64)
        load_mw = renewable_mw = np.zeros((len(names), case.hours, 0))
    if load := series.get("load"):
        shares = members(load.places, context.wiring, by_zone)
        forecast_mw = case.load_mw @ shares.T
        if by_zone:
            shares = zone_shares(load.places, context.wiring, Fields({}, str(load.path), findings))
        if not load.states_unit:
            refuse_load_out_of_scale(load.path, load.mw, forecast_mw)
        load_mw = _changes(load, forecast_mw, names, findings)
    if renewables := series.get("renewables"):
        uncertain = np.flatnonzero(np.isin(units.names, renewables.places))
        _check_output(renewables, uncertain, case, names, findings)
        renewable_mw = _changes(renewables, units.max_mw[:, uncertain], names, findings)
    days = ScenarioDays(names, probability, shares, load_mw, uncertain, renewable_mw, outages)
    if past:
        days = replace(days, past_forecast_mw=past.past_forecast_mw, past_error_mw=past.past_error_mw)
        days = replace(days, are_past_days=names == past.names)
    return replace(case, scenario_days=replace(days, unseen=case.scenario_days and case.scenario_days.unseen))


def _read_series(section: Fields, key: str, places: Names, catalogue: Catalogue, context: Context) -> _ScenarioSeries:
    labels, layout = Labels(), replace(context.layout, names=context.names.get(key, {}))
    source = Source(section, key, layout, places, scenarios_of=labels.read)
    horizon = context.horizon_for(source.table)
    table, scenario = _of_the_day(source.table, labels, catalogue, horizon, section.findings)
    scenarios, wanted = np.unique(scenario), [place for place in places.sizes if place in source.shares]
    limits.refuse_above(limits.CELLS, len(scenarios) * horizon.hours * len(wanted), "values", table.path)
    mw, names = np.empty((len(scenarios), horizon.hours, len(wanted))), list(catalogue.numbers)
    for rows in _alike(table, scenario):
        own = scenario[rows[:, 0]]
        means = _means(table, rows, [names[number] for number in own], horizon, source)
        mw[scenarios.searchsorted(own)] = source.by_place(means, wanted).reshape(len(rows), horizon.hours, -1)
    return _ScenarioSeries(table.path, wanted, scenarios, mw, bool(source.layout.unit))


def _of_the_day(
    table: Stamped, labels: Labels, catalogue: Catalogue, horizon: Horizon, findings: Findings
) -> tuple[Stamped, Ints]:
    """The scenarios that have rows in the horizon, with the probabilities on those rows, and each row's number."""
    assert table.scenario is not None
    today = set(np.unique(table.scenario[horizon.holds(table.times)]).tolist()) or set(range(len(labels)))
    names = {labels[label].name for label in today}
    stated = {labels[label].name for label in today if labels[label].probability is not None}
    kept = {
        number: label._replace(probability=None) if number not in today and label.name in stated else label
        for number, label in enumerate(labels)
        if label.name in names
    }
    numbers = np.full(len(labels), -1)
    numbers[list(kept)] = catalogue.enter(list(kept.values()))
    scenario = numbers[table.scenario]
    if others := [label.name for label in labels if label.name not in names]:
        findings.note(f"{table.path.name}: these scenarios have rows for other days only", *others)
        catalogue.of_other_days.update(others)
        return table.take(np.flatnonzero(scenario >= 0)), scenario[scenario >= 0]
    return table, scenario


def _alike(table: Stamped, scenario: Ints) -> Iterator[Ints]:
    """[scenario, row]: batches of scenarios whose rows have the same times, and can therefore be read as one."""
    order, times = np.argsort(scenario, kind="stable"), table.times
    stamps = np.column_stack([part for part in (times.wall, times.offset, times.issued) if part is not None])
    batches = defaultdict(list)
    for rows in np.split(order, np.flatnonzero(np.diff(scenario[order])) + 1):
        files = table.file[rows] - table.file[rows[0]]
        batches[stamps[rows].tobytes(), files.tobytes(), table.given[rows].tobytes()].append(rows)
    for batch in batches.values():
        size = max(_CELLS_AT_ONCE // (len(batch[0]) * len(table.columns)), 1)
        yield from (np.array(batch[first : first + size]) for first in range(0, len(batch), size))


def _means(table: Stamped, rows: Ints, names: Sequence[str], horizon: Horizon, source: Source) -> Floats:
    """[scenario and hour, column]. The scenarios are read side by side, and one by one only to trace any trouble."""
    first, trial, findings = table.take(rows[0]), Findings(), source.header.findings
    values, given = table.values[rows.T].reshape(rows.shape[1], -1), np.tile(first.given, len(rows))
    wide = replace(first, columns=table.columns * len(rows), values=values, given=given)
    try:
        wide = located(wide, wide.times.zone) if wide.times.zone else wide
        series = horizon.known(wide, source.layout.newest_wins, trial)
        trial.finish()
        # A scenario may leave out a column, but not all.
        is_given = ~np.isnan(series.values).all(axis=0).reshape(len(rows), -1)
        needed = np.flatnonzero(is_given | ~is_given.any(axis=1, keepdims=True))
        means = np.full((horizon.hours, values.shape[1]), np.nan)
        named = replace(series.select(needed.tolist()), path=Path(f"{table.path}, scenario {quoted(names[0])}"))
        means[:, needed] = horizon.forecast(named)
    except InputError as error:
        if len(rows) > 1:
            return np.vstack([_means(table, rows[[i]], [name], horizon, source) for i, name in enumerate(names)])
        problem, scenario = error.problems[0], f"scenario {quoted(names[0])}"
        if horizon.is_backtest and "no values for" in problem:
            problem += "; a backtest needs scenario series that cover each of its days, or else --past-days"
        raise InputError(problem if scenario in problem else f"{problem} ({scenario})") from None
    findings.repeat(trial.remarks)
    within = (series.ends > horizon.start) & (series.instants < horizon.start + HOUR * horizon.hours)
    if (series.ends - series.instants)[within].min(initial=HOUR) < HOUR:
        findings.note(f"{table.path.name}: values within an hour are averaged, since scenario days are hourly")
    return means.reshape(horizon.hours, len(rows), -1).swapaxes(0, 1).reshape(-1, len(table.columns))


def _check_output(series: _ScenarioSeries, units: Ints, case: Case, names: Sequence[str], findings: Findings) -> None:
    capacity_mw = case.profiled.capacity_mw[units]
    for scenario, hour, place in np.argwhere(far_outside(series.mw, capacity_mw))[:1]:
        raise InputError(
            f"{series.path}, scenario {quoted(names[series.scenarios[scenario]])}: "
            f"{quoted(series.places[place])} is {series.mw[scenario, hour, place]:g} MW at {case.times[hour]}, "
            f"far outside 0 to its pmax_mw of {capacity_mw[place]:g}"
        )
    # Where the forecast is as low, the day is calm.
    if not series.states_unit and case.profiled.max_mw[:, units].max() > _LOW_FORECAST_MW:
        refuse_capacity_factors(series.path, series.places, series.mw.reshape(-1, len(units)), capacity_mw, 0)
    outside = ((series.mw < -1e-6) | (series.mw > capacity_mw + 1e-6)).any(axis=(0, 1))
    if outside.any():
        findings.note(f"{series.path.name}: values outside 0 to pmax_mw are clipped", *np.array(series.places)[outside])


def _changes(series: _ScenarioSeries, forecast_mw: Floats, names: Sequence[str], findings: Findings) -> Floats:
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


def _read_outages(table: Table, case: Case, catalogue: Catalogue, *, by_clock: bool) -> Ints:
    """[outage, (scenario, unit, first hour, last hour)]"""
    rows, read = (labels := Labels()).read(table)
    for position in read:  # which have further spellings
        table.header[position] = SCENARIO if "scenario" in folded(table.header[position]) else PROBABILITY
    hours = hours_showing(case.times) if by_clock else [[hour] for hour in range(case.hours)]
    scenarios, names = catalogue.enter(labels)[rows], list(catalogue.numbers)
    positions = {name: place for place, name in enumerate(unit_names(case))}
    units, most, outages = Names(list(positions), "a unit of the case"), len(hours) - 1, []
    for row, scenario in zip(OUTAGES.rows(table), scenarios.tolist()):
        row.where += f", scenario {quoted(names[scenario])}"
        if not any(map(row.has, ("unit", "first_hour", "last_hour"))):
            continue  # it names a scenario in which nothing fails
        unit = units.find(row, text) if (text := row.get("unit")) else None
        first, last = row.whole("first_hour", low=0, high=most), row.whole("last_hour", most, low=0, high=most)
        if last < first:
            row.problem(f"last_hour, {last}, is before first_hour, {first}")
        if row.ok and unit:
            outages.append((scenario, positions[unit], hours[first][0], hours[last][-1]))
    return np.array(list(dict.fromkeys(outages)), dtype=np.int64).reshape(-1, 4)


def _keep_to_the_day(table: Table, catalogue: Catalogue, *, are_past_days: bool, is_backtest: bool) -> None:
    """Passes over the scenarios that a series gives for other days only.

    A date is meant to name a past day. In a backtest these move, so one that is not among them is passed over too.
    """
    rows, _ = (labels := Labels()).read(table)
    names, known = catalogue.known_names(labels), catalogue.numbers
    passed = catalogue.of_other_days - known.keys()
    for label, name in zip(labels, names):
        if not are_past_days or name in known or not is_stamp(name):
            continue
        if not is_backtest:
            raise InputError(
                f"{table.path}, line {label.line}, scenario {quoted(name)}: this date is not "
                f"one of the past days, which run from {min(known)} to {max(known)}"
            )
        table.findings.note(f"{table.label}: an outage on a date applies only while that is one of the past days")
        passed.add(name)
    table.keep([row for row, label in enumerate(rows) if names[label] not in passed])
