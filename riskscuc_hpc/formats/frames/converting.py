"""Writes a case as a manifest with tables, which read back as the same case."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import asdict, is_dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from ...case import Case, Risk
from ...errors import InputError
from ..assembly.switching import rows_of
from ..assembly.topology import radial_branches
from ..assumed_errors import is_assumed
from ..files.text import names_in
from ..findings import listed
from ..manifest.reader import VERSION
from ..sources import load_case
from .export import case_table, interface_rows, reserve_rows
from .making import NETWORK_TABLES, REALTIME_KEYS
from .series import CaseSeries

# A spreadsheet would run the first four as a formula, and a table's reader takes the last for a comment.
_AWKWARD_STARTS = ("=", "+", "-", "@", "#")
_FILE_PREFIXES = {"load": "load_", "renewables": "renewable_", "profiles": "profile_", "scenarios": "scenario_"}
_BLOCKS = ("reserves", "interfaces")


def write_case(case: Case, folder: Path) -> list[str]:
    """Writes into a new or empty folder, once the files have read back as this case. Returns notes on what changed."""
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"{folder}: is a file; choose a folder")
    if taken := names_in(folder):
        raise InputError(f"{folder}: already holds {listed(sorted(taken))}; choose a new or empty folder")
    changes: list[str] = []
    case = _fitted(case, changes)
    has_past_days = case.scenario_days is not None and case.scenario_days.are_past_days
    for numbered, from_history in product((False, True), (True, False) if has_past_days else (False,)):
        notes = list(changes)
        if has_past_days and not from_history:
            notes.append("The history does not hold all the past days, so they are written as series of scenarios")
        with tempfile.TemporaryDirectory() as temporary:
            _write(_manifest(case, from_history=from_history), [*case.notes, *notes], Path(temporary), numbered)
            if not (faults := _faults(case, Path(temporary))):
                _copy(Path(temporary), folder)
                return notes
    raise InputError(f"{case.name}: a manifest cannot hold this case as it is, so nothing is written", *faults)


def _fitted(case: Case, notes: list[str]) -> Case:
    """The few changes that a case needs before a manifest can hold it. Only one may change its optimum."""
    if case.history and case.history.local_hour is None:
        assumed = "Assumed errors are not written, so give --assume-error again when you solve"
        notes.append(assumed if is_assumed(case) else "The history has no dates, so it is not written")
        case = replace(case, history=None, actuals=None)
    if case.actuals and case.actuals.prices:
        notes.append("Observed real-time prices are not written; name their file under [realtime]")
    if rows := rows_of(case.constraints, from_source=True):
        notes.append(
            "A manifest cannot hold the source's further bounds on the output next to a start or a stop, so its "
            f"optimum may be lower: {listed(case.thermal.names[row.terms[0][2]] for row in rows)}"
        )
    if case.history:
        notes.append("Of the source's series, only this horizon and its history are written")
    if case.history and len(case.history.uncertain):  # a manifest's wind and solar are then all uncertain
        units = case.profiled
        certain = np.isin(units.kinds, ("wind", "solar"))
        certain[case.history.uncertain] = False
        if names := listed(units.names[unit] for unit in np.flatnonzero(certain)):
            notes.append(f"Units that follow a profile for certain are now of the kind other: {names}")
        case = replace(case, profiled=replace(units, kinds=tuple(np.where(certain, "other", units.kinds).tolist())))
    renamed: list[str] = []
    parts = ("network", "thermal", "profiled", "storage", "scenario_days")
    case = replace(case, **{part: _as_text(getattr(case, part), renamed) for part in parts})
    if renamed:
        notes.append(f"Names that start like a formula or a comment get a leading apostrophe: {listed(renamed)}")
    if (midnight := f"{CaseSeries(case).midnight:%Y-%m-%dT%H:%M}") != case.times[0][:16]:
        notes.append(f"A manifest's horizon starts at midnight of a date, so hour {case.times[0]} is now {midnight}")
    return case


def _as_text(part: Any, renamed: list[str]) -> Any:
    """Goes through every name and label in a part of a case."""
    if is_dataclass(part) and not isinstance(part, type):
        return replace(part, **{field: _as_text(value, renamed) for field, value in vars(part).items()})
    if isinstance(part, tuple):
        return tuple(_as_text(item, renamed) for item in part)
    if isinstance(part, str) and part.startswith(_AWKWARD_STARTS):
        renamed.append(part)
        return f"'{part}"
    return part


def _manifest(case: Case, *, from_history: bool) -> dict[str, Any]:
    """Its keys, with a DataFrame for each file. A setting that the case does not state is left out."""
    series, network = CaseSeries(case), case.network
    tables = {name: case_table(case, name) for name in (*NETWORK_TABLES, "generators", "storage")}
    tables["buses"]["base_load_mw"] = series.base_load_mw
    files = {name: table if len(table) else None for name, table in tables.items()}
    security: dict[str, Any] = {"outages": [network.branch_names[branch] for branch in network.outages] or None}
    if len(network.outages) and np.array_equal(network.outages, np.flatnonzero(~radial_branches(network))):
        security = {"n_minus_1": True}
    required_mw = [one.requirement_mw.tolist() for one in case.reserves]
    return {
        "version": VERSION,
        "name": case.name,
        "generators": files.pop("generators"),
        "storage": files.pop("storage"),
        **series.horizon(),
        "network": files | {"reference_bus": network.bus_names[network.reference_bus]},
        "load": series.load(),
        "renewables": series.renewables(),
        "profiles": series.profiles(),
        "history": series.history(),
        "risk": {key: value for key, value in asdict(case.risk).items() if value != getattr(Risk(), key)},
        "penalties": {key: getattr(case, key) for key in ("shed_cost_per_mwh", "realtime_shed_cost_per_mwh")},
        "realtime": {key: value for key in REALTIME_KEYS if (value := getattr(case, key)) is not False},
        "scenarios": series.scenarios(from_history=from_history),
        "security": security,
        "reserves": [
            row | {"requirement_mw": mw if np.ptp(mw) else mw[0]} for row, mw in zip(reserve_rows(case), required_mw)
        ],
        "interfaces": interface_rows(network),
    }


def _write(manifest: dict[str, Any], notes: list[str], folder: Path, numbered: bool) -> None:
    """With `numbered`, the columns of series get numbers that stand for names such as `time` or `UTC`."""

    def written(value: Any, key: str = "", section: str = "") -> Any:
        if isinstance(value, dict):
            stated = {name: written(item, name, key) for name, item in value.items() if item is not None}
            return {name: item for name, item in stated.items() if item != {}}
        if not isinstance(value, pd.DataFrame):
            return value.item() if isinstance(value, np.generic) else value
        file, names = f"{_FILE_PREFIXES.get(section, '')}{key}.csv", {}
        if numbered and "time" in value.index.names:
            names = {f"column_{number}": name for number, name in enumerate(value.columns, 1)}
        value.to_csv(folder / file, header=list(names) or True, float_format="%.15g", lineterminator="\n")
        return {"file": file, "names": names} if names else file

    parts = ["".join(f"# {note}\n" for note in notes)]
    parts.append(tomli_w.dumps(written({key: value for key, value in manifest.items() if key not in _BLOCKS})))
    for title in _BLOCKS:
        # In a list, tomli-w would put short blocks inline, and then no further one could be added below them.
        parts += [
            tomli_w.dumps({title: written(row)}).replace(f"[{title}]", f"[[{title}]]", 1) for row in manifest[title]
        ]
    (folder / "case.toml").write_text("\n".join(filter(None, parts)), encoding="utf-8", newline="\n")


def _faults(case: Case, folder: Path) -> list[str]:
    try:
        copy = load_case(folder)
    except InputError as error:
        return [problem.replace(f"{folder}{os.sep}", "") for problem in error.problems]
    # Actuals are clipped as they are read, so only their hourly means, in the history, come back for certain.
    one, other = (_manifest(replace(each, actuals=None), from_history=False) for each in (case, copy))
    return [f"it would differ in {part.strip()}" for part in _differences(one, other, "")]


def _differences(one: Any, other: Any, path: str) -> Iterator[str]:
    if isinstance(one, dict) and isinstance(other, dict):
        for key in one | other:
            yield from _differences(one.get(key), other.get(key), f"{path} {key}")
    elif isinstance(one, pd.DataFrame) and isinstance(other, pd.DataFrame):
        one, other = (frame.dropna(axis=1, how="all").sort_index(axis=1) for frame in (one, other))
        try:
            pd.testing.assert_frame_equal(one, other, check_dtype=False, check_exact=False, rtol=1e-9, atol=1e-6)
        except AssertionError:
            yield path
    elif isinstance(one, pd.DataFrame) or isinstance(other, pd.DataFrame) or one != other:
        yield path


def _copy(source: Path, folder: Path) -> None:
    """All or nothing. The manifest comes last, so that a killed copy is no case."""
    folder.mkdir(parents=True, exist_ok=True)
    made = []
    try:
        for path in (*source.glob("*.csv"), source / "case.toml"):
            with open(path, "rb") as original, open(folder / path.name, "xb") as copy:
                made.append(folder / path.name)
                shutil.copyfileobj(original, copy)
    except BaseException:
        for path in made:
            path.unlink()
        raise
