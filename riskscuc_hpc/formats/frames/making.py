"""A case from a manifest that is given as arguments, with DataFrames in place of its files."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...case import Case, Risk
from ...errors import InputError
from ..assembly.risk import by_the_clock, check_grid_size
from ..assembly.topology import note_islands, with_outages
from ..assumed_errors import with_assumed_errors
from ..files.fields import Fields
from ..findings import Findings
from ..manifest.network import wiring_of
from ..manifest.reader import KEYS, case_of
from .cells import Frames, blocks, by_key, only_numbers_rows
from .scenarios import scenario_keys

NETWORK_TABLES = ("buses", "branches", "dc_lines")
REALTIME_KEYS = ("fast_start_minutes", "hold_reserves", "market")
RISK_KEYS = tuple(field.name for field in fields(Risk))


def make_case(**keys: Any) -> Case:
    """A case from the keys of a manifest, with a DataFrame wherever that names a CSV file.

    `buses`, `branches` and `dc_lines` may stand for `network`. A DataFrame as `load` or `renewables` is the forecast.
    `n_minus_1`, `fast_start_minutes`, `hold_reserves`, `market`, `past_days` and the keys of `risk` may be given
    directly. `assume_error` is as in `load_case`. Raises one InputError that holds every problem found.
    """
    return case_of_keys(keys, replay=False)


def case_of_keys(keys: Mapping[str, Any], *, replay: bool) -> Case:
    """A day to `replay` needs actuals, and knows no later day."""
    findings = Findings()
    frames, given = Frames(findings), {key: value for key, value in keys.items() if value is not None}
    with frames.naming_rows():
        Fields(given, "", findings).allow(
            *KEYS, *NETWORK_TABLES, "n_minus_1", "assume_error", "past_days", *REALTIME_KEYS, *RISK_KEYS
        )
        findings.finish()  # what a misspelt table leaves missing is no news
        with findings.collecting():
            values = _manifest(given, frames)
            case = case_of(Fields(values, "", findings), Path("make_case"), None, (), replay)
            check_grid_size(case.risk, Fields({}, "", findings))
            case = replace(case, network=with_outages(case.network, case.network.outages.tolist(), findings))
            note_islands(case, findings)
        notes = findings.finish(given.get("network", ""))
    case = replace(case, notes=notes, risk=by_the_clock(case.risk, case.times) if replay else case.risk)
    if "assume_error" in given:
        return with_assumed_errors(case, given["assume_error"], values.get("risk", ()))
    return case


def _manifest(given: dict[str, Any], frames: Frames) -> dict[str, Any]:
    values: dict[str, Any] = {"name": "case"} | {key: value for key, value in given.items() if key in KEYS}
    direct_keys = {"risk": RISK_KEYS, "security": ["n_minus_1"], "realtime": REALTIME_KEYS, "scenarios": ["past_days"]}
    for section, own in direct_keys.items():
        if direct := {key: given[key] for key in own if key in given}:
            values[section] = {**Fields(values, "", frames.findings).table(section).values, **direct}
    for section in ("load", "renewables"):
        if section in values and not isinstance(values[section], Mapping):
            values[section] = {"forecast": values[section]}
    if "load" in values:
        values = _horizon(values["load"].get("forecast"), "day" in values) | values
    for key in ("generators", "storage"):
        if not isinstance(values.get(key, ""), str | os.PathLike):
            values[key] = frames.named_rows(key, values[key])
    values |= {key: blocks(values[key]) for key in ("reserves", "interfaces") if key in values}
    values |= {key: by_key(values[key]) for key in ("profiles",) if key in values}
    values = {
        key: scenario_keys(value, frames) if key == "scenarios" else _converted(value, key, frames)
        for key, value in values.items()
    }
    tables = [frames.named_rows(name, given[name]) if name in given else None for name in NETWORK_TABLES]
    if ("network" in values and any(tables)) or not ("network" in values or tables[0]):
        raise InputError("give either the table buses, with any branches and dc_lines, or a file as network")
    if buses := tables[0]:
        if "generators" not in values:
            raise InputError("generators is missing")
        values["network"] = wiring_of(buses, *tables[1:])
    return values


def _horizon(forecast: Any, has_day: bool) -> dict[str, Any]:
    """What the load forecast's times say: their zone, and the day and hours if they lie within one day."""
    if (times := _plain_times(forecast)) is None or times.empty or times.hasnans:
        return {}
    keys: dict[str, Any] = {"timezone": str(times.tz)} if times.tz and str(times.tz).split("/")[0].isalpha() else {}
    first, last = times.min(), times.max()
    if not has_day and first.date() == last.date():
        keys |= {"day": first.date(), "hours": (last - first.normalize()) // pd.Timedelta(hours=1) + 1}
    return keys


def _plain_times(frame: Any) -> pd.DatetimeIndex | None:
    """None for the many other forms that only the reader knows."""
    if not isinstance(frame, pd.DataFrame | pd.Series):
        return None
    times = frame["time"] if "time" in getattr(frame, "columns", ()) else frame.index.get_level_values(0)
    with suppress(ValueError, TypeError):
        if not pd.api.types.is_datetime64_any_dtype(times):
            times = [datetime.fromisoformat(str(time)) for time in times]
        return pd.DatetimeIndex(times)
    return None


def _converted(value: Any, title: str, frames: Frames) -> Any:
    if isinstance(value, Mapping):
        if isinstance(requirement := value.get("requirement_mw"), pd.Series):
            value = {**value, "requirement_mw": requirement.rename(value.get("name"))}
        return {
            str(key): _converted(item, title if key == "file" else f"{title} {key}", frames)
            for key, item in value.items()
        }
    if isinstance(value, pd.DataFrame) or (isinstance(value, pd.Series) and not only_numbers_rows(value.index)):
        return frames.series(title, value, has_words=title.startswith("profiles"))
    if isinstance(value, list | tuple | pd.Series | pd.Index) or (isinstance(value, np.ndarray) and value.ndim == 1):
        return [_converted(item, f"{title} {number}", frames) for number, item in enumerate(value, 1)]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
