"""The five things that `solve` takes as `extensions`. They are checked there, so that all ranks hear of a fault."""

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from numpy.typing import ArrayLike

# A dict, Series or DataFrame. A key is a name, with one number or one for each hour, or (name, hour) with one number.
ByName = Any


@dataclass(frozen=True, eq=False)
class _Sum:
    name: str
    _: KW_ONLY
    on: ByName = None
    start: ByName = None
    stop: ByName = None
    output: ByName = None
    unmet_load: ByName = None
    charge: ByName = None
    discharge: ByName = None
    level: ByName = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Constraint(_Sum):
    """Bounds a weighted sum of day-ahead variables over the day, or with `each_hour` in every hour.

    A free initial state has no start or stop in hour 0.
    """

    lower: ArrayLike | None = None
    upper: ArrayLike | None = None
    each_hour: bool = False


@dataclass(frozen=True, eq=False)
class Cost(_Sum):
    """Adds a weighted sum of day-ahead variables, in dollars, to the day-ahead cost."""


@dataclass(frozen=True, eq=False)
class Scenario:
    """Changes from the forecast, by bus and by unit, that the adversary tries besides its set."""

    name: str
    _: KW_ONLY
    load_change_mw: ByName = None
    renewable_change_mw: ByName = None


@dataclass(frozen=True, eq=False)
class Search:
    """`function(best)` returns or yields commitments, each [hour, thermal unit], that may beat the best schedule."""

    name: str
    function: Callable[[Any], Iterable[ArrayLike] | None]


@dataclass(frozen=True, eq=False)
class Cut:
    """`function(priced)` returns None, or (constant, weights) for the row: exposure >= constant + sum(weights * on).

    `valid` declares that every row holds for every commitment. Without it the run is uncertified.
    """

    name: str
    function: Callable[[Any], tuple[float, ArrayLike] | None]
    _: KW_ONLY
    valid: bool = False


Extension = Constraint | Cost | Scenario | Search | Cut


def title_of(extension: Extension | _Sum) -> str:
    return f"{type(extension).__name__.lower()} {extension.name!r}"
