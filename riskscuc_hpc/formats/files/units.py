"""Units of measure, as a header, a row of units or a title states them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from ...messages import folded

_LONGEST = 60


@dataclass(frozen=True)
class Unit:
    """`size` times a product of powers of money, MW, hours and a unit's capacity."""

    size: Fraction = Fraction(1)
    powers: tuple[int, ...] = (0, 0, 0, 0)
    currency: str = ""

    def times(self, other: "Unit", exponent: int) -> "Unit":
        powers = tuple(mine + exponent * theirs for mine, theirs in zip(self.powers, other.powers))
        return Unit(self.size * other.size**exponent, powers, self.currency or other.currency)


def _words() -> dict[str, Unit]:
    words = {}
    for prefix, size in {
        "": "1e-6",
        "k": "1e-3",
        "kilo": "1e-3",
        "m": "1",
        "mega": "1",
        "g": "1e3",
        "giga": "1e3",
    }.items():
        for name in ("w", "we", "wac", "watt", "watts"):
            words[prefix + name] = Unit(Fraction(size), (0, 1, 0, 0))
        for name in ("wh", "whr"):
            words[prefix + name] = Unit(Fraction(size), (0, 1, 1, 0))
    times = {"h hr hrs hour hours": "1", "min mins minute minutes": "1/60", "s sec second seconds": "1/3600"}
    for names, size in (times | {"d day days": "24"}).items():
        words |= dict.fromkeys(names.split(), Unit(Fraction(size), (0, 0, 1, 0)))
    for names in ("$ usd us$ dollar dollars", "€ eur euro euros", "£ gbp", "cad", "aud", "nzd", "chf"):
        for name in names.split():
            words[name] = Unit(Fraction(1), (1, 0, 0, 0), names.split()[0])
            words[f"k{name}"] = words[f"{name}k"] = Unit(Fraction(1000), (1, 0, 0, 0), names.split()[0])
    words |= dict.fromkeys(("¢", "ct", "cent", "cents"), Unit(Fraction(1, 100), (1, 0, 0, 0)))
    words |= dict.fromkeys(("%", "percent", "pct"), Unit(Fraction(1, 100), (0, 0, 0, 1)))
    return words


_WORDS = _words()
_EVENTS = ("start", "startup", "stop", "shutdown")
# Also those that we do not convert. Single letters are left out, since they are as often names.
_UNIT_LIKE = re.compile(
    r"[%‰¢$€£¥]|(?<![a-z])([kmgt]i?(w|wh|va|var|j)|(kilo|mega|giga|tera)\w+|\w*btu|therms?|hp|p\.?u|per unit|percent"
    r"|fraction|share|ratio|thousands?|millions?|minutes?|mins|seconds?|hours?|days?|weeks?|amps?)(?![a-z])|[a-z]/[a-z]"
)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_DECLARED = re.compile(
    r"(?:\bin |\bunits?\s?[:=,;]\s?|[(\[,;\t]|^)([^\s,;()\[\]]{1,20}?)\.?(?=[\s,;)\]]|$)", re.I | re.M
)


@lru_cache(256)
def parse_unit(text: str) -> Unit | None:
    """The likes of kW, MW/min, MW per 10 minutes, $/kWh and % of Pmax."""
    text = text.lower().replace("_", " ").strip(' ()[]."').removeprefix("in ")
    if len(text) > _LONGEST:
        return None
    text = re.sub(r"(%|percent) ?(of )?(pmax|capacity)", "%", text)
    unit = Unit()
    for place, term in enumerate(re.split(r"/| per ", text)):
        exponent = -1 if place else 1
        number = re.match(r"\s*([1-9][0-9]{0,5})", term)
        names = re.findall(r"[^\s*·-]+", term[number.end() :] if number else term)
        if place and len(names) == 1 and names[0] in _EVENTS:
            continue
        if not names or not all(name in _WORDS for name in names):
            return None
        for factor in (Unit(Fraction(number[1] if number else 1)), *(_WORDS[name] for name in names)):
            unit = unit.times(factor, exponent)
    return unit


def ratio(stated: str, *wanted: str) -> Fraction | None:
    """What turns values in the stated unit into the first wanted one of its kind, or None if there is none."""
    unit = parse_unit(stated)
    for other in map(parse_unit, wanted):
        if unit and other and unit.powers == other.powers:
            return unit.size / other.size
    return None


def looks_like_unit(text: str) -> bool:
    return parse_unit(text) is not None or _UNIT_LIKE.search(text[:200].lower()) is not None


def unit_splits(header: str) -> Iterator[tuple[str, str]]:
    """Each way to read a header as a name and a unit: `Load (kW)`, `load_kw`, `Pmin %`."""
    header = header[:200]
    for bracket in _BRACKETS.finditer(header):
        if looks_like_unit(bracket[1]):
            yield f"{header[: bracket.start()].strip()} {header[bracket.end() :].strip()}".strip(), bracket[1].strip()
    for gap in re.finditer(r"[\s_,/]+(?![(\[])|(?=[%¢$€£])", header):
        name, unit = header[: gap.start()], header[gap.end() :]
        if folded(name) and unit.lower() not in ("w", "s", "d") and parse_unit(unit):
            yield name, unit


def unit_in_cell(text: str) -> str:
    """Of a cell in a row of units, which may also describe its column; blank if it states none."""
    if parse_unit(text) is None:
        text = next((unit for _, unit in unit_splits(text)), text)
    return text if looks_like_unit(text) else ""


def declared_units(text: str) -> list[str]:
    """Those that a title or a comment declares, as in `All values in kW`."""
    words = (match[1].strip('"') for match in _DECLARED.finditer(text[:10_000]))
    scaled = ("thousands", "millions", "pu", "p.u", "%")
    return [word for word in words if word.lower() in scaled or (len(word) > 1 and parse_unit(word))]
