"""Tells what a source is, hands it to its reader, and applies the caller's settings."""

import datetime
import os
import tempfile
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..case import Case, Risk
from ..errors import InputError
from . import egret, matpower, pglib_uc, pypsa, unitcommitment_jl
from .assembly.past_days import NO_PAST, past_days_count
from .assembly.periods import refuse_day
from .assembly.risk import by_the_clock, check_grid_size, hour_numbers, updated_risk
from .assembly.topology import note_islands, with_outages
from .assumed_errors import with_assumed_errors
from .files.documents import read_json
from .files.fields import Fields
from .files.text import locate, missing_file, suffix_of
from .findings import Findings, listed, suggestion
from .manifest import read_manifest
from .psse import read_raw
from .real_time import RealTime, with_real_time
from .rts_gmlc import find_source_data, read_rts_gmlc


def load_case(
    source: str | os.PathLike[str],
    *,
    day: datetime.date | str | None = None,
    n_minus_1: bool | None = None,
    leave_out: Sequence[str] = (),
    assume_error: str | Mapping[str, float] | None = None,
    fast_start_minutes: float | None = None,
    hold_reserves: bool | None = None,
    market: str | None = None,
    past_days: int | None = None,
    **risk: Any,
) -> Case:
    """Read a case from a folder, a manifest, a file in a known format, or the name of a built-in case.

    `day`, `n_minus_1`, `fast_start_minutes`, `hold_reserves`, `market`, `past_days` and `risk` (fields of `Risk`)
    override the source. `leave_out` names features to go without. Raises one InputError that holds every problem found.
    `assume_error`, such as {"load": 0.03, "wind": 0.15}, stands in for a history.
    """
    real_time = RealTime(fast_start_minutes, hold_reserves, market)
    case = _load(source, day, n_minus_1, leave_out, real_time, past_days, risk, replay=False)
    return case if assume_error is None else with_assumed_errors(case, assume_error, risk)


def load_day_to_replay(
    source: str | os.PathLike[str],
    day: datetime.date,
    *,
    n_minus_1: bool | None = None,
    leave_out: Sequence[str] = (),
    fast_start_minutes: float | None = None,
    hold_reserves: bool | None = None,
    market: str | None = None,
    past_days: int | None = None,
    **risk: Any,
) -> Case:
    """As `load_case`, with a history that ends before the day, and with the day's actuals."""
    real_time = RealTime(fast_start_minutes, hold_reserves, market)
    return replayable(_load(source, day, n_minus_1, leave_out, real_time, past_days, risk, replay=True), source, day)


def replayable(case: Case, source: object, day: datetime.date) -> Case:
    if case.actuals is None or case.history is None:
        raise InputError(
            f"{source}: a backtest needs the actual load and renewables of {day} and of some hours before it: "
            "the `actual` series of a manifest, or the real-time files of RTS-GMLC"
        )
    return case


def _load(
    source: str | os.PathLike[str],
    day: datetime.date | str | None,
    n_minus_1: bool | None,
    leave_out: Sequence[str],
    real_time: RealTime,
    past_days: int | None,
    risk: dict[str, Any],
    *,
    replay: bool,
) -> Case:
    path = Path(source)
    if not os.path.exists(path):
        from .synthetic import NAMES, write_example

        if str(source) not in NAMES:
            built_in = "" if len(path.parts) > 1 or path.suffix else f" (built-in cases: {listed(NAMES)})"
            raise InputError(missing_file(path) + built_in)
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary) / str(source)
            write_example(str(source), folder)
            return _load(folder, day, n_minus_1, leave_out, real_time, past_days, risk, replay=replay)
    findings, case = Findings(leave_out), None
    with findings.collecting():
        given = Fields({"--day": day, "past_days": past_days}, "", findings)
        case = _read(path, findings, given.day("--day"), past_days_count(given), risk, replay)
        if past_days and case.scenario_days is None and given.ok:
            findings.problem(f"{source}: {NO_PAST}, which only a manifest or RTS-GMLC can give")
        case = with_real_time(case, real_time, findings)
    settings = _checked_risk(case, risk, findings, by_clock=replay)
    if case is not None:
        settings = by_the_clock(settings, case.times) if replay else settings
        everything = range(len(case.network.branch_names) if n_minus_1 else 0)
        outages = case.network.outages.tolist() if n_minus_1 is None else everything
        case = replace(case, network=with_outages(case.network, outages, findings), risk=settings)
        note_islands(case, findings)
    notes = findings.finish(path)
    assert case is not None
    return replace(case, notes=notes)


