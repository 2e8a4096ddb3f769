"""Typed, checked access to named values: a TOML or JSON file, a table in one, a row or a record."""

import datetime
import json
import math
import re
import tomllib
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...case import Floats
from ...errors import InputError
from ...messages import folded, quoted, suggestion
from .. import limits
from ..findings import Findings
from .numbers import BLANKS, parse_number
from .stamps import parse_day
from .text import read_text

_TRUTH = dict.fromkeys(("1", "1.0", "1,0", "true", "yes", "y", "t", "x", "wahr", "vrai"), True)
_TRUTH |= dict.fromkeys(("0", "0.0", "0,0", "false", "no", "n", "f", "falsch", "faux"), False)
_NUMBERS: Any = (float, int, np.integer, np.floating)
_TOML_HINTS = (
    (r"[“”‘’]", 'use straight quotes (")'),
    (r"\\", "write paths with forward slashes"),
    (r"=\s*\d+,\d", "write decimals with a point"),
    (r"=\s*\d+[/.-]\d+[/.-]\d", "write dates as 2018-08-28"),
    (r"=\s*\[?\s*\d+\s*-\s*\d", "write hours as a list, such as [17, 18]"),
    (r"=\s*(True|False|TRUE|FALSE|yes|no)\b", "write true or false"),
    (r"=\s*[A-Za-z]", "put text in quotes"),
)
_TOML_TEXT = re.compile(r""""(?:[^"\\\n]|\\.)*+"?|'[^'\n]*'?|#.*""")
_MOST_KEY_PARTS = 32  # tomllib's memory grows with the square of this


class Fields:
    """A getter that meets a bad value records the problem, clears `ok` and returns a harmless stand-in.

    A value is required unless the getter is given a default.
    """

    def __init__(
        self, values: Mapping[str, Any], where: str, findings: Findings, decimal_mark: str | None = "."
    ) -> None:
        self.values, self.where, self.findings, self.decimal_mark = values, where, findings, decimal_mark
        self.ok = True

    def problem(self, cause: str) -> None:
        self.ok = False
        self.findings.problem(f"{self.where}: {cause}" if self.where else cause)

    def allow(self, *keys: str) -> None:
        """Refuse every other key, with a suggestion."""
        for key in self.values:
            if key not in keys:
                self.problem(f"unknown key {quoted(key)}{self.findings.hint(key, keys)}")

    def has(self, key: str) -> bool:
        value = self.values.get(key)
        return value is not None and not (isinstance(value, str) and value.strip().lower() in BLANKS)

    def number(
        self, key: str, default: float | None = None, *, low: float = -math.inf, infinite: bool = False
    ) -> float:
        if not self._given(key, default):
            return math.nan if default is None else default
        return self._to_number(key, self.values[key], low, infinite)

    def whole(self, key: str, default: int | None = None, *, low: float = -math.inf, high: float = math.inf) -> int:
        value = self.number(key, default)
        if value % 1 == 0 and low <= value <= high:
            return int(value)
        if not math.isnan(value):
            span = ""
            if high < math.inf:
                span = f" from {low:,} to {high:,}"
            elif low > -math.inf:
                span = f" of at least {low}"
            self.problem(f"{key} must be a whole number{span}, not {quoted(self.values[key])}")
        return default or 0

    def flag(self, key: str, default: bool = False) -> bool:
        if not self.has(key):
            return default
        truth = _TRUTH.get(str(self.values[key]).strip().lower())
        if truth is None:
            self.problem(f"{key} must be true or false (or 1 or 0), not {quoted(self.values[key])}")
        return bool(truth)

    def text(self, key: str, default: str | None = None) -> str:
        value = self.values.get(key)
        if isinstance(value, int) and not isinstance(value, bool):
            return str(value)
        if isinstance(value, str) and value.strip():
            return value.strip()
        if self._given(key, default):
            self.problem(f"{key} must be text in quotes, not {quoted(value)}")
        return default or ""

    def choice(self, key: str, choices: Collection[str], default: str | None = None) -> str:
        text = self.text(key, default)
        match = next((choice for choice in choices if folded(choice) == folded(text)), None)
        if match is None and text:
            self.problem(f"unknown {key} {quoted(text)}{suggestion(text, choices)}")
        return match or default or ""

    def day(self, key: str) -> datetime.date | None:
        """None where it is absent."""
        try:
            return parse_day(self.values[key]) if self.has(key) else None
        except ValueError as error:
            self.problem(f"{key} {quoted(str(self.values[key]))} {error}")
            return None

    def items(self, key: str) -> list[Any]:
        """A list, empty where it is absent. A lone value counts as a list of one."""
        value = self.values.get(key)
        if isinstance(value, list | tuple | range | set) or (isinstance(value, np.ndarray) and value.ndim):
            return list(value)
        return [] if value is None else [value]

    def numbers(self, key: str, default: Sequence[float] | None = None, *, low: float = -math.inf) -> Floats:
        if not self._given(key, default):
            return np.array(default or [], dtype=float)
        return np.array([self._to_number(key, item, low, False) for item in self.items(key)], dtype=float)

    def texts(self, key: str) -> list[str]:
        return [self.inner({key: item}).text(key) for item in self.items(key)]

    def hourly(self, key: str, hours: int, default: float | None = None, *, low: float = -math.inf) -> Floats:
        """One number for all hours, or a list with one for each."""
        if not isinstance(self.values.get(key), list):
            return np.full(hours, self.number(key, default, low=low))
        if len(self.values[key]) == hours:
            return self.numbers(key, low=low)
        self.problem(f"{key} has {len(self.values[key])} values for {hours} hours")
        return np.full(hours, math.nan)

    def inner(self, values: Any, label: str = "") -> "Fields":
        """The fields of a value that lies within these."""
        where = ", ".join(filter(None, (self.where, label)))
        if isinstance(values, Mapping):
            return Fields(values, where, self.findings, self.decimal_mark)
        self.problem(f"{label} must be a table of keys and values, not {quoted(values)}")
        return Fields({}, where, Findings())  # its missing keys are no news

    def table(self, key: str) -> "Fields":
        """Empty where it is absent."""
        return self.inner(self.values[key] if self.has(key) else {}, f"[{key}]")

    def tables(self, key: str) -> list["Fields"]:
        """The tables of a list."""
        return [self.inner(item, f"{key} {number}") for number, item in enumerate(self.items(key), 1)]

    def named_tables(self, key: str) -> Iterator[tuple[str, "Fields"]]:
        for name, item in self.table(key).values.items():
            yield name.strip(), self.inner(item, f"{key} {quoted(name)}")

    def _given(self, key: str, default: object) -> bool:
        given = self.has(key)
        if not given and default is None:
            self.problem(f"{key} is missing")
        return given

    def _to_number(self, key: str, value: Any, low: float, infinite: bool) -> float:
        try:
            number: Any = parse_number(value, self.decimal_mark) if isinstance(value, str) else value
            if isinstance(number, bool) or not isinstance(number, _NUMBERS) or number != number:
                raise ValueError("is not a number")
            if number < low:
                raise ValueError(f"must be at least {low:g}")
            if abs(number) <= limits.MAGNITUDE:
                return float(number)
            if not infinite:
                raise ValueError(f"must be finite and at most {limits.MAGNITUDE:g} in size")
            return -math.inf if number < 0 else math.inf
        except ValueError as error:
            self.problem(f"{key} {quoted(value)} {error}")
            return math.nan


