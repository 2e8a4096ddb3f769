"""Checks a call's extensions against its case, and turns them into the arrays that a case holds."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple, TypeVar, get_args

import numpy as np
from scipy.sparse import csr_array, vstack

from ..case import VARIABLES, Case, Constraints, Floats, Ints, StressScenarios, Sums
from ..errors import InputError
from ..formats.assembly.switching import packed_rows, rows_of
from ..messages import listed, quoted, suggestion
from .declarations import Constraint, Cost, Cut, Extension, Scenario, Search, title_of
from .hooks import Hooks

T = TypeVar("T")
MAX_PROBLEMS_SHOWN = 20
NOT_RENEWABLE = ("fixed", "demand")
MAX_WEIGHT_RATIO = 1e6  # a row is scaled to a largest weight of 1, and lighter ones then fall within the tolerances


def extended(case: Case, extensions: object, allowed: tuple[type, ...], user: str) -> tuple[Case, Hooks]:
    """The case with the constraints, costs and scenarios in it, and the rest. `user` is what takes only `allowed`."""
    given = _checked(extensions, allowed, user)

    def all_of(kind: type[T]) -> list[T]:
        return [one for one in given if isinstance(one, kind)]

    problems: list[str] = []
    constraints = _constraints_of(case, all_of(Constraint), problems)
    costs = _costs_of(case, all_of(Cost), problems)
    scenarios = _scenarios_of(case, all_of(Scenario), problems)
    if more := problems[MAX_PROBLEMS_SHOWN:]:
        problems[MAX_PROBLEMS_SHOWN:] = [f"and {len(more):,} more problems"]
    if problems:
        raise InputError(*problems)
    hooks = _hooks_among(given)
    if not given:
        return case, hooks
    notes = [f"Extended from Python by: {listed(map(title_of, given))}"]
    if scenarios and (names := _harmless(case, scenarios)):
        notes.append(f"Scenarios that raise no load in a critical hour have no exposure: {listed(names)}")
    if constraints and (of_source := rows_of(case.constraints, from_source=True)):
        constraints = packed_rows([*of_source, *rows_of(constraints, from_source=False)])
    return replace(
        case,
        constraints=constraints or case.constraints,
        added_costs=costs or case.added_costs,
        stress_scenarios=scenarios or case.stress_scenarios,
        notes=(*case.notes, *notes),
    ), hooks


def for_many_days(extensions: object, has_risk_aware: bool, user: str) -> tuple[tuple[Extension, ...], Hooks]:
    """The constraints, costs and scenarios, which each day's case is to be `extended` by, and the rest."""
    allowed = (Constraint, Cost, Scenario, *((Search, Cut) if has_risk_aware else ()))
    given = _checked(extensions, allowed, f"{user} without the risk-aware model")
    return tuple(one for one in given if not isinstance(one, Search | Cut)), _hooks_among(given)


def _hooks_among(given: list[Extension]) -> Hooks:
    searches = {one.name: one for one in given if isinstance(one, Search)}
    return Hooks(searches, {one.name: one for one in given if isinstance(one, Cut)})


def _checked(extensions: Any, allowed: tuple[type, ...], user: str) -> list[Extension]:
    if extensions is None:
        return []
    is_many = isinstance(extensions, Iterable) and not isinstance(extensions, str | Mapping)
    given = list(extensions) if is_many else [extensions]
    problems = []
    for one in given:
        if not isinstance(one, Extension):
            kinds = ", ".join(kind.__name__ for kind in get_args(Extension))
            problems.append(f"an extension must be one of {kinds}, not {type(one).__name__}")
        elif not isinstance(one.name, str) or not one.name.strip() or not one.name.isprintable() or "/" in one.name:
            problems.append(f"{quoted(one.name)} cannot name an extension: give a line of text with no '/'")
        elif not isinstance(one, allowed):
            problems.append(f"{title_of(one)}: {user} has no use for a {type(one).__name__.lower()}")
        elif isinstance(one, Search | Cut) and not callable(one.function):
            problems.append(f"{title_of(one)}: function must be callable, not {type(one.function).__name__}")
        elif not isinstance(flag := getattr(one, "valid", getattr(one, "each_hour", False)), bool | np.bool_):
            problems.append(f"{title_of(one)}: {quoted(flag)} stands where True or False belongs")
    if not problems:
        counts = Counter(map(title_of, given))
        problems = [
            f"{title} is given {count} times; each needs its own name" for title, count in counts.items() if count > 1
        ]
    if problems:
        raise InputError(*problems)
    return given


