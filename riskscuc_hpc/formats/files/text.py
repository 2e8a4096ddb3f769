"""Finding, unzipping and decoding a text file."""

import gzip
import json
import os
import re
import unicodedata
import zlib
from pathlib import Path
from typing import Literal

from ...errors import InputError
from ...messages import closest, listed, quoted
from .. import limits
from ..findings import Findings
from .decoders import Undecoded, decoded

BINARY_TABLES: dict[str, Literal["workbook", "parquet"]] = {".xlsx": "workbook", ".parquet": "parquet"}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or zip archive; save the sheet as CSV or .xlsx, or unpack it",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook; save the sheet as CSV or .xlsx",
    b"MATLAB ": "a binary MATLAB file; if it holds a MATPOWER case, give its name the ending .mat",
    b"version https://git-lfs": "a Git LFS pointer; fetch its data with `git lfs pull`",
}
# No-break spaces, and the full-width digits and letters that East Asian keyboards type.
_LOOK_ALIKES = re.compile("[\xa0\u202f\u3000\uff0d\uff0e\uff10-\uff19\uff21-\uff3a\uff41-\uff5a]")


def locate(folder: Path, relative: str) -> Path:
    """The file a path means, also when it was written on Windows, with backslashes or in another case."""
    if os.path.exists(folder / relative):
        return folder / relative
    path = folder
    for part in Path(relative.replace("\\", "/")).parts:
        matches = [name for name in names_in(path) if name.casefold() == part.casefold()]
        path /= matches[0] if len(matches) == 1 else part
    return path


def suffix_of(path: Path) -> str:
    """In lower case, and looking through `.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def missing_file(path: Path) -> str:
    match = closest(path.name, names_in(path.parent))
    return f"{path}: no such file" + (f"; did you mean {match!r}?" if match else "")


def read_text(path: Path, findings: Findings, most_bytes: int | None = None) -> str:
    """The file's text, with plain newlines."""
    data = read_bytes(path, most_bytes or limits.FILE_BYTES)
    if suffix_of(path) in BINARY_TABLES:
        data = _as_csv(path, data).encode()
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"{path}: this is {kind}")
    text = _decode(data, path, findings).replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a\0")
    del data  # a large file is held at most twice
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file, or it is damaged (it holds NUL bytes)")
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty")
    for ending in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(ending, "\n")
    if text.isascii():
        return text
    return _LOOK_ALIKES.sub(lambda match: unicodedata.normalize("NFKC", match[0]), unicodedata.normalize("NFC", text))


def names_in(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)
    except (OSError, ValueError):
        return []


def read_bytes(path: Path, most: int) -> bytes:
    if not os.path.isfile(path):
        raise InputError(f"{path}: expected an ordinary file" if os.path.exists(path) else missing_file(path))
    try:
        limits.refuse_above(most, path.stat().st_size, "bytes", path)
        with path.open("rb") as file:
            zipped = file.read(2) == b"\x1f\x8b"
            file.seek(0)
            data = (gzip.GzipFile(fileobj=file) if zipped else file).read(most + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is damaged or cut short ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    limits.refuse_above(most, len(data), "bytes after unzipping", path)
    return data


def _as_csv(path: Path, data: bytes) -> str:
    try:
        sheets = decoded(BINARY_TABLES[suffix_of(path)], data)
    except Undecoded as error:
        raise InputError(f"{path}: cannot be read ({error})") from None
    if len(sheets) > 1:
        raise InputError(f"{path}: it has several sheets ({listed(map(quoted, sheets))}); save each table by itself")
    return "".join(sheets.values())


def _decode(data: bytes, path: Path, findings: Findings) -> str:
    encoding = json.detect_encoding(data)  # tells UTF-8, UTF-16 and UTF-32 apart, in any text
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{path}: damaged {encoding.upper()} text at byte {error.start}") from None
    # Numbers read the same in every code page, so a wrong guess can only misspell names.
    findings.guess(f"{path.name} is not UTF-8, so it is read as Windows-1252; save it as UTF-8 if names look wrong")
    return data.decode("cp1252", "replace")
