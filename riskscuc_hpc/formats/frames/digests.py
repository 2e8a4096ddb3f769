"""Short marks of arguments that hold tables, by which the ranks of a call can tell that they have the same."""

import hashlib
from collections.abc import Mapping
from dataclasses import is_dataclass

import numpy as np
import pandas as pd


def digest_of(value: object) -> str:
    return hashlib.sha256(_text_of(value).encode()).hexdigest()[:16]


def _text_of(value: object) -> str:
    if isinstance(value, pd.DataFrame | pd.Series):
        labels = list(value.columns) if isinstance(value, pd.DataFrame) else value.name
        try:
            rows = pd.util.hash_pandas_object(value)
        except TypeError:  # cells that hold lists
            rows = pd.util.hash_pandas_object(value.astype(str))
        return f"{labels} {hashlib.sha256(rows.to_numpy().tobytes()).hexdigest()}"
    if isinstance(value, Mapping):
        return str(sorted((str(key), _text_of(item)) for key, item in value.items()))
    if isinstance(value, np.ndarray | pd.Index):
        return str(value.tolist())
    if isinstance(value, list | tuple):
        return str([_text_of(item) for item in value])
    return _text_of(vars(value)) if is_dataclass(value) else str(value)
