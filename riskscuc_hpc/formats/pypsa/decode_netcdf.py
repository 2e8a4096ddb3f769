"""A program that takes a netCDF-4 file on its input and prints its variables as a NumPy archive."""

import io
import sys
from contextlib import suppress
from typing import Any

import h5py
import numpy as np

MOST_BYTES = 4 * 2**30
MOST_CELLS = 2**27
_SECONDS = {"days": 86_400, "hours": 3_600, "minutes": 60, "seconds": 1, "milliseconds": 1e-3, "nanoseconds": 1e-9}


def text_of(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else "" if isinstance(value, h5py.Empty) else str(value)


def values_of(item: h5py.Dataset) -> np.ndarray:
    if h5py.check_string_dtype(item.dtype):
        return np.array(item.asstr("utf-8")[()], dtype=str)
    values = np.asarray(item[()])
    step, since, start = text_of(item.attrs.get("units", "")).partition(" since ")
    if since:
        return (np.datetime64(start, "s") + np.round(values * _SECONDS[step]).astype("timedelta64[s]")).astype(str)
    if values.dtype.kind not in "biuf":
        raise ValueError(f"{item.name} holds neither numbers nor text")
    if values.dtype.kind == "f" and "_FillValue" in item.attrs:
        values = np.where(values == item.attrs["_FillValue"], np.nan, values)
    if "scale_factor" in item.attrs or "add_offset" in item.attrs:
        values = values * item.attrs.get("scale_factor", 1) + item.attrs.get("add_offset", 0)
    return values


def variables_of(data: bytes) -> dict[str, Any]:
    with h5py.File(io.BytesIO(data)) as file:
        own = (name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink))
        items = {name: item for name in own if isinstance(item := file[name], h5py.Dataset)}
        if any(item.external or item.is_virtual for item in items.values()):
            raise ValueError("it refers to other files")
        if sum(item.size for item in items.values()) > MOST_CELLS:
            raise ValueError(f"more values than the limit of {MOST_CELLS:,}")
        variables = {name: values_of(item) for name, item in items.items() if "_" in name or name == "snapshots"}
        facts = {key: text_of(file.attrs.get(f"network_{key}", "")) for key in ("name", "pypsa_version")}
        return variables | {f"network {key}": np.array(text) for key, text in facts.items()}


def main() -> None:
    with suppress(ImportError, ValueError, OSError):  # not every system has such a limit
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    archive = io.BytesIO()
    try:
        np.savez(archive, **variables_of(sys.stdin.buffer.read()))
    except Exception as error:  # the library raises errors of every kind on a damaged file
        sys.exit(str(error)[:200] or type(error).__name__)
    sys.stdout.buffer.write(archive.getvalue())


if __name__ == "__main__":
    main()