class _Items(NamedTuple):
    """What the keys of a table may name."""

    kind: str
    positions: dict[str, int]

    @classmethod
    def of(cls, kind: str, names: Sequence[str]) -> "_Items":
        return cls(kind, {name: position for position, name in enumerate(names)})


class _Entries(NamedTuple):
    hour: Ints
    item: Ints
    value: Floats


def _numbers(value: Any, count: int, where: str, *, endless: float | None = None) -> Floats:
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


def _entries(table: Any, items: _Items, hours: int, where: str, problems: list[str]) -> _Entries:
    """Those that are not 0. Faults go to `problems`."""
    parts = [_Entries(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0))]
    if table is not None and not hasattr(table, "items"):
        problems.append(f"{where} must be a dict, Series or DataFrame by name, not {type(table).__name__}")
    for key, value in table.items() if hasattr(table, "items") else ():
        try:
            parts.append(_entries_of_key(key, value, items, hours, where))
        except InputError as error:
            problems += error.problems
    return _Entries(*map(np.concatenate, zip(*parts)))


def _entries_of_key(key: Any, value: Any, items: _Items, hours: int, where: str) -> _Entries:
    name, chosen = key, np.arange(hours)
    if isinstance(key, tuple):
        if len(key) != 2 or not isinstance(key[1], Integral) or not 0 <= int(key[1]) < hours:
            raise InputError(f"{where}: the key {quoted(key)} must be a name, or (name, hour from 0 to {hours - 1})")
        name, chosen = key[0], chosen[[int(key[1])]]
    if (item := items.positions.get(str(name))) is None:
        raise InputError(f"{where}: {quoted(name)} is not {items.kind}{suggestion(str(name), items.positions)}")
    values = _numbers(value, len(chosen), f"{where}[{quoted(key)}]")
    used = values != 0
    return _Entries(chosen[used], np.full(used.sum(), item), values[used])


def _constraints_of(case: Case, given: Sequence[Constraint], problems: list[str]) -> Constraints | None:
    if not given:
        return None
    items = _items(case)
    parts, bounds = [], []
    for one in given:
        count = case.hours if one.each_hour else 1
        parts.append(_sums_of(one, items, case.hours, problems, each_hour=bool(one.each_hour)))
        try:
            bounds.append(_bounds(one, count))
            if not problems:
                _check_empty_sums(parts[-1], *bounds[-1])
                _check_weight_ratio(parts[-1])
        except InputError as error:
            problems += error.problems
    if problems:
        return None
    lower, upper = np.hstack(bounds)
    return Constraints(_joined(parts), lower, upper)


def _costs_of(case: Case, given: Sequence[Cost], problems: list[str]) -> Sums | None:
    if not given:
        return None
    items = _items(case)
    return _joined([_sums_of(one, items, case.hours, problems, each_hour=False) for one in given])


def _items(case: Case) -> dict[str, _Items]:
    thermal = _Items.of("a thermal unit", case.thermal.names)
    stores = _Items.of("a storage unit", case.storage.names if case.storage else ())
    return {
        **dict.fromkeys(("on", "start", "stop"), thermal),
        "output": _Items.of("a thermal or profiled unit", case.thermal.names + case.profiled.names),
        "unmet_load": _Items.of("a bus", case.network.bus_names),
        **dict.fromkeys(("charge", "discharge", "level"), stores),
    }


def _sums_of(
    one: Constraint | Cost, items: dict[str, _Items], hours: int, problems: list[str], each_hour: bool
) -> Sums:
    title, known = title_of(one), len(problems)
    parts = [_entries(getattr(one, name), items[name], hours, f"{title}: {name}", problems) for name in VARIABLES]
    hour, item, weight = map(np.concatenate, zip(*parts))
    tables = [getattr(one, name) for name in VARIABLES]
    if len(problems) == known and not any(table is not None and len(table) for table in tables):
        problems.append(f"{title} names no variable; give any of {', '.join(VARIABLES)}")
    variable = np.repeat(np.arange(len(VARIABLES)), [len(part.hour) for part in parts])
    if each_hour:
        return Sums(tuple(f"{one.name} in hour {place}" for place in range(hours)), hour, variable, hour, item, weight)
    return Sums((one.name,), np.zeros_like(hour), variable, hour, item, weight)


