"""The RTS-GMLC test system, from its source folder."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path

import numpy as np

from ..case import Case, Reserve, Thermal
from ..errors import InputError
from ..messages import quoted, suggestion
from . import limits
from .assembly.costs import curve_through
from .assembly.fleet import Fleet, Operation, ProfiledUnit, StorageUnit, check_name
from .assembly.past import Horizon, Observed, actuals_of, history_of, zone_shares
from .assembly.past_days import NO_PAST, past_days_of
from .assembly.reserves import check_reserve, storage_if_any
from .assembly.screening import screened_load, screened_renewables
from .assembly.wiring import Branch, Wiring, ratings
from .files.fields import Fields
from .files.table import read_table
from .files.text import locate
from .files.units import ratio
from .findings import Findings
from .remembering import read_once
from .series.clock import Clock
from .series.intervals import Series, in_order
from .series.scaling import in_megawatts
from .series.stamped import MINUTE, Stamped, Times, to_seconds

DAY_AHEAD = "DAY_AHEAD"
REAL_TIME = "REAL_TIME"
_STAMP_COLUMNS = ("Year", "Month", "Day", "Period")
_ANY_OBJECT = ""  # a file with a column for each period holds one series, and does not name it
BASE_MVA = 100.0
_THERMAL = ("CT", "CC", "STEAM", "NUCLEAR")
_PROFILED = {"WIND": "wind", "PV": "solar", "RTPV": "solar", "HYDRO": "hydro", "ROR": "hydro"}
_PUMP = "Pump Load MW"
_ROUND_TRIP = "Storage Roundtrip Efficiency"
_VOLUMES = ("Max Volume GWh", "Initial Volume GWh")
_FAILURES = ("FOR", "MTTR Hr")
_WARMTHS = ("Hot", "Warm", "Cold")
_UNIT_COLUMNS = (
    *("GEN UID", "Bus ID", "Unit Type", "Category", "PMax MW", "PMin MW", "Min Down Time Hr", "Min Up Time Hr"),
    *("Ramp Rate MW/Min", "Fuel Price $/MMBTU", "VOM", "Non Fuel Start Cost $", "Output_pct_0", "HR_avg_0"),
    *(f"Start Time {warmth} Hr" for warmth in _WARMTHS),
    *(f"Start Heat {warmth} MBTU" for warmth in _WARMTHS),
)
# By the start of a column's name.
_UNITS = {
    **dict.fromkeys(("PMax", "PMin", "MW Load", "Cont", "LTE", "STE", "Requirement", "Pump"), "MW"),
    **dict.fromkeys(_VOLUMES, "GWh"),
    **dict.fromkeys(("Min ", "Start Time", "MTTR"), "h"),
    **dict.fromkeys(("X", "Tr Ratio", "Output_pct", "FOR"), "pu"),
    "Timeframe": "sec",
    "Shortfall": "$/MWh",
    "Storage Roundtrip": "%",
    "Ramp": "MW/min",
    "Fuel Price": "$/MMBTU",
    "VOM": "$/MWh",
    "Non Fuel": "$",
    "HR_": "BTU/kWh",
    "Start Heat": "MMBTU",
}
_STEPS = range(1, 12)
_CURVE_COLUMNS = [f"{stem}_{step}" for step in _STEPS for stem in ("Output_pct", "HR_incr")]
_PRODUCT = "Reserve Product"
_TIMEFRAME = "Timeframe (sec)"
_PRICE = "Shortfall Cost $/MWh"
_RESERVE_COLUMNS = (_PRODUCT, "Requirement (MW)", "Eligible Regions", "Eligible Device SubCategories")


class Pointers:
    """Reads a file when it is first needed. Its values are in MW, so the pointers' scaling factors are not applied."""

    def __init__(self, folder: Path, findings: Findings) -> None:
        self._folder, self._findings = folder, findings
        self._path = locate(folder, "timeseries_pointers.csv")
        self._files: dict[tuple[str, str, str], str] = {}
        self._read = dict[Path, Series]()
        for row in _rows_of(self._path, findings, ("Simulation", "Object", "Parameter", "Data File")):
            key = row.choice("Simulation", (DAY_AHEAD, REAL_TIME)), row.text("Object"), row.text("Parameter").lower()
            self._files[key] = row.text("Data File")

    def has(self, simulation: str, name: str, parameter: str) -> bool:
        """Real-time files are large and often left out, so they count only if they are there."""
        file = self._files.get((simulation, name, parameter.lower()))
        return file is not None and (simulation == DAY_AHEAD or os.path.exists(locate(self._folder, file)))

    def series(self, simulation: str, names: Sequence[str], parameter: str) -> Series:
        """A column for each name, on the times of the first."""
        first, *others = (self._column(simulation, name, parameter) for name in names)
        columns = [first.values, *(other.at(first.instants) for other in others)]
        return replace(first, columns=list(names), values=np.hstack(columns))

    def _column(self, simulation: str, name: str, parameter: str) -> Series:
        if not self.has(simulation, name, parameter):
            raise InputError(f"{self._path}: no {simulation} series gives the {parameter} of {quoted(name)}")
        path = locate(self._folder, self._files[simulation, name, parameter.lower()])
        if path not in self._read:
            self._read[path] = read_once(path, self._findings, lambda: _read_series(path, simulation, self._findings))
        series = self._read[path]
        if series.columns == [_ANY_OBJECT]:
            return series
        if name not in series.columns:
            raise InputError(f"{path}: no column is named {quoted(name)}{suggestion(name, series.columns)}")
        return series.select([series.columns.index(name)])


