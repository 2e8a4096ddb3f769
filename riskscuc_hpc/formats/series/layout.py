"""How a series is laid out: what the manifest says of it, and what the names of its columns say about time."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, tzinfo
from functools import lru_cache
from pathlib import Path
from typing import Any

from ...messages import folded, quoted
from ..files.fields import Fields
from ..files.stamps import PREVAILING, ZONE_HOURS, zone_named
from .scaling import POWER, size_in

START = "start"
END = "end"
_TEXT_KEYS = ("unit", "issue_column", "name_column", "value_column")
LAYOUT_KEYS = ("stamps", "time_column", *_TEXT_KEYS, "skip", "where", "overlap", "names")

_MEANINGS = {
    "time": "time timestamp stamp datetime date dt mtu datum zeit uhrzeit zeitstempel heure fecha",
    "hour": "hour hr stunde hora he hb",
    "period": "period interval",
    "minute": "minute min",
    "day": "day",
    "month": "month",
    "year": "year",
    START: "start starting begin beginning from hb",
    END: "end ending ended to he",
    "": "of at the local prevailing opr oper operating operation delivery settlement trading trade market data number "
    "no forecast valid target sced rtd",
}
_ZONES = {*ZONE_HOURS, *PREVAILING, "cst", "bst", "aest", "eet"} - {"z", "central", "mountain", "pacific", "eastern"}
_WORDS = sorted({*" ".join(_MEANINGS.values()).split(), *_ZONES}, key=lambda word: (-len(word), word))
PLAIN_NAMES = ("time", "timestamp", "datetime", "date", "timeutc", "timestamputc", "datetimeutc", "utc")
_OFFSET = re.compile(r"(?:utc|gmt) ?[+−-]\d\d?(?::?\d\d)?", re.IGNORECASE)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_LONGEST = 60


@dataclass(frozen=True)
class Layout:
    """Blank means that the file must tell."""

    folder: Path = Path()  # to which paths are relative
    zone: tzinfo | None = None
    date_order: str | None = None
    stamps: str = ""  # which edge of its interval a stamp marks
    stamps_if_sparse: str = ""  # of a file that skips hours, whose first and last stamps therefore tell nothing
    unit: str = ""  # that the values are in
    measure: str = POWER  # that they are wanted in
    time_columns: tuple[str, ...] = ()
    issue_column: str = ""
    name_column: str = ""
    value_column: str = ""
    skip: frozenset[str] = frozenset()  # folded names
    where: Mapping[str, str] = field(default_factory=dict)
    names: Mapping[str, list[str]] = field(default_factory=dict)  # what a name in the file stands for
    is_forecast: bool = True  # or else it says what happened
    issued_before: date | None = None  # an earlier day, on which a later one's forecast is looked ahead to
    newest_wins: bool = False  # where files or issues overlap
    # The usual spelling of a bus, zone or unit that the series may give, and None for any other name.
    identity: Callable[[str], str | None] = lambda name: None

    def with_keys(self, keys: Fields) -> "Layout":
        texts: dict[str, Any] = {key: keys.text(key, getattr(self, key)) for key in _TEXT_KEYS}
        if texts["unit"] and size_in(texts["unit"], self.measure) is None:
            keys.problem(f"unit {quoted(texts['unit'])} cannot be turned into {self.measure}")
            texts["unit"] = ""
        where, names = keys.table("where"), keys.table("names")
        for name in (name for name in names.values if not names.items(name)):
            names.problem(f"{quoted(name)} stands for nothing; to leave it out, list it under skip")
        overlap = keys.choice("overlap", ("refuse", "newest"), "newest" if self.newest_wins else "refuse")
        return replace(
            self,
            **texts,
            stamps=keys.choice("stamps", (START, END), self.stamps),
            time_columns=tuple(keys.texts("time_column")) or self.time_columns,
            skip=self.skip | set(map(folded, keys.texts("skip"))),
            where={**self.where, **{column: where.text(column) for column in where.values}},
            names={**self.names, **{name: names.texts(name) for name in names.values}},
            newest_wins=overlap == "newest",
        )

    def is_known(self, name: str) -> bool:
        return self.identity(name) is not None

    def spellings(self, names: Iterable[str]) -> dict[str, str]:
        """For each name, the first that means the same."""
        first: dict[str, str] = {}
        return {name: first.setdefault(self.identity(name) or name, name) for name in dict.fromkeys(names)}


@dataclass(frozen=True)
class TimeHeader:
    """Such as `datetime_beginning_utc`, `Hour Ending` or `Time (CET/CEST)`."""

    meanings: frozenset[str]
    zone: str = ""  # as written

    @property
    def edge(self) -> str:
        return START if START in self.meanings else END if END in self.meanings else ""


def is_time_header(name: str) -> bool:
    return time_header(name) is not None


@lru_cache(1024)
def time_header(name: str) -> TimeHeader | None:
    if len(name) > _LONGEST:
        return None
    named = [
        *_OFFSET.findall(name),
        *(text for text in _BRACKETS.findall(name) if "/" in text and zone_named(text, None)),
    ]
    zone = named[0] if named else ""
    words = _split(folded(name.replace(zone, "")))
    if not words:
        return None
    meanings = {meaning for meaning, known in _MEANINGS.items() if meaning and set(words) & set(known.split())}
    zone = zone or next((word for word in words if word in _ZONES), "")
    # As the name of a column, CET nearly always stands for the time with its summer change.
    zone = {"cet": "cetcest", "eet": "eeteest"}.get(zone, zone)
    return TimeHeader(frozenset(meanings), zone) if meanings or zone in ("utc", "gmt") else None


@lru_cache(1024)
def _split(text: str) -> tuple[str, ...] | None:
    """Into our words, or None if it holds another."""
    if not text:
        return ()
    for word in _WORDS:
        if text.startswith(word) and (rest := _split(text[len(word) :])) is not None:
            return (word, *rest)
    return None
