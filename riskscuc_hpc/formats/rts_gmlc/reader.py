"""RTS-GMLC, from its source folder."""

from dataclasses import replace
from datetime import UTC, date
from pathlib import Path

import numpy as np

from ...case import Case
from ...errors import InputError
from ..assembly.fleet import Fleet
from ..assembly.past import Horizon, Observed, actuals_of, history_of, zone_shares
from ..assembly.past_days import NO_PAST, past_days_of
from ..assembly.screening import screened_load, screened_renewables
from ..files.fields import Fields
from ..files.text import locate
from ..findings import Findings
from ..series.clock import Clock
from .reserves import Products
from .series import DAY_AHEAD, REAL_TIME, Pointers
from .system import read_fleet, read_wiring


def find_source_data(folder: Path) -> Path | None:
    candidates = (locate(folder, place) for place in (".", "SourceData", "RTS_Data/SourceData"))
    return next((place for place in candidates if locate(place, "timeseries_pointers.csv").is_file()), None)


def read_rts_gmlc(folder: Path, findings: Findings, day: date | None, replay: bool, past_days: int | None) -> Case:
    wiring = read_wiring(folder, findings)
    products = Products(folder, findings)
    fleet, categories = read_fleet(folder, wiring, findings)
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
    reserves = products.reserves(pointers, horizon, wiring, thermal, categories)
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
    days = None
    if renewables or observed.actual is not load:
        days = past_days_of(
            Observed(observed.actual, load), renewables, shares, uncertain, horizon, past_days, findings
        )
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
    return screened_renewables(Observed(actual, forecast), capacity_mw, horizon, fleet.findings), list(
        uncertain.values()
    )
