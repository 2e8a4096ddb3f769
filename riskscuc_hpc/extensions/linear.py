"""Turns constraints and costs into the arrays that a case holds."""

from collections.abc import Sequence

import numpy as np

from ..case import VARIABLES, Case, Constraints, Floats, Sums
from ..errors import InputError
from .declarations import Constraint, Cost, title_of
from .values import Items, entries, numbers


def constraints_of(case: Case, given: Sequence[Constraint], problems: list[str]) -> Constraints | None:
    if not given:
        return None
    items, parts, bounds = _items(case), [], []
    for one in given:
        count = case.hours if one.each_hour else 1
        parts.append(_sums_of(one, items, case.hours, problems, each_hour=bool(one.each_hour)))
        try:
            bounds.append(_bounds(one, count))
            if not problems:
                _check_empty_sums(parts[-1], *bounds[-1])
        except InputError as error:
            problems += error.problems
    if problems:
        return None
    lower, upper = np.hstack(bounds)
    return Constraints(_joined(parts), lower, upper)


def costs_of(case: Case, given: Sequence[Cost], problems: list[str]) -> Sums | None:
    if not given:
        return None
    items = _items(case)
    return _joined([_sums_of(one, items, case.hours, problems, each_hour=False) for one in given])


def _items(case: Case) -> dict[str, Items]:
    thermal = Items("a thermal unit", case.thermal.names)
    stores = Items("a storage unit", case.storage.names if case.storage else ())
    return {
        **dict.fromkeys(("on", "start", "stop"), thermal),
        "output": Items("a thermal or profiled unit", case.thermal.names + case.profiled.names),
        "unmet_load": Items("a bus", case.network.bus_names),
        **dict.fromkeys(("charge", "discharge", "level"), stores),
    }


def _sums_of(one: Constraint | Cost, items: dict[str, Items], hours: int, problems: list[str], each_hour: bool) -> Sums:
    title, known = title_of(one), len(problems)
    parts = [entries(getattr(one, name), items[name], hours, f"{title}: {name}", problems) for name in VARIABLES]
    hour, item, weight = map(np.concatenate, zip(*parts))
    if len(problems) == known and not any(len(getattr(one, name)) for name in _named_by(one)):
        problems.append(f"{title} names no variable; give any of {', '.join(VARIABLES)}")
    variable = np.repeat(np.arange(len(VARIABLES)), [len(part.hour) for part in parts])
    names = tuple(f"{one.name} in hour {place}" for place in range(hours)) if each_hour else (one.name,)
    return Sums(names, hour * each_hour, variable, hour, item, weight)


def _named_by(one: Constraint | Cost) -> list[str]:
    return [name for name in VARIABLES if getattr(one, name) is not None]


def _bounds(one: Constraint, count: int) -> Floats:
    title = title_of(one)
    if one.lower is None and one.upper is None:
        raise InputError(f"{title} needs `lower` or `upper`")
    lower, upper = (
        numbers(endless if value is None else value, count, f"{title}: {name}", endless=endless)
        for name, value, endless in (("lower", one.lower, -np.inf), ("upper", one.upper, np.inf))
    )
    if (crossed := lower > upper).any():
        raise InputError(f"{title}: lower, {lower[crossed][0]:g}, is above upper, {upper[crossed][0]:g}")
    return np.array([lower, upper])


def _check_empty_sums(sums: Sums, lower: Floats, upper: Floats) -> None:
    is_empty = np.bincount(sums.row, minlength=len(sums.names)) == 0
    for row in np.flatnonzero(is_empty & ((lower > 0) | (upper < 0)))[:1]:
        raise InputError(f"constraint {sums.names[row]!r} has no weight but 0, and its bounds leave out 0")


def _joined(parts: list[Sums]) -> Sums:
    """In a set order, so that the order of a dict does not make another case."""
    firsts = np.cumsum([0, *(len(part.names) for part in parts)])
    row = np.concatenate([part.row + first for part, first in zip(parts, firsts)])
    rest = [np.concatenate([getattr(part, name) for part in parts]) for name in ("variable", "hour", "item", "weight")]
    order = np.lexsort([*reversed(rest), row])
    return Sums(sum((part.names for part in parts), ()), row[order], *(values[order] for values in rest))