def read_toml(path: Path, findings: Findings) -> Fields:
    text = read_text(path, findings, limits.TOML_BYTES)
    for number, line in enumerate(_TOML_TEXT.sub("", text).split("\n"), 1):
        dots = max(part.count(".") for part in re.split("[,=]", line))
        limits.refuse_above(_MOST_KEY_PARTS, dots + 1, "parts in a dotted key", f"{path}, line {number}")
    try:
        return Fields(tomllib.loads(text), str(path), findings)
    except (ValueError, RecursionError) as error:
        hint = ""
        if place := re.search(r"at line (\d+)", str(error)):
            line = text.split("\n")[int(place[1]) - 1].strip()
            hint = f" in {quoted(line)}" + next((f"; {fix}" for sign, fix in _TOML_HINTS if re.search(sign, line)), "")
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from None


def read_json(path: Path, findings: Findings) -> Fields:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        values = dict(pairs)
        if len(values) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            findings.problem(f"{path}: the key {quoted(key)} appears twice in one object")
        return values

    text = read_text(path, findings)
    try:
        values = json.loads(text, object_pairs_hook=without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(values, dict):
        raise InputError(f"{path}: expected a JSON object with named sections")
    return Fields(values, str(path), findings)


def check_version(document: Fields, newest: int) -> None:
    """Stop at a file from a later release, whose other keys we could only misjudge. No `version` means 1."""
    version = document.whole("version", 1, low=1)
    if version > newest:
        raise InputError(
            f"{document.where}: version {version} is newer than this release reads (up to {newest}); "
            "upgrade riskscuc_hpc"
        )
