"""What the name of a column says about time: `datetime_beginning_utc`, `Hour Ending`, `Time (CET/CEST)`."""

import re
from dataclasses import dataclass
from functools import lru_cache

from ..files.stamps import ZONE_HOURS
from ..findings import folded
from .layout import END, START
from .zones import PREVAILING, zone_named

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
class TimeHeader:
    meanings: frozenset[str]
    zone: str = ""  # as written

    @property
    def edge(self) -> str:
        return START if START in self.meanings else END if END in self.meanings else ""


def is_time_header(name: str) -> bool:
    return time_header(name) is not None


def is_always_time(name: str) -> bool:
    """Even if a bus, zone or unit has this name."""
    return folded(name) in PLAIN_NAMES


def is_zone_header(name: str) -> bool:
    return folded(name) in ("timezone", "tz", "utcoffset", "gmtoffset")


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
