"""The HDF5 layout that checkpoints and results share: named arrays, a JSON record, a version and a checksum."""

import hashlib
import io
import json
import os
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..errors import InputError
from .files import writing

Tree = dict[str, Any]  # by path: an array, or anything that JSON can hold


class DamagedFile(InputError):
    pass


class MissingFile(InputError):
    pass


def set_aside(path: Path) -> str:
    """Keeps a damaged file under another name, and returns the note for the user."""
    aside = path.with_suffix(".damaged.h5")
    with writing(path):
        os.replace(path, aside)
    return f"Note: {path} is damaged, so it is worked out again. The damaged file is kept as {aside.name}."


def _checksum(arrays: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        array = arrays[name]
        digest.update(f"{name}{array.dtype.str}{array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()


def pack(kind: str, version: int, tree: Tree) -> bytes:
    """Built in memory, so that HDF5 needs no file lock and a full disk is met by a plain write."""
    arrays = {name: value for name, value in tree.items() if isinstance(value, np.ndarray)}
    record = {name: value for name, value in tree.items() if name not in arrays}
    arrays["record"] = np.frombuffer(json.dumps(record, default=lambda number: number.item()).encode(), np.uint8)
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v110", "v110")) as file:
        file.attrs["format"], file.attrs["version"] = np.bytes_(f"riskscuc {kind}"), version
        file.attrs["sha256"] = np.bytes_(_checksum(arrays))
        for name, array in arrays.items():
            file[name] = array
    return image.getvalue()


def unpack(path: Path, kind: str, newest: int) -> Tree:
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        raise MissingFile(f"{path} does not exist") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    arrays: dict[str, np.ndarray] = {}
    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            if file.attrs.get("format") != f"riskscuc {kind}".encode():
                raise ValueError(f"it is not a riskscuc {kind} file")
            if (version := int(file.attrs["version"])) > newest:
                raise InputError(
                    f"{path} has {kind} format version {version}, and this release reads up to {newest}. "
                    "Upgrade riskscuc_hpc."
                )
            file.visititems(
                lambda name, item: arrays.update({name: item[()]} if isinstance(item, h5py.Dataset) else {})
            )
            if file.attrs["sha256"].decode() != _checksum(arrays):
                raise ValueError("its checksum does not match")
        return json.loads(arrays.pop("record").tobytes()) | arrays
    except InputError:
        raise
    except Exception as error:  # HDF5 reports damage through most of Python's exception types
        raise DamagedFile(f"{path} is damaged ({error})") from None