def _read_series(path: Path, simulation: str, findings: Findings) -> Series:
    table = read_table(path, findings, _STAMP_COLUMNS)
    minutes = 60 if simulation == DAY_AHEAD else 5
    periods = [str(period) for period in range(1, 24 * 60 // minutes + 1)]
    day_a_row = table.find("Period") is None and periods[-1] in table.header
    stamp_columns = table.require(_STAMP_COLUMNS[:3] if day_a_row else _STAMP_COLUMNS)
    stamps, lines = table.matrix(stamp_columns), np.array(table.lines)
    if not len(stamps):
        raise InputError(f"{path}: no rows of data below the header")
    columns = [position for position in range(len(table.header)) if position not in stamp_columns]
    names = [table.header[position].removesuffix(".0") for position in columns]
    if day_a_row:
        columns, names, lines = table.require(periods), [_ANY_OBJECT], np.repeat(lines, len(periods))
        stamps = np.c_[np.repeat(stamps, len(periods), axis=0), np.tile(np.arange(len(periods)) + 1, len(stamps))]
    sound = (stamps % 1 == 0).all(axis=1) & (stamps[:, 3] >= 1) & (stamps[:, 3] * minutes <= 24 * 60)
    days, day_of_row = np.unique(np.where(sound[:, None], stamps[:, :3], 0), axis=0, return_inverse=True)
    midnights = np.array([_midnight(*map(int, day)) for day in days])[day_of_row.ravel()]
    if np.isnan(midnights).any():
        line = lines[np.isnan(midnights).argmax()]
        raise InputError(f"{path}, line {line}: expected a date and a Period from 1 to {24 * 60 // minutes}")
    wall = (midnights + (stamps[:, 3] - 1) * minutes * MINUTE).astype(np.int64)
    values, energy = in_megawatts(table, dict.fromkeys(columns, ""), columns, None, "")
    stamped = Stamped.of_file(path, names, Times(wall), values.reshape(len(wall), len(names)), lines)
    return in_order(replace(stamped, energy=energy), wall, findings)


def _midnight(year: int, month: int, day: int) -> float:
    try:
        return to_seconds(datetime(year, month, day)) if year in limits.YEARS else np.nan
    except (ValueError, OverflowError):
        return np.nan


def find_source_data(folder: Path) -> Path | None:
    candidates = (locate(folder, place) for place in (".", "SourceData", "RTS_Data/SourceData"))
    return next((place for place in candidates if locate(place, "timeseries_pointers.csv").is_file()), None)


def read_rts_gmlc(folder: Path, findings: Findings, day: date | None, replay: bool, past_days: int | None) -> Case:
    wiring = _read_wiring(folder, findings)
    products = _products(folder, findings)
    fleet = _read_fleet(folder, wiring, findings)
    pointers = Pointers(folder, findings)
    areas = list(dict.fromkeys(area for area, load in zip(wiring.areas, wiring.load_mw) if load))
    if not areas:
        raise InputError(f"{folder}: no bus in bus.csv has a load")
    load = pointers.series(DAY_AHEAD, areas, "MW Load")
    clock = Clock([], UTC, findings)
    if day is None:
        day = clock.local(load.instants[np.nansum(load.values, axis=1).argmax()]).date()
        findings.note(f"The day is {day}, which has the highest day-ahead load; choose another with --day")
    horizon = Horizon.of(clock, day)
    shares = zone_shares(areas, wiring, Fields({}, str(folder), findings))
    load_mw = np.ascontiguousarray(horizon.forecast(load) @ shares)
    _set_profiles(fleet, pointers, horizon)
    findings.stop_if_problems()
    thermal = fleet.thermal()
    reserves = tuple(_reserves(products, pointers, horizon, wiring, fleet, thermal))
    renewables, uncertain = _renewables(fleet, pointers, horizon)
    if all(pointers.has(REAL_TIME, area, "MW Load") for area in areas):
        observed = screened_load(Observed(pointers.series(REAL_TIME, areas, "MW Load"), load), horizon, findings)
        actuals = actuals_of(observed, renewables, horizon)
    elif replay:
        observed = Observed(load, load)
        actuals = actuals_of(observed, renewables, horizon)
        findings.note(
            "The real-time load file is absent, so load is taken to be as forecast. Exposure is paid on load above "
            "its forecast, and so is 0: compare the policies by their real-time cost, unmet load and prices"
        )
    else:
        observed, actuals = Observed(load, None), None
        findings.note("The real-time load file is absent, so the day-ahead load serves as the load history")
    history = history_of(observed, renewables, shares, uncertain, horizon, horizon.days_before(), findings)
    if history is None:
        findings.note(f"There is no history, since the series hold no days before {day}")
    days, past_load = None, Observed(observed.actual, load)
    if renewables or observed.actual is not load:
        days = past_days_of(past_load, renewables, shares, uncertain, horizon, past_days, history, findings)
    elif past_days:
        raise InputError(f"{folder}: {NO_PAST}, and the real-time files are absent")
    profiled = fleet.profiled(horizon.hours)
    name = f"RTS-GMLC, {day}"
    network, storage = wiring.network(), fleet.storage(horizon.hours)
    case = Case(name, horizon.times(), network, thermal, profiled, load_mw, reserves, history, actuals, storage=storage)
    return replace(case, scenario_days=days)


def _set_profiles(fleet: Fleet, pointers: Pointers, horizon: Horizon) -> None:
    for unit in fleet.profiled_units:
        with fleet.findings.collecting():
            series = pointers.series(DAY_AHEAD, [unit.name], "PMax MW")
            unit.max_mw = horizon.forecast(series)[:, 0]
            if pointers.has(DAY_AHEAD, unit.name, "PMin MW"):
                unit.min_mw = horizon.forecast(pointers.series(DAY_AHEAD, [unit.name], "PMin MW"))[:, 0]
            unit.min_mw = np.minimum(unit.min_mw, unit.max_mw)
            if np.min(unit.min_mw) < 0:
                raise InputError(f"{series.path}: {unit.name} has a negative output on {horizon.day}")


def _renewables(fleet: Fleet, pointers: Pointers, horizon: Horizon) -> tuple[Observed | None, list[int]]:
    uncertain = {}
    for position, unit in enumerate(fleet.profiled_units):
        if unit.kind != "hydro" and pointers.has(REAL_TIME, unit.name, "PMax MW"):
            uncertain[unit.name] = position
        elif unit.kind != "hydro":
            fleet.findings.note("Wind and solar units whose real-time file is absent count as certain", unit.name)
    if not uncertain:
        return None, []
    actual, forecast = (pointers.series(kind, list(uncertain), "PMax MW") for kind in (REAL_TIME, DAY_AHEAD))
    capacity_mw = np.array([fleet.profiled_units[unit].capacity_mw for unit in uncertain.values()])
    observed = screened_renewables(Observed(actual, forecast), capacity_mw, horizon, fleet.findings)
    return observed, list(uncertain.values())


def _rows_of(path: Path, findings: Findings, required: Sequence[str], optional: Sequence[str] = ()) -> Iterator[Fields]:
    """The format fixes its units, so a row of units may only agree with them."""
    table = read_table(path, findings, required)
    for name in (*required, *optional):
        own = next((unit for start, unit in _UNITS.items() if name.startswith(start)), None)
        position = table.find(name)
        stated = "" if position is None else table.stated_unit(position)
        if own and stated and ratio(stated, own) != 1 and _spelling(stated) not in (own.lower(), own[0]):
            findings.problem(f"{path}: column {name!r} is in {quoted(stated)}, but RTS-GMLC gives it in {own}")
    return table.rows(required, optional)


def _spelling(unit: str) -> str:
    return unit.lower().replace("mva", "mw").replace(".", "")


def _read_wiring(folder: Path, findings: Findings) -> Wiring:
    wiring = Wiring(findings)
    for row in _rows_of(locate(folder, "bus.csv"), findings, ("Bus ID", "Bus Type", "MW Load", "Area")):
        code = 3 if row.text("Bus Type").lower() == "ref" else 1
        wiring.add_numbered_bus(row, row.whole("Bus ID", low=1), code, row.whole("Area"), row.number("MW Load"), 0.0)
    if not wiring.positions:
        raise InputError(f"{folder}: bus.csv has no buses below its header")
    columns = ("UID", "From Bus", "To Bus", "X", "Tr Ratio", "Cont Rating", "LTE Rating", "STE Rating")
    with findings.collecting():
        for row in _rows_of(locate(folder, "branch.csv"), findings, columns):
            tap = row.number("Tr Ratio", 0.0, low=0) or 1
            strength = wiring.susceptance(row.text("UID"), BASE_MVA, row.number("X"), tap)
            ends, rated = (
                wiring.ends(row, "From Bus", "To Bus"),
                ratings(row, "Cont Rating", "STE Rating", "LTE Rating"),
            )
            wiring.add_branch(row, row.text("UID"), Branch(*ends, strength, *rated))
    with findings.collecting():
        if (path := locate(folder, "dc_branch.csv")).exists():
            for row in _rows_of(path, findings, ("UID", "From Bus", "To Bus", "MW Load")):
                rating = row.number("MW Load", low=0)
                wiring.add_dc_line(row, row.text("UID"), *wiring.ends(row, "From Bus", "To Bus"), -rating, rating)
    return wiring


def _read_fleet(folder: Path, wiring: Wiring, findings: Findings) -> Fleet:
    fleet = Fleet(findings)
    optional = ["Fuel", "Non Fuel Shutdown Cost $", _PUMP, _ROUND_TRIP, *_FAILURES, *_CURVE_COLUMNS]
    for row in _rows_of(locate(folder, "gen.csv"), findings, _UNIT_COLUMNS, optional):
        name, bus = row.text("GEN UID"), wiring.find(row, row.text("Bus ID"))
        kind = row.choice("Unit Type", (*_THERMAL, *_PROFILED, "STORAGE", "CSP", "SYNC_COND"))
        if kind in (*_THERMAL, *_PROFILED):
            fleet.add_failures(row, name, *_FAILURES)
        if kind in _THERMAL:
            fleet.fuels[name] = row.text("Fuel", "")
            _add_thermal(fleet, name, bus, row)
        elif kind in _PROFILED:
            pmin, pmax = row.number("PMin MW", low=0), row.number("PMax MW", low=0)
            fleet.add_profiled(row, ProfiledUnit(name, bus, _PROFILED[kind], pmin, pmax, row.number("VOM", 0.0), pmax))
        elif kind == "STORAGE":
            if not findings.leaves_out("storage", name):
                _add_storage(fleet, name, bus, row, locate(folder, "storage.csv"))
        elif kind == "CSP":
            findings.unmodelled("csp", name)
        else:
            findings.note("Synchronous condensers make no active power and are skipped", name)
    if not fleet.kinds:
        findings.problem(f"{folder}: gen.csv has no units that generate")
    return fleet


def _add_storage(fleet: Fleet, name: str, bus: int, row: Fields, path: Path) -> None:
    """Its level is that of its head reservoir. The tail only mirrors it."""
    reservoirs = _rows_of(path, fleet.findings, ("GEN UID", *_VOLUMES), ["position"])
    heads = [
        one
        for one in reservoirs
        if one.text("GEN UID") == name and one.choice("position", ("head", "tail"), "head") == "head"
    ]
    if len(heads) != 1:
        row.problem(f"storage {quoted(name)} needs one head reservoir in {path.name}, and has {len(heads)}")
        return
    size, start = (1000 * heads[0].number(key, low=0) for key in _VOLUMES)
    if (percent := row.number(_ROUND_TRIP)) <= 1 or percent > 100:
        row.problem(f"{_ROUND_TRIP} is a percentage, above 1 and at most 100, not {percent:g}")
    unit = StorageUnit(
        name,
        bus,
        max_charge_mw=row.number(_PUMP, low=0),
        max_discharge_mw=row.number("PMax MW", low=0),
        min_discharge_mw=row.number("PMin MW", low=0),
        max_level_mwh=size,
        initial_level_mwh=start,
        min_end_level_mwh=start,
        one_way=True,
        charge_efficiency=percent / 100,
        discharge_cost_per_mwh=row.number("VOM", 0.0),
    )
    row.ok &= heads[0].ok
    fleet.add_storage(row, unit)
    fleet.findings.note("Storage has its losses when it charges, and ends the day at least at its initial volume", name)


def _add_thermal(fleet: Fleet, name: str, bus: int, row: Fields) -> None:
    pmin, pmax = row.number("PMin MW", low=0), row.number("PMax MW", low=0)
    fuel_price, min_down = row.number("Fuel Price $/MMBTU", low=0), row.number("Min Down Time Hr", low=0)
    steps = [step for step in _STEPS if row.has(f"Output_pct_{step}")]
    mw = pmax * np.array([row.number(f"Output_pct_{step}") for step in (0, *steps)])
    # BTU/kWh: the average up to the first point, then the increment over each step.
    heat_rates = np.array([row.number("HR_avg_0"), *(row.number(f"HR_incr_{step}") for step in steps)])
    cost = np.cumsum(np.diff(mw, prepend=0) * (heat_rates / 1000 * fuel_price + row.number("VOM", 0.0)))
    ramp = 60 * row.number("Ramp Rate MW/Min", low=0)
    other_start_cost = row.number("Non Fuel Start Cost $", low=0)
    startups = [
        (
            max(row.number(f"Start Time {warmth} Hr", low=0), min_down),
            row.number(f"Start Heat {warmth} MBTU", low=0) * fuel_price + other_start_cost,
        )
        for warmth in _WARMTHS
    ]
    rules = Operation(
        startups=startups,
        shutdown_cost=row.number("Non Fuel Shutdown Cost $", 0.0, low=0),
        ramp_up_mw_per_h=ramp,
        ramp_down_mw_per_h=ramp,
        startup_limit_mw=pmin,
        shutdown_limit_mw=pmin,
        min_up_h=row.number("Min Up Time Hr", low=0),
        min_down_h=min_down,
        start_minutes=60 * row.number("Start Time Cold Hr", math.inf, low=0),
    )
    fleet.add_thermal(row, name, bus, partial(curve_through, mw, cost, pmin, pmax, extend=True), rules)


def _products(folder: Path, findings: Findings) -> dict[str, Fields]:
    path, rows = locate(folder, "reserves.csv"), dict[str, Fields]()
    for row in _rows_of(path, findings, _RESERVE_COLUMNS, (_TIMEFRAME, "Direction", _PRICE)) if path.exists() else ():
        name = row.text(_PRODUCT)
        check_name(row, name)
        if name and name in rows:
            row.problem(f"a second reserve is named {quoted(name)}")
        elif _is_spinning(name) or not findings.leaves_out("other-reserves", name):
            rows[name] = row
            findings.note(
                "Reserves come from the thermal and storage units that they list; wind and solar give none", name
            )
    limits.refuse_above(limits.RESERVES, len(rows), "reserves", path)
    return rows


def _reserves(
    products: Mapping[str, Fields], pointers: Pointers, horizon: Horizon, wiring: Wiring, fleet: Fleet, thermal: Thermal
) -> Iterator[Reserve]:
    """Each product takes MW of its own. Spinning reserve alone has no timeframe, so that stored runs still match."""
    is_timed = not all(map(_is_spinning, products))
    for name, row in products.items():
        regions, kinds = _items(row, "Eligible Regions"), _items(row, "Eligible Device SubCategories")
        if unknown := set(regions) - set(wiring.areas):
            row.problem(f"region {min(unknown)!r} is not an Area of bus.csv")
        eligible, stores = (
            [
                wiring.areas[unit.bus] in regions and fleet.rows[unit.name].text("Category").lower() in kinds
                for unit in units
            ]
            for units in (fleet.thermal_units, fleet.storage_units)
        )
        if pointers.has(DAY_AHEAD, name, "Requirement"):
            requirement = horizon.forecast(pointers.series(DAY_AHEAD, [name], "Requirement"))[:, 0]
        else:
            requirement = row.hourly("Requirement (MW)", horizon.hours)
        if requirement.min() < 0:
            row.problem(f"the requirement of {name} is negative")
        price = row.number(_PRICE, math.inf, low=0, infinite=True)
        minutes = row.number(_TIMEFRAME, math.inf, low=1) / 60 if is_timed else math.inf
        direction = row.choice("Direction", ("Up", "Down"), "Down" if "down" in name.lower() else "Up")
        reserve = Reserve(name, requirement, np.array(eligible, bool), price, minutes, downward=direction == "Down")
        reserve = replace(reserve, eligible_storage=storage_if_any(stores))
        if row.ok:
            check_reserve(row, reserve, thermal, may_go_short=True)
        yield reserve


def _is_spinning(name: str) -> bool:
    return name.lower().startswith("spin_up")


def _items(row: Fields, key: str) -> list[str]:
    return [item.strip().lower() for item in row.text(key).strip("()").split(",")]
