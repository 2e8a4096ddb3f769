"""A network's tables as they are stored, in a folder of CSV files or as netCDF, and the release that wrote them."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...messages import folded, quoted
from .. import limits
from ..files.decoders import Undecoded, decoded
from ..files.header import DELIMITERS
from ..files.numbers import find_decimal_mark
from ..files.table import records_of, refuse_repeats
from ..files.text import names_in, read_bytes, read_text
from ..findings import Findings

MODELLED = ("buses", "lines", "transformers", "links", "loads", "generators")
STORAGE = ("storage_units", "stores")
UNMODELLED = {"global_constraints": "global-constraints", "processes": "processes"}
LISTS = (*MODELLED, *STORAGE, *UNMODELLED, "shunt_impedances", "line_types", "transformer_types")
Version = tuple[int, ...]
# The releases in which the rules of its optimisation changed. A file follows the one that wrote it.
OLDEST = (0, 35)
NEWEST = (1, 4)
STATIC_SET_POINTS_BESIDE_SERIES = (1, 0)  # they count only if some component of the list has that series
STATIC_SET_POINTS = (1, 2, 3)
LOAD_SIGN_IGNORED = (1, 0), (1, 2, 2)  # from the first, and until the second
ZERO_BOUNDS_OF_INFINITE_SIZES = (1, 2, 2)
RAMPS_IN_FIRST_HOUR = (1, 1)  # from then on, too, a start-up or shut-down ramp counts with no running ramp beside it
TIME_OFF_OUTRANKS_TIME_ON = (1, 4)
FIRST_USED = {
    ("generators", "p_init"): (1, 1),
    ("storage_units", "p_set"): (1, 1),
    ("stores", "p_set"): (1, 2),
    ("transformers", "phase_shift"): (1, 3),
    ("lines", "v_ang_max"): (1, 4),
    ("transformers", "v_ang_max"): (1, 4),
}
_OF_NO_EFFECT = ("carriers", "sub_networks", "shapes", "investment_periods")
_LABEL_COLUMNS = ("snapshot", "timestep", "name")
Variables = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Frame:
    where: str
    index: list[str]
    columns: dict[str, Sequence[Any]]
    decimal_mark: str | None = "."
    lines: list[int] | None = None


@dataclass
class Stored:
    name: str = ""
    snapshots: Frame | None = None  # indexed by their labels
    static: dict[str, Frame] = field(default_factory=dict)
    # By list and attribute. Each is read only if it is needed, since a solved network holds many results.
    series: dict[tuple[str, str], Callable[[], Frame]] = field(default_factory=dict)
    piecewise: list[str] = field(default_factory=list)
    version: Version = NEWEST


def _version_of(text: str, where: object, findings: Findings) -> Version:
    if not text:
        findings.note(f"The network has no pypsa_version, so it is read by the rules of PyPSA {name_of(NEWEST)}")
        return NEWEST
    if not (match := re.match(r"v?(\d{1,4}(?:[.,]\d{1,4}){0,2})", text)):
        raise InputError(f"{where}: pypsa_version {quoted(text)} is not a release such as 1.4.0")
    version = (*map(int, re.split("[.,]", match[1])), 0, 0)[:3]
    if (nearest := min(max(version[:2], OLDEST), NEWEST)) == version[:2]:
        return version
    findings.note(f"PyPSA {text} wrote this file; it is read by the rules of {name_of(nearest)}, the nearest known")
    return nearest


def name_of(version: Version) -> str:
    return ".".join(map(str, version))


def is_network_folder(folder: Path) -> bool:
    return os.path.exists(folder / "buses.csv")


def read_folder(folder: Path, findings: Findings) -> Stored:
    stored, release = Stored(), ""
    for name in sorted(name for name in names_in(folder) if name.endswith(".csv") and not name.startswith(".")):
        path, (kind, _, attribute) = folder / name, name.removesuffix(".csv").partition("-")
        with findings.collecting():
            if name == "network.csv":
                frame = _frame(path, findings)
                stored.name = "".join(frame.index[:1])
                stated = (cells for key, cells in frame.columns.items() if folded(key) == "pypsaversion")
                release = next(filter(None, chain.from_iterable(stated)), "")
            elif name == "snapshots.csv":
                frame = _frame(path, findings)
                labels = next((frame.columns[key] for key in _LABEL_COLUMNS if key in frame.columns), frame.index)
                stored.snapshots = replace(frame, index=list(labels))
            elif kind not in LISTS:
                if kind not in _OF_NO_EFFECT:
                    findings.note("Files that are no part of a PyPSA network are skipped", name)
            elif attribute.endswith("-pw"):
                stored.piecewise.append(name)
            elif attribute:
                stored.series[kind, attribute] = partial(_frame, path, findings)
            else:
                stored.static[kind] = _frame(path, findings)
    stored.version = _version_of(release, folder / "network.csv", findings)
    return stored


def _frame(path: Path, findings: Findings) -> Frame:
    """As PyPSA reads it: the first line is the header, and the first column the index."""
    text = read_text(path, findings).lstrip("\n")
    delimiter = max(DELIMITERS, key=text.partition("\n")[0].count)
    rows = dict(records_of(path, text, delimiter))
    header = rows.pop(1, [""])
    limits.refuse_above(limits.CELLS, len(header) * len(rows), "cells", path)
    refuse_repeats(header[1:], path)
    for line, cells in rows.items():
        if len(cells) != len(header):
            raise InputError(f"{path}, line {line}: {len(cells)} cells for the header's {len(header)}")
    index, *columns = zip(*rows.values()) if rows else [()] * len(header)
    if any(any(cells) for name, cells in zip(header[1:], columns) if not name):
        raise InputError(f"{path}: a column holds values but has no name")
    mark = "." if delimiter == "," else find_decimal_mark(chain.from_iterable(columns), delimiter)
    return Frame(
        str(path), list(index), {name: cells for name, cells in zip(header[1:], columns) if name}, mark, [*rows]
    )


def read_netcdf(path: Path, findings: Findings) -> Stored:
    variables = _variables(path)
    if "buses_i" not in variables:
        raise InputError(f"{path}: this netCDF file holds no PyPSA network, or one with no buses")
    if "scenario_weight" in variables:
        raise InputError(f"{path}: a network with scenarios is not modelled; export one, with n.get_scenario(NAME)")
    stored = Stored(str(variables.get("network_name", "")))
    stored.version = _version_of(str(variables.get("network_pypsa_version", "")), path, findings)
    if labels := next(filter(variables.__contains__, ("snapshots_snapshot", "snapshots_timestep", "snapshots")), ""):
        stored.snapshots = _static(path, variables, "snapshots", labels)
    for kind in LISTS:
        if f"{kind}_i" in variables:
            stored.static[kind] = _static(path, variables, kind, f"{kind}_i")
        for name in variables:
            if name.startswith(f"{kind}_t_") and f"{name}_i" in variables:
                stored.series[kind, name.removeprefix(f"{kind}_t_")] = partial(_series, path, variables, name)
            elif name.startswith(f"{kind}_pw_") and not name.endswith("_i"):
                stored.piecewise.append(name)
    return stored


def _variables(path: Path) -> Variables:
    data = read_bytes(path, limits.FILE_BYTES)
    if data.startswith(b"CDF"):
        raise InputError(f"{path}: this is netCDF-3; install netCDF4 beside PyPSA and export it again, or export CSV")
    try:
        return decoded("netcdf", data)
    except Undecoded as error:
        raise InputError(f"{path}: not a netCDF-4 file, or a damaged one ({error})") from None


def _labels(values: np.ndarray) -> list[str]:
    if values.dtype.kind == "M":
        values = np.datetime_as_string(values, "s")
    return [str(label).strip() for label in values.ravel().tolist()]


def _static(path: Path, variables: Variables, kind: str, labels: str) -> Frame:
    frame = Frame(f"{path}, {kind}", _labels(variables[labels]), {})
    for name in variables:
        if name.startswith(f"{kind}_") and not name.startswith((f"{kind}_t_", f"{kind}_pw_")) and name != labels:
            if (values := variables[name]).shape != (len(frame.index),):
                raise InputError(f"{path}: {name} does not have one value for each of the {len(frame.index)} {kind}")
            frame.columns[name.removeprefix(f"{kind}_")] = values.tolist()
    return frame


def _series(path: Path, variables: Variables, name: str) -> Frame:
    values, names = variables[name], _labels(variables[f"{name}_i"])
    if values.ndim != 2 or values.shape[1] != len(names):
        raise InputError(f"{path}: {name} does not have one column for each of its {len(names)} names")
    return Frame(f"{path}, {name}", list(map(str, range(len(values)))), dict(zip(names, values.T)))