def with_risk(case: Case, **risk: Any) -> Case:
    """The case with some fields of its `Risk` replaced and checked."""
    findings = Findings()
    settings = _checked_risk(case, risk, findings)
    findings.finish()
    return replace(case, risk=settings)


def load_dispatch_case(path: str | os.PathLike[str], *, leave_out: Sequence[str] = ()) -> Case:
    """One hour of a network file with costs, with every generator in service running."""
    if os.path.exists(path) and suffix_of(Path(path)) not in (*matpower.SUFFIXES, ".raw"):
        raise InputError(f"{path}: dispatch takes a MATPOWER file (.m or .mat) with costs; use solve for other cases")
    if not os.path.exists(path):
        raise InputError(missing_file(Path(path)))
    case = load_case(path, leave_out=leave_out)
    return replace(case, thermal=replace(case.thermal, must_run=np.ones(len(case.thermal.names), dtype=bool)))


def _checked_risk(case: Case | None, values: dict[str, Any], findings: Findings, *, by_clock: bool = False) -> Risk:
    given = Fields(values, "", findings)
    risk = updated_risk(
        case.risk if case else Risk(), given, hour_numbers(case.times, by_clock=by_clock) if case else None
    )
    check_grid_size(risk, given)
    return risk


def _read(
    path: Path,
    findings: Findings,
    day: datetime.date | None,
    past_days: int | None,
    overridden: Collection[str],
    replay: bool,
) -> Case:
    if path.is_dir():
        if os.path.exists(manifest := locate(path, "case.toml")):
            return read_manifest(manifest, findings, day, overridden, replay, past_days)
        if source_data := find_source_data(path):
            return read_rts_gmlc(source_data, findings, day, replay, past_days)
        if pypsa.is_network_folder(path):
            return pypsa.read_pypsa(path, findings, day)
        raise InputError(
            f"{missing_file(manifest)} (a case folder holds a case.toml, or the SourceData of RTS-GMLC, "
            "or the CSV files of a PyPSA network)"
        )
    suffix = suffix_of(path)
    if suffix == ".toml":
        return read_manifest(path, findings, day, overridden, replay, past_days)
    if suffix in pypsa.SUFFIXES:
        return pypsa.read_pypsa(path, findings, day)
    if suffix == ".json":
        return _read_json_case(read_json(path, findings), path.name.partition(".")[0], day)
    refuse_day(day, path, findings)
    if suffix in matpower.SUFFIXES:
        return matpower.read_matpower(path, findings)
    if suffix == ".raw":
        read_raw(path, findings)
        raise InputError(
            f"{path}: a RAW file has no generator costs; name it as the network of a case.toml with a generators table"
        )
    raise InputError(
        f"{path}: unknown format; expected a case folder, or a .toml, .m, .mat, .nc, .json or .json.gz file"
    )


def _read_json_case(document: Fields, name: str, day: datetime.date | None) -> Case:
    if not document.values.keys().isdisjoint(egret.SECTIONS):
        return egret.read_egret(document, name, day)
    refuse_day(day, document.where, document.findings)
    if not document.values.keys().isdisjoint(unitcommitment_jl.SECTIONS[:3]):
        return unitcommitment_jl.read_unitcommitment_jl(document, name)
    if not document.values.keys().isdisjoint(pglib_uc.SECTIONS):
        return pglib_uc.read_pglib_uc(document, name)
    known = (*pglib_uc.SECTIONS, *unitcommitment_jl.SECTIONS[:3], *egret.SECTIONS)
    hint = suggestion(next(iter(document.values), ""), known)
    raise InputError(f"{document.where}: its sections are not those of pglib-uc, UnitCommitment.jl or Egret{hint}")
