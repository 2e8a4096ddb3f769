"""Binary files are decoded by this program, in a process of its own.

A damaged file can crash a library or fill the memory, and no rank should load xarray and pandas.
"""

import csv
import io
import os
import pickle
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

_MOST_SECONDS = 120
_MOST_MEMORY_BYTES = 4 * 2**30
_MOST_DECODED_BYTES = 2**30


class Undecoded(Exception):
    """The argument is the cause."""


def decoded(kind: Literal["netcdf", "matlab", "workbook", "parquet"], data: bytes) -> dict[str, Any]:
    """The variables of a file, by name; or its tables, as CSV text."""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, kind)).write_bytes(data)
        command = [sys.executable, "-P", __file__, kind, str(path)]
        try:
            done = subprocess.run(command, capture_output=True, env=environment, timeout=_MOST_SECONDS)
        except subprocess.TimeoutExpired:
            raise Undecoded(f"it is not decoded after {_MOST_SECONDS} s") from None
    answer = "its decoder failed" if done.returncode else pickle.loads(done.stdout)
    if isinstance(answer, str):
        raise Undecoded(answer)
    return answer


def _variables(kind: str, path: str) -> dict[str, Any]:
    if kind == "workbook":
        return _sheets(path)
    if kind == "parquet":
        from pandas import read_parquet

        frame = read_parquet(path, engine="pyarrow", use_threads=False)
        return {"": frame.to_csv(index=any(frame.index.names) or frame.index.dtype.kind not in "iu")}
    _refuse_links(path)
    if kind == "matlab":
        from pymatreader import read_mat

        return read_mat(path)
    from xarray import load_dataset

    dataset = load_dataset(path, engine="h5netcdf", decode_timedelta=False)
    return {str(name): variable.values for name, variable in dataset.variables.items()} | dataset.attrs


def _sheets(path: str) -> dict[str, str]:
    """Those that hold anything. pandas would turn an error into a blank, and 25% into 0.25."""
    from openpyxl import load_workbook

    data, sheets = Path(path).read_bytes(), {}
    shown, typed = (load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False))
    for sheet, formulas in zip(shown.worksheets, typed.worksheets):
        sheet.reset_dimensions()  # some programs state too few rows
        formulas.reset_dimensions()
        rows = [list(map(_cell, row, entered)) for row, entered in zip(sheet.rows, formulas.values)]
        if any(map(any, rows)):
            width = max(map(len, rows))
            csv.writer(text := io.StringIO()).writerows(row + [""] * (width - len(row)) for row in rows)
            sheets[sheet.title] = text.getvalue()
    return sheets


def _cell(cell: Any, entered: Any) -> str:
    if cell.value is None:  # a formula that was never worked out is no blank
        return "" if entered is None or cell.data_type == "str" else str(entered)
    if isinstance(cell.value, int | float) and "%" in cell.number_format:
        return f"{100 * cell.value:.15g}%"
    return str(cell.value)


def _refuse_links(path: str) -> None:
    """An HDF5 file can take its values from any other file on the machine."""
    import h5py

    def leads_outside(name: str, link: object) -> bool | None:
        item = file[name] if isinstance(link, h5py.HardLink) else None
        return item is None or (isinstance(item, h5py.Dataset) and bool(item.external or item.is_virtual)) or None

    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            if file.visititems_links(leads_outside):
                raise ValueError("it refers to other files")


def _main() -> None:
    with suppress(ImportError, ValueError, OSError):  # not every system has such a limit
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY_BYTES, _MOST_MEMORY_BYTES))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        answer = pickle.dumps(_variables(*sys.argv[1:]))
        if len(answer) > _MOST_DECODED_BYTES:
            raise ValueError(f"its values take more than the limit of {_MOST_DECODED_BYTES:,} bytes")
    except ImportError:
        answer = pickle.dumps("a library is missing; in a clone of this project, run pip install '.[tables]'")
    except Exception as error:  # the libraries raise errors of every kind on a damaged file
        answer = pickle.dumps(str(error)[:200] or type(error).__name__)
    sys.stdout.buffer.write(answer)


if __name__ == "__main__":
    _main()
