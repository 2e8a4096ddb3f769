"""The manifest, and the folder that holds it with its tables."""

import os
import shutil
import tempfile
from dataclasses import asdict
from itertools import product
from pathlib import Path

import numpy as np

from ...case import Case, Risk
from ...errors import InputError
from ..assembly.topology import radial_branches
from ..files.text import names_in
from ..findings import listed
from ..manifest.reader import VERSION
from ..sources import load_case
from .blocks import interface_keys, reserve_keys
from .comparing import differences
from .fitting import fitted
from .profiles import storage_rows
from .scenarios import ScenarioFiles
from .series import SeriesFiles
from .tables import generators_table, network_tables
from .texts import table_text, toml_table


def write_case(case: Case, folder: Path) -> list[str]:
    """Writes into a new or empty folder, once the files have read back as this case. Returns notes on what changed."""
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"{folder}: is a file; choose a folder")
    if taken := names_in(folder):
        raise InputError(f"{folder}: already holds {listed(sorted(taken))}; choose a new or empty folder")
    changes: list[str] = []
    case = fitted(case, changes)
    days = case.scenario_days
    has_past_days = days is not None and days.are_stated and days.are_past_days
    for numbered, by_count in product((False, True), (True, False) if has_past_days else (False,)):
        notes = list(changes)
        if has_past_days and not by_count:
            notes.append("The history does not hold all the past days, so they are written as series of scenarios")
        files = _files(case, notes, numbered, by_count)
        with tempfile.TemporaryDirectory() as temporary:
            for name, text in files.items():
                Path(temporary, name).write_text(text, encoding="utf-8", newline="\n")
            if not (faults := _faults(case, Path(temporary))):
                _copy(Path(temporary), list(files), folder)
                return notes
    raise InputError(f"{case.name}: a manifest cannot hold this case as it is, so nothing is written", *faults)


def _faults(case: Case, folder: Path) -> list[str]:
    try:
        return [f"it would differ in {part}" for part in differences(case, load_case(folder))]
    except InputError as error:
        return [problem.replace(f"{folder}{os.sep}", "") for problem in error.problems]


def _copy(source: Path, names: list[str], folder: Path) -> None:
    """All or nothing. The manifest comes last, so that a killed copy is no case."""
    folder.mkdir(parents=True, exist_ok=True)
    made = []
    try:
        for name in names:
            with open(source / name, "rb") as original, open(folder / name, "xb") as copy:
                made.append(folder / name)
                shutil.copyfileobj(original, copy)
    except BaseException:
        for path in made:
            path.unlink()
        raise


def _files(case: Case, notes: list[str], numbered: bool, by_count: bool) -> dict[str, str]:
    series, network = SeriesFiles(case, notes, numbered=numbered), case.network
    tables = network_tables(network, series.base_load_mw)
    scenarios = ScenarioFiles(case, series.stamps, series.base_load_mw, by_count=by_count, numbered=numbered)
    head = {"version": VERSION, "name": case.name, "generators": "generators.csv", "day": series.day}
    head |= {"days": series.days if series.days > 1 else None, "hours": case.hours, "stamps": "start"}
    head |= {"storage": "storage.csv" if case.storage else None}
    realtime: dict[str, object] = {
        "fast_start_minutes": case.fast_start_minutes,
        "hold_reserves": case.hold_reserves or None,
    }
    realtime |= {"market": case.market}
    files = {key: f"{key}.csv" for key in tables}
    changed = {key: value for key, value in asdict(case.risk).items() if value != getattr(Risk(), key)}
    penalties = {key: getattr(case, key) for key in ("shed_cost_per_mwh", "realtime_shed_cost_per_mwh")}
    parts = [
        *(f"# {note}\n" for note in (*case.notes, *notes)),
        toml_table("", head),
        toml_table("[network]", files | {"reference_bus": network.bus_names[network.reference_bus]}),
        *(toml_table(f"[{title}]", keys) for title, keys in series.sections.items()),
        toml_table("[history]", dict(zip(("first", "last"), series.history_days))),
        toml_table("[risk]", changed),
        toml_table("[penalties]", penalties),
        toml_table("[realtime]", realtime),
        toml_table("[scenarios]", scenarios.keys),
        _security(case),
        *_reserves(case),
        *(toml_table("[[interfaces]]", keys) for keys in interface_keys(network)),
    ]
    return {
        **{files[key]: text for key, text in tables.items()},
        "generators.csv": generators_table(case.thermal, case.profiled, network.bus_names),
        **({"storage.csv": table_text(storage_rows(case))} if case.storage else {}),
        **series.files,
        **scenarios.files,
        "case.toml": "".join(parts),
    }


def _security(case: Case) -> str:
    network = case.network
    if not len(network.outages):
        return ""
    if np.array_equal(network.outages, np.flatnonzero(~radial_branches(network))):
        return toml_table("[security]", {"n_minus_1": True})
    return toml_table("[security]", {"outages": [network.branch_names[branch] for branch in network.outages]})


def _reserves(case: Case) -> list[str]:
    tables = []
    for reserve in case.reserves:
        need = reserve.requirement_mw
        keys = {"name": reserve.name, "requirement_mw": need if np.ptp(need) else need[0]}
        tables.append(toml_table("[[reserves]]", keys | reserve_keys(reserve, case)))
    return tables
