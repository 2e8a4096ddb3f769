"""Tells what a source is, hands it to its reader, and applies the caller's settings."""

import datetime
import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..case import Case, Risk
from ..errors import InputError
from ..messages import listed, suggestion
from . import egret, matpower, pglib_uc, pypsa, unitcommitment_jl
from .assembly.made_days import DAY_KEYS, undrawn_days, with_day_settings, with_made_days
from .assembly.past_days import NO_PAST, past_days_count
from .assembly.periods import refuse_day
from .assembly.resizing import scaled
from .assembly.risk import by_the_clock, check_grid_size, hour_numbers, updated_risk
from .assembly.topology import note_islands, with_outages
from .assumed_errors import with_assumed_errors
from .files.fields import Fields, read_json, read_toml
from .files.text import locate, missing_file, suffix_of
from .findings import Findings
from .manifest.reader import REALTIME_KEYS, read_manifest, with_real_time
from .manifest.series import Request
from .psse import read_raw
from .rts_gmlc import find_source_data, read_rts_gmlc

# Any other option is a field of `Risk`.
OPTIONS = ("day", "issued_before", "n_minus_1", "leave_out", "assume_error", "past_days", *DAY_KEYS, *REALTIME_KEYS)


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
    errors: str | None = None,
    outage_draws: int | None = None,
    **risk: Any,
) -> Case:
    """Read a case from a folder, a manifest, a file in a known format, or the name of a built-in case.

    `day`, `n_minus_1`, `fast_start_minutes`, `hold_reserves`, `market`, `past_days`, `errors`, `outage_draws` and
    `risk` (fields of `Risk`) override the source. `leave_out` names features to go without.
    `assume_error`, such as {"load": 0.03, "wind": 0.15}, stands in for a history, or for its errors of load.
    Raises one InputError that holds every problem found.
    """
    options = {"day": day, "n_minus_1": n_minus_1, "leave_out": leave_out, "assume_error": assume_error}
    rules = {"fast_start_minutes": fast_start_minutes, "hold_reserves": hold_reserves, "market": market}
    days = {"past_days": past_days, "errors": errors, "outage_draws": outage_draws}
    return _load(source, {**options, **rules, **days, **risk}, replay=False)


def load_day_to_replay(source: str | os.PathLike[str], day: datetime.date, **options: Any) -> Case:
    """As `load_case`, with a history that ends before the day, and with the day's actuals."""
    return _load(source, {**options, "day": day}, replay=True)


def _load(source: str | os.PathLike[str], options: Mapping[str, Any], *, replay: bool) -> Case:
    if os.path.exists(path := Path(source)):
        return read_case(partial(_read, path), source, options, replay=replay)
    from .synthetic import NAMES, write_example

    if str(source) not in NAMES:
        built_in = "" if len(path.parts) > 1 or path.suffix else f" (built-in cases: {listed(NAMES)})"
        raise InputError(missing_file(path) + built_in)
    with tempfile.TemporaryDirectory() as temporary:
        write_example(str(source), folder := Path(temporary, source))
        return read_case(partial(_read, folder), source, options, replay=replay)


def read_case(
    read: Callable[[Findings, Request], Case], source: object, options: Mapping[str, Any], *, replay: bool
) -> Case:
    """What `read` gives, under the options of `load_case`."""
    findings, case = Findings(options.get("leave_out") or ()), None
    risk = {key: value for key, value in options.items() if key not in OPTIONS}
    given = Fields({**options, "--day": options.get("day")}, "", findings)
    with findings.collecting():
        request = Request(given.day("--day"), past_days_count(given), risk, replay, given.day("issued_before"))
        case = with_real_time(read(findings, request), given)
        if request.past_days and case.scenario_days is None:
            findings.problem(f"{source}: {NO_PAST}, which only a manifest or RTS-GMLC can give")
        case = with_day_settings(case, given)
        if not findings.has_problems:
            case = with_made_days(case, findings)
    settings = _checked_risk(case, risk, findings, by_clock=replay)
    if case is not None:
        case = with_security(replace(case, risk=by_the_clock(settings, case.times) if replay else settings), given)
    notes = findings.finish(source)
    assert case is not None
    if replay and (case.actuals is None or case.history is None):
        raise InputError(
            f"{source}: a backtest needs the actual load and renewables of {options['day']} and of some hours before "
            "it: the `actual` series of a manifest, or the real-time files of RTS-GMLC"
        )
    case = replace(case, notes=notes)
    return case if options.get("assume_error") is None else with_assumed_errors(case, options["assume_error"], risk)


def with_security(case: Case, given: Fields) -> Case:
    """Under any `n_minus_1` that is given, and without the outages that would split the network."""
    outages = case.network.outages.tolist()
    if given.has("n_minus_1"):
        outages = range(len(case.network.branch_names) if given.flag("n_minus_1") else 0)
    case = replace(case, network=with_outages(case.network, outages, given.findings))
    note_islands(case, given.findings)
    return case


def with_risk(case: Case, **risk: Any) -> Case:
    """The case with some fields of its `Risk` replaced and checked."""
    findings = Findings()
    settings = _checked_risk(case, risk, findings)
    findings.finish()
    return replace(case, risk=settings)


def with_scale(case: Case, scale: Mapping[str, float]) -> Case:
    """What `change_case` makes of `scale`, for a rank that has no use for pandas."""
    if not scale:
        return case
    findings = Findings()
    case = scaled(replace(case, scenario_days=undrawn_days(case)), Fields(scale, "[scale]", findings))
    case = with_made_days(case, findings)
    return replace(case, notes=tuple(dict.fromkeys(case.notes + findings.finish())))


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


def _read(path: Path, findings: Findings, request: Request) -> Case:
    day = request.day
    if path.is_dir():
        if os.path.exists(manifest := locate(path, "case.toml")):
            return _read(manifest, findings, request)
        if source_data := find_source_data(path):
            return read_rts_gmlc(source_data, findings, day, request.replay, request.past_days)
        if pypsa.is_network_folder(path):
            return pypsa.read_pypsa(path, findings, day)
        raise InputError(
            f"{missing_file(manifest)} (a case folder holds a case.toml, or the SourceData of RTS-GMLC, "
            "or the CSV files of a PyPSA network)"
        )
    suffix = suffix_of(path)
    if suffix == ".toml":
        return read_manifest(read_toml(path, findings), path.parent, request)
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
