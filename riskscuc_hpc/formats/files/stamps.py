"""Dates, times and time zones in their common spellings. Each parser raises ValueError with the end of a sentence."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from ...messages import folded
from .. import limits

DATE_ORDERS = ("day-first", "month-first")

# CST and BST mean different things in different countries, so they are not here.
ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "edt": -4, "est": -5}
ZONE_HOURS |= {"cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8}
_PREVAILING = {
    "America/New_York": "ept et eastern estedt",
    "America/Chicago": "cpt ct central cstcdt",
    "America/Denver": "mpt mt mountain mstmdt",
    "America/Los_Angeles": "ppt pt pacific pstpdt",
    "Europe/Berlin": "cetcest",
    "Europe/Helsinki": "eeteest",
    "Europe/Lisbon": "wetwest",
    "Europe/London": "gmtbst",
}
PREVAILING = {label: name for name, labels in _PREVAILING.items() for label in labels.split()}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-]?)([01]?\d)(?::?([0-5]\d))?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:|\d{8}(T|$)")
_EXCEL_SERIAL = re.compile(r"\d{5}([.,]\d+)?")
_STAMP = re.compile(
    r"'?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<date>(?:\d{1,4}|[a-z]{3,9})[-/. ] ?(?:\d\d?|[a-z]{3,9})[-/., ] ?\d{1,4})"
    r"(?:(?:t|,? |_)(?P<clock>\d\d?(?:[:.h]\d\d(?::\d\d(?:[.,]\d+)?)?)?(?: ?[ap]\.?m\.?)?)"
    r" ?(?P<zone>[a-z]{0,4}(?:[+-][\d:]+)?))?"
)
# For `strptime`, with a space for any punctuation.
_NAMED_MONTHS = ("%d %b", "%d %B", "%b %d", "%B %d")
_NUMBERED_MONTHS = {"day-first": "%d %m", "month-first": "%m %d"}
_YEAR_FIRST = ("%Y %m %d", "%Y %b %d")
_CLOCKS = ("%H %M", "%H %M %S", "%H %M %S %f", "%H", "%I %M %p", "%I %M %S %p", "%I %M %S %f %p", "%I %p")


def parse_day(value: object) -> date:
    if isinstance(value, date):
        stamp = value if isinstance(value, datetime) else datetime(value.year, value.month, value.day)
    else:
        stamp = parse_stamp(str(value), find_date_order([str(value)]))
    if stamp.hour or stamp.minute:
        raise ValueError("must be a date with no time of day")
    return _in_range(stamp).date()


def find_date_order(texts: Iterable[str]) -> str | None:
    """The order that some date in a column proves, by a number above 12."""
    for text in texts:
        if match := re.match(r"(?:[A-Za-z]+,? )?(\d\d?)[-/ ](\d\d?)[-/ ]", text):
            if int(match[1]) > 12:
                return "day-first"
            if int(match[2]) > 12:
                return "month-first"
    return None


class UnknownDateOrder(ValueError):
    pass


def parse_stamp(text: str, date_order: str | None) -> datetime:
    """To the nearest second."""
    try:
        stamp = _parse(text, date_order)
        if stamp.microsecond:
            stamp = (stamp + timedelta(milliseconds=500)).replace(microsecond=0)
    except UnknownDateOrder:
        raise
    except (ValueError, OverflowError):
        raise ValueError("is not a date that we can read; write it like 2018-08-28 or 2018-08-28T18:00") from None
    return _in_range(stamp)


def is_stamp(text: str) -> bool:
    """Whether it is written like a date. A bare number does not count."""
    return len(text) < 60 and not text.isdigit() and bool(_ISO.match(text) or _STAMP.fullmatch(text.lower()))


@lru_cache(64)
def zone_named(label: str, local: tzinfo | None) -> tzinfo | None:
    """From the likes of EDT, EPT, UTC+1 and Europe/Berlin. The `local` zone settles what CST or BST means."""
    text = label.lower().replace("−", "-").strip()
    for season in (datetime(2020, 1, 1, tzinfo=local), datetime(2020, 7, 1, tzinfo=local)):
        if (season.tzname() or "?").lower() == text:
            return timezone(season.utcoffset() or timedelta())
    if zone := _fixed_zone(text):
        return zone
    if folded(text) in PREVAILING:
        return ZoneInfo(PREVAILING[folded(text)])
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(label) if re.fullmatch(r"\w{1,20}(/[\w+-]{1,30}){1,2}", label) else None
    return None


def _fixed_zone(label: str) -> timezone | None:
    """From the likes of edt, utc+1 and -04:00."""
    if label in ZONE_HOURS:
        return timezone(timedelta(hours=ZONE_HOURS[label]))
    if not (match := _OFFSET.fullmatch(label)):
        return None
    offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return timezone(-offset if match[1] == "-" else offset)


def _in_range(stamp: datetime) -> datetime:
    if stamp.year not in limits.YEARS:
        raise ValueError(f"is outside the years {limits.YEARS[0]} to {limits.YEARS[-1]}")
    return stamp


def _parse(text: str, date_order: str | None) -> datetime:
    if _ISO.match(text):
        with suppress(ValueError):  # 24:00, PM and zone names are read below
            return datetime.fromisoformat(text)
    if _EXCEL_SERIAL.fullmatch(text):
        return datetime(1899, 12, 30) + timedelta(days=float(text.replace(",", ".")))
    match = _STAMP.fullmatch(" ".join(text.lower().split()))
    if match is None or ((zone := _fixed_zone(match["zone"] or "")) is None and match["zone"]):
        raise ValueError
    return _midnight(match["date"], date_order).replace(tzinfo=zone) + _time_of_day(match["clock"] or "0")


@lru_cache(1024)
def _midnight(text: str, date_order: str | None) -> datetime:
    if date_order is None and re.match(r"\d\d?[-/ ]+\d", text):
        one, other = (_midnight(text, order) for order in DATE_ORDERS)
        if one != other:
            raise UnknownDateOrder(
                f"could be {one.day} {one:%B} or {other:%B} {other.day}; write the year first, as in 2018-08-28"
            )
    starts = (_NUMBERED_MONTHS[date_order or "day-first"], *_NAMED_MONTHS)
    return _in_one_of((*_YEAR_FIRST, *(f"{start} {year}" for start in starts for year in ("%Y", "%y"))), text)


@lru_cache(2048)
def _time_of_day(text: str) -> timedelta:
    if re.fullmatch(r"24(\D0+)*", text):
        return timedelta(days=1)
    return _in_one_of(_CLOCKS, text.replace(".m", "m").replace("h", ":")) - datetime(1900, 1, 1)


def _in_one_of(formats: Iterable[str], text: str) -> datetime:
    words = " ".join(word[:6] if word.isdigit() else word for word in re.findall(r"\d+|[a-z]+", text))  # microseconds
    for one in formats:
        with suppress(ValueError):
            return datetime.strptime(words, one)
    raise ValueError
