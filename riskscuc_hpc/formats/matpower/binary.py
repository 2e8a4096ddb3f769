"""The fields of a MATPOWER case that was saved as a `.mat` file."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import issparse

from ...errors import InputError
from .. import limits
from ..files.decoders import Undecoded, decoded
from ..files.text import read_bytes
from .arithmetic import as_text
from .syntax import Rows

_MOST_NUMBERS = 15_000_000
_NOT_A_TABLE = [["?"]]


def read_mat(path: Path) -> dict[str, Rows]:
    data = read_bytes(path, limits.FILE_BYTES)
    if data.startswith(b"# Created by Octave"):
        raise InputError(f"{path}: this is Octave's text format; save it again with `save -v7`")
    try:
        variables = decoded("matlab", data)
    except Undecoded as error:
        raise InputError(f"{path}: not a MATLAB file, or a damaged one ({error})") from None
    case = {name: value for name, value in _case_among(variables, path).items() if not name.startswith("__")}
    count = sum(math.prod(getattr(value, "shape", ())) for value in case.values())
    limits.refuse_above(_MOST_NUMBERS, count, "numbers", path)
    return {name: list(enumerate(_rows_of(value), 1)) for name, value in sorted(case.items())}


def _case_among(variables: dict[str, Any], path: Path) -> dict[str, Any]:
    if "bus" in variables:  # PYPOWER and old versions of MATPOWER save no struct
        return variables
    cases = sorted(name for name, value in variables.items() if isinstance(value, dict) and "bus" in value)
    if len(cases) == 1 or "mpc" in cases:
        return variables["mpc" if "mpc" in cases else cases[0]]
    found = f"several MATPOWER cases ({', '.join(cases)})" if cases else "no MATPOWER case"
    raise InputError(f"{path}: it holds {found}; save one as a struct named mpc, with MATPOWER's savecase")


def _rows_of(value: Any) -> list[list[str]]:
    if isinstance(value, list):  # a cell array, of which only the first column is ever used
        return [(_rows_of(cell) or [[""]])[0] for cell in value]
    array = value.toarray() if issparse(value) else np.asarray(value)
    if array.size == 0:
        return []
    if array.dtype.kind == "U":
        return [[text.strip()] for text in array.ravel().tolist()]
    if array.ndim > 2 or array.dtype.kind not in "biufc":
        return _NOT_A_TABLE
    return [list(map(as_text, row)) for row in np.atleast_2d(array.real).astype(float).tolist()]
