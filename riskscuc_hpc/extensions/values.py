"""Reads the numbers that a user gives by name and hour."""

from collections.abc import Iterator, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ..case import Floats, Ints
from ..errors import InputError
from ..formats.findings import quoted, suggestion


class Items:
    """What the keys of a table may name."""

    def __init__(self, kind: str, names: Sequence[str]) -> None:
        self.kind, self.positions = kind, {name: position for position, name in enumerate(names)}


class Entries(NamedTuple):
    hour: Ints
    item: Ints
    value: Floats


def numbers(value: Any, count: int, where: str, *, endless: float | None = None) -> Floats:
    """One number or `count` of them, as `count`. All must be finite, or else `endless`."""
    wanted = "a number" if count == 1 else f"a number, or one for each of the {count} hours"
    try:
        found = np.asarray(value)
        if found.dtype.kind not in "biufO" or value is None:
            raise TypeError
        found = found.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{where} must be {wanted}, not {quoted(value)}") from None
    if found.shape not in ((), (count,)):
        raise InputError(f"{where} must be {wanted}, not {' by '.join(map(str, found.shape))} numbers")
    if (bad := ~np.isfinite(found) & (found != endless)).any():
        raise InputError(f"{where} holds {found[bad][0]}, which is not a finite number")
    return np.broadcast_to(found, count)


def entries(table: Any, items: Items, hours: int, where: str, problems: list[str]) -> Entries:
    """Those that are not 0. Faults go to `problems`."""
    parts = [Entries(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0))]
    for key, value in _pairs(table, where, problems):
        try:
            parts.append(_entries_of(key, value, items, hours, where))
        except InputError as error:
            problems += error.problems
    return Entries(*map(np.concatenate, zip(*parts)))


def _pairs(table: Any, where: str, problems: list[str]) -> Iterator[tuple[Any, Any]]:
    if hasattr(table, "items"):
        yield from table.items()
    elif table is not None:
        problems.append(f"{where} must be a dict, Series or DataFrame by name, not {type(table).__name__}")


def _entries_of(key: Any, value: Any, items: Items, hours: int, where: str) -> Entries:
    name, chosen = key, np.arange(hours)
    if isinstance(key, tuple):
        if len(key) != 2 or not isinstance(key[1], Integral) or not 0 <= int(key[1]) < hours:
            raise InputError(f"{where}: the key {quoted(key)} must be a name, or (name, hour from 0 to {hours - 1})")
        name, chosen = key[0], chosen[[int(key[1])]]
    if (item := items.positions.get(str(name))) is None:
        raise InputError(f"{where}: {quoted(name)} is not {items.kind}{suggestion(str(name), items.positions)}")
    values = numbers(value, len(chosen), f"{where}[{quoted(key)}]")
    used = values != 0
    return Entries(chosen[used], np.full(used.sum(), item), values[used])
