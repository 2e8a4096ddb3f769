"""MPS and LP files, by HiGHS's writers."""

import errno
import os
import tempfile
from pathlib import Path

import highspy

from ...errors import InputError
from ...solvers.highs import load, new_highs
from ...storage.files import PARTIAL, writing
from .models import WholeModel

_LAST_WORDS = {".mps": b"ENDATA", ".lp": b"end"}
# CBC takes HiGHS's short headings for the names of columns, and then solves the LP relaxation without a warning.
_HEADINGS = {b"bin": b"binaries\n", b"gen": b"generals\n", b"semi": b"semi-continuous\n"}


def check_target(path: Path) -> None:
    if path.suffix.lower() not in _LAST_WORDS:
        raise InputError(f"{path}: the name must end in .mps or .lp, which picks the format")
    if os.path.lexists(path):
        raise InputError(f"{path}: already exists; choose another --out")


def write_model(model: WholeModel, path: Path) -> None:
    """The file appears whole or not at all, and replaces none."""
    highs, suffix = new_highs(), path.suffix.lower()
    load(highs, model.matrix, model.columns, model.rows, integer=model.integer)
    named = highs.getLp()
    named.col_names_, named.row_names_ = model.column_names, model.row_names
    highs.passModel(named)
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(PARTIAL, ".", path.parent) as folder:
            partial = Path(folder, "model" + suffix)
            # HiGHS does not notice a full disk.
            if (
                highs.writeModel(str(partial)) == highspy.HighsStatus.kError
                or _last_word(partial) != _LAST_WORDS[suffix]
            ):
                raise OSError(errno.EIO, "the file was cut short; is the disk full?")
            if suffix == ".lp":
                partial = _with_common_headings(partial)
            check_target(path)
            os.replace(partial, path)


def _with_common_headings(path: Path) -> Path:
    """A copy of an LP file with these headings spelt out, and with none above an empty section."""
    copy, waiting = path.with_name("portable.lp"), b""
    with open(path, "rb") as source, open(copy, "wb") as target:
        for line in source:
            if (word := line.rstrip()) in _HEADINGS:
                waiting = _HEADINGS[word]
            else:
                target.write(line if word == _LAST_WORDS[".lp"] else waiting + line)
                waiting = b""
    return copy


def _last_word(path: Path) -> bytes:
    with open(path, "rb") as file:
        file.seek(max(path.stat().st_size - 20, 0))
        return b"".join(file.read().split()[-1:])
