"""The scenario days of a changed case: new ones from tables, or the old ones on its new buses and units."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...case import Case, Ints, ScenarioDays
from ...errors import InputError
from ..assembly.past import Horizon
from ..assembly.past_days import error_scaling
from ..files.fields import Fields
from ..findings import Findings, folded, quoted
from ..manifest.network import wiring_of
from ..manifest.scenarios.outages import unit_names
from ..manifest.scenarios.section import (
    FORECAST_KINDS,
    SERIES_KEYS,
    ScenarioContext,
    stated_past_days,
    with_scenario_tables,
)
from ..series.clock import Clock
from ..series.headers import is_time_header
from ..series.layout import START
from ..series.stamped import Stamped, Times, offset_seconds, to_seconds
from .cells import Frames
from .export import case_table
from .series import UNDATED


def scenario_keys(given: Any, frames: Frames, times: Sequence[str] = ()) -> Any:
    """The keys of `[scenarios]`, with tables for frames. With `times`, a series may number its hours from 0."""

    def converted(value: Any, key: str) -> Any:
        if isinstance(value, Mapping) and "file" in value:
            return {**value, "file": converted(value["file"], key)}
        if key == "outages" and isinstance(value, pd.DataFrame):
            return frames.plain_rows("scenarios outages", value)
        if key in SERIES_KEYS and isinstance(value, pd.DataFrame | pd.Series):
            title, frame = f"scenarios {key}", pd.DataFrame(value)
            return frames.series(title, _with_stamps(title, frame, times) if times else frame)
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    if isinstance(given, pd.DataFrame | pd.Series):
        raise InputError('scenarios: say what the table holds, as in scenarios={"load": table}')
    return {key: converted(value, key) for key, value in given.items()} if isinstance(given, Mapping) else given


def with_new_scenario_days(case: Case, changes: Mapping[str, Any], frames: Frames) -> Case:
    """A case no longer has its series, so past days can only be the latest of those that it holds."""
    findings = frames.findings
    given = {"scenarios": scenario_keys(changes.get("scenarios"), frames, _stamps(case))}
    section = Fields(given, "", findings).table("scenarios")
    if changes.get("past_days") is not None:
        section.values = {**section.values, "past_days": changes["past_days"]}
    count = stated_past_days(section, None)
    findings.stop_if_problems()
    wiring = wiring_of(frames.named_rows("buses", case_table(case, "buses")), None, None)
    shares = case.history.load_shares if case.history else csr_array((0, len(wiring.positions)))
    by_zone = bool((np.diff(shares.indptr) > 1).any())
    wiring.load_mw[:] = (shares.sum(axis=0) if by_zone else abs(case.load_mw).mean(axis=0)).tolist()
    context = ScenarioContext(Path(), wiring, partial(_horizon, case), by_zone, [[hour] for hour in range(case.hours)])
    past = _latest(case.scenario_days, count) if count else None
    return with_scenario_tables(replace(case, scenario_days=past), section, context)


def with_scenario_days_of(old: Case, new: Case, findings: Findings) -> Case:
    """Buses and units are matched by name. The changes from the forecast stay, but a past day's follow the load."""
    if (days := old.scenario_days) is None:
        return new
    findings = findings if days.are_stated else Findings()
    buses = _positions(old.network.bus_names, new.network.bus_names)
    kept = np.flatnonzero(buses >= 0)
    moved = csr_array((np.ones(len(kept)), (kept, buses[kept])), (len(buses), len(new.network.bus_names)))
    if gone := [old.network.bus_names[bus] for bus in np.unique(days.load_shares.indices) if buses[bus] < 0]:
        findings.note("Buses that are gone take their share of the scenario days' load with them", *gone)
    shares, load_mw = csr_array(days.load_shares @ moved), days.load_change_mw
    before, after = old.load_mw @ moved @ (shares != 0).T, new.load_mw @ (shares != 0).T
    if days.are_past_days and not np.allclose(before, after):
        load_mw = load_mw * error_scaling(after, before)
    units = _positions(old.profiled.names, new.profiled.names)[days.renewables]
    stay = [
        column
        for column, (was, unit) in enumerate(zip(days.renewables, units))
        if unit >= 0 and new.profiled.kinds[unit] in (*FORECAST_KINDS, old.profiled.kinds[was])
    ]
    same_weather = np.allclose(old.profiled.max_mw[:, days.renewables[stay]], new.profiled.max_mw[:, units[stay]])
    if not days.are_past_days and not (same_weather and np.allclose(before, after)):
        findings.note("The forecast changed, and the scenario days keep their differences from it in MW")
    outages, names = days.outages.copy(), unit_names(old)
    outages[:, 1] = _positions(names, unit_names(new))[outages[:, 1]]
    lost = [names[unit] for unit in days.outages[outages[:, 1] < 0, 1]]
    if lost := lost + [old.profiled.names[unit] for unit in np.delete(days.renewables, stay)]:
        findings.note("The scenario days lose the outages and series of units that are gone or of another kind", *lost)
    days = replace(days, load_shares=shares, load_change_mw=load_mw, outages=outages[outages[:, 1] >= 0])
    if len(stay) < len(units):
        days = replace(days, renewable_change_mw=days.renewable_change_mw[:, :, stay])
    return replace(new, scenario_days=replace(days, renewables=units[stay]))


def _positions(old: Sequence[str], new: Sequence[str]) -> Ints:
    """Of each old name among the new, or -1."""
    position = {name: place for place, name in enumerate(new)}
    return np.array([position.get(name, -1) for name in old], dtype=np.int64)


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
    )


def _stamps(case: Case) -> list[str]:
    if "T" in case.times[0]:
        return list(case.times)
    return [(UNDATED + timedelta(hours=hour)).isoformat() for hour in range(case.hours)]


def _with_stamps(title: str, frame: pd.DataFrame, times: Sequence[str]) -> pd.DataFrame:
    """Where a lone column `hour` or `time` numbers the case's hours, it gets their times."""
    flat = frame.reset_index([name for name in frame.index.names if name is not None and name not in frame.columns])
    columns = [name for name in flat.columns if is_time_header(str(name))]
    if len(columns) != 1 or folded(str(columns[0])) not in ("hour", "time") or isinstance(flat.index, pd.DatetimeIndex):
        return frame
    hours = flat[columns[0]]
    if pd.api.types.is_datetime64_any_dtype(hours) or not all(str(hour).isdigit() for hour in hours.unique()):
        return frame
    if (last := hours.astype(int).max()) >= len(times):
        raise InputError(
            f"{title}: {quoted(columns[0])} runs up to {last}, and the case's hours from 0 to {len(times) - 1}"
        )
    return flat.drop(columns=columns).assign(time=np.array(times, dtype=object)[hours.astype(int)])


def _horizon(case: Case, table: Stamped) -> Horizon:
    """A table whose times have no offsets is in the case's local time."""
    stamps = list(map(datetime.fromisoformat, _stamps(case)))
    is_bare = stamps[0].tzinfo is None or (table.times.offset is None and table.times.zone is None)
    offsets = None if is_bare else np.array(list(map(offset_seconds, stamps)))
    times, hours = Times(np.array(list(map(to_seconds, stamps))), offsets, edge=START), np.arange(case.hours)
    own = Stamped.of_file(Path("the case"), ["hour"], times, hours[:, None].astype(float), hours)
    clock = Clock([own], None, Findings())
    return Horizon(clock, stamps[0].date(), int(clock.series(own).instants[0]), case.hours)