def _bounds(one: Constraint, count: int) -> Floats:
    title = title_of(one)
    if one.lower is None and one.upper is None:
        raise InputError(f"{title} needs `lower` or `upper`")
    lower = _numbers(-np.inf if one.lower is None else one.lower, count, f"{title}: lower", endless=-np.inf)
    upper = _numbers(np.inf if one.upper is None else one.upper, count, f"{title}: upper", endless=np.inf)
    if (crossed := lower > upper).any():
        raise InputError(f"{title}: lower, {lower[crossed][0]:g}, is above upper, {upper[crossed][0]:g}")
    return np.array([lower, upper])


def _check_empty_sums(sums: Sums, lower: Floats, upper: Floats) -> None:
    is_empty = np.bincount(sums.row, minlength=len(sums.names)) == 0
    if (impossible := is_empty & ((lower > 0) | (upper < 0))).any():
        name = sums.names[impossible.argmax()]
        raise InputError(f"constraint {name!r} has no weight but 0, and its bounds leave out 0")


def _check_weight_ratio(sums: Sums) -> None:
    """A huge weight on `on` would make a solver ignore those on `output`. Rounding noise beside its like may go."""
    heaviest = np.zeros((len(sums.names), len(VARIABLES)))
    np.maximum.at(heaviest, (sums.row, sums.variable), abs(sums.weight))
    if (lost := (heaviest > 0) & (MAX_WEIGHT_RATIO * heaviest < heaviest.max(axis=1, keepdims=True))).any():
        row, light = np.argwhere(lost)[0]
        heavy = heaviest[row].argmax()
        raise InputError(
            f"constraint {sums.names[row]!r}: a weight of {heaviest[row, heavy]:g} on `{VARIABLES[heavy]}` is over "
            f"{MAX_WEIGHT_RATIO:.0e} times any on `{VARIABLES[light]}`, which a solver would then ignore. "
            "Use the least weight that does the job, such as a unit's Pmax"
        )


def _joined(parts: list[Sums]) -> Sums:
    """In a set order, so that the order of a dict does not make another case."""
    firsts = np.cumsum([0, *(len(part.names) for part in parts)])
    row = np.concatenate([part.row + first for part, first in zip(parts, firsts)])
    rest = [np.concatenate([getattr(part, name) for part in parts]) for name in ("variable", "hour", "item", "weight")]
    order = np.lexsort([*reversed(rest), row])
    return Sums(sum((part.names for part in parts), ()), row[order], *(values[order] for values in rest))


def _scenarios_of(case: Case, given: Sequence[Scenario], problems: list[str]) -> StressScenarios | None:
    if not given:
        return None
    buses = _Items.of("a bus", case.network.bus_names)
    units = _Items.of("a renewable unit", case.profiled.names)
    for name, kind in zip(case.profiled.names, case.profiled.kinds):
        if kind in NOT_RENEWABLE:
            del units.positions[name]

    def changes(name: str, items: _Items, width: int) -> csr_array:
        blocks = []
        for one in given:
            hour, item, mw = _entries(getattr(one, name), items, case.hours, f"{title_of(one)}: {name}", problems)
            kept = np.isin(hour, case.critical_hours)
            blocks.append(csr_array((mw[kept], (hour[kept], item[kept])), shape=(case.hours, width)))
        return csr_array(vstack(blocks, format="csr"))

    return StressScenarios(
        tuple(one.name for one in given),
        changes("load_change_mw", buses, len(case.network.bus_names)),
        changes("renewable_change_mw", units, len(case.profiled.names)),
    )


def _harmless(case: Case, scenarios: StressScenarios) -> list[str]:
    """The names of those that raise no load in a critical hour. Consumers pay only for load above the forecast."""
    rises = (scenarios.load_change_mw > 0).sum(axis=1).reshape(-1, case.hours).any(axis=1)
    return [name for name, has_rise in zip(scenarios.names, rises) if not has_rise]
