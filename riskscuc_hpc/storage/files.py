"""Writes that either happen whole or leave the old file as it was."""

import csv
import io
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from math import isfinite
from pathlib import Path
from typing import Any

from ..errors import InputError, RiskScucError

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
PARTIAL = ".riskscuc-partial"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = error.strerror or error
        raise RiskScucError(f"cannot write {path}: {reason}. What was written before is kept.") from None


def make_folder(path: Path) -> None:
    with writing(path):
        try:
            path.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError):
            raise InputError(f"{path} is a file, or lies under one; choose a folder") from None


def remove_files(folder: Path, *names: str) -> None:
    for name in names:
        with writing(folder / name):
            (folder / name).unlink(missing_ok=True)


def write_atomically(path: Path, content: bytes, keep_old_as: Path | None = None) -> None:
    # A name of its own, since the tasks of a job array may write one file at the same moment.
    partial = path.with_name(f".{path.name}.{os.urandom(4).hex()}{PARTIAL}")
    with writing(path):
        try:
            with open(partial, "wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if keep_old_as and path.exists():
                os.replace(path, keep_old_as)
            os.replace(partial, path)
        except BaseException:
            with suppress(OSError):
                partial.unlink()
            raise
    with suppress(OSError):  # some file systems cannot sync a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def remove_partial_files(folder: Path) -> None:
    """Those that kills left behind. Only for a caller that holds the folder's lock."""
    for path in folder.glob(f".*{PARTIAL}"):
        with suppress(OSError):
            path.unlink()


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip(" ").startswith(FORMULA_STARTS) else value
    return round(value, 6) + 0.0 if isinstance(value, float) else value


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    csv.writer(text).writerows([_cell(value) for value in row] for part in ([header], rows) for row in part)
    write_atomically(path, text.getvalue().encode())


def finite(value: Any) -> Any:
    """JSON has no infinity, so it becomes null."""
    if isinstance(value, dict):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [finite(item) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_atomically(path, (json.dumps(finite(content), indent=2, ensure_ascii=False) + "\n").encode())
