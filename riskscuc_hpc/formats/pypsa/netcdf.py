"""The file that `export_to_netcdf` writes."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError
from .. import limits
from ..files.decoders import Undecoded, decoded
from ..files.text import read_bytes
from ..findings import Findings
from .stored import LISTS, Frame, Stored
from .versions import version_of

Variables = Mapping[str, np.ndarray]


def read_netcdf(path: Path, findings: Findings) -> Stored:
    variables = _variables(path)
    if "buses_i" not in variables:
        raise InputError(f"{path}: this netCDF file holds no PyPSA network, or one with no buses")
    stored = Stored(str(variables.get("network_name", "")), has_scenarios="scenario_weight" in variables)
    stored.version = version_of(str(variables.get("network_pypsa_version", "")), path, findings)
    if stored.has_scenarios:
        return stored
    if labels := next(
        (key for key in ("snapshots_snapshot", "snapshots_timestep", "snapshots") if key in variables), ""
    ):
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
