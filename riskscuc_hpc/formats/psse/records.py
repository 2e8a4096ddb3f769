"""The records and sections of a PSS/E RAW file."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path

from ...errors import InputError
from ..files.fields import Fields
from ..files.text import read_text
from ..findings import Findings

VERSIONS = range(30, 36)
_NAMED_VERSION = re.compile(r"(?:PSS\S{0,8}E|RAWD?)[- ]?(\d\d)\b", re.IGNORECASE)
_VERSION_BY_BUS_FIELDS = {9: 32, 11: 30, 13: 33}
# A quoted name may hold an apostrophe, as in 'O'HARE'.
_TOKEN = re.compile(r"""'[^']{0,200}'(?![A-Za-z])|'[^,]{0,200}?'(?![^\s,/])|'[^']*'|"[^"]*"|/.*|,|[^\s,/]+""")
_FORTRAN_EXPONENT = re.compile(r"[+-]?\d*\.\d*[Dd][+-]?\d+")


class RawFile:
    """Reads forward only. Field names are given as one string, with `_` for a field that is not needed."""

    def __init__(self, path: Path, findings: Findings) -> None:
        self.path, self.findings = path, findings
        lines = enumerate(read_text(path, findings).split("\n"), 1)
        self._lines = [(number, line) for number, line in lines if not line.lstrip().startswith("@!")]
        self._next = 0
        self._ended = False
        self.closing_comment = ""  # of the last section
        header = self.record("IC SBASE REV")
        self.base_mva = header.number("SBASE", 0.0, low=0) or 100.0
        self.version = header.whole("REV", 0)
        if header.whole("IC", 0) != 0 or not header.ok:
            raise InputError(f"{header.where}: expected a whole case (IC = 0) and its MVA base")
        self._next += 2  # the titles, which may be blank
        first = self._peek()
        if not self.version:
            self.version = _unstated_version([line for _, line in self._lines], first or [])
            if self.version in VERSIONS:
                findings.guess(f"{path.name} has no field for its version, and is read as version {self.version}")
        if self.version not in VERSIONS:
            found = f"is version {self.version}" if self.version else "states no version"
            raise InputError(f"{header.where}: this RAW file {found}; save it as one of versions 30 to 35")
        if self.version > 33 and first and (first[0] == "0" or first[0][:1].isalpha()):
            self.skip("system-wide")

    def section(self, title: str, names: str, *, required: bool = False) -> Iterator[Fields]:
        """The first line of each record. The caller takes any further lines with `record`."""
        started = False
        while not self._ended:
            cells = self._peek()
            if cells is None and (required or started):
                raise InputError(f"{self.path}: the file ends within the {title} data; is it cut short?")
            if cells is None or cells[0].upper() == "Q":
                self._ended = True
            elif cells[0] == "0" and "".join(cells[1:]).upper()[:3] in ("", "END"):
                self.closing_comment = self._lines[self._next][1].upper()
                self._next += 1
                return
            else:
                started = True
                yield self.record(names)

    def skip(self, title: str, *, required: bool = False) -> None:
        for _ in self.section(title, "", required=required):
            pass

    def record(self, names: str) -> Fields:
        cells = self._peek()
        if cells is None:
            raise InputError(f"{self.path}: the file ends within a record; is it cut short?")
        number = self._lines[self._next][0]
        self._next += 1
        return Fields(dict(zip(names.split(), cells)), f"{self.path}, line {number}", self.findings)

    def _peek(self) -> list[str] | None:
        while self._next < len(self._lines):
            if cells := _cells(self._lines[self._next][1]):
                return cells
            self._next += 1
        return None


@lru_cache(1)  # a line is looked at, and then taken
def _cells(line: str) -> list[str]:
    """Commas or blanks part the fields, and two commas in a row leave one at its default."""
    cells, after_value = [], False
    for token in _TOKEN.findall(line):
        if token.startswith("/"):
            break
        if _FORTRAN_EXPONENT.fullmatch(token):
            cells.append(token.upper().replace("D", "E"))
        elif token != ",":
            cells.append(token.strip("'\"").strip())
        elif not after_value:
            cells.append("")
        after_value = token != ","
    return cells


def _unstated_version(lines: Sequence[str], first_bus: Sequence[str]) -> int:
    """From the comment on the first line, the comments that end sections, or the length of a bus record; else 0."""
    # The comment names the program, which may have written an older version.
    named = _NAMED_VERSION.search(lines[0].partition("/")[2])
    if named and int(named[1]) <= 30:
        return int(named[1])
    closing = " ".join(line.upper() for line in lines if line.lstrip().startswith("0") and "/" in line)
    if "SYSTEM-WIDE" in closing:
        return int(named[1]) if named else 0
    if "FIXED" in closing:
        return 33
    if "END OF LOAD DATA, BEGIN GEN" in closing:
        return 30
    return _VERSION_BY_BUS_FIELDS.get(len(first_bus), 0)
