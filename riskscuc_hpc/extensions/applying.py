"""Checks a call's extensions against its case."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar, get_args

import numpy as np

from ..case import Case
from ..errors import InputError
from ..formats.assembly.switching import packed_rows, rows_of
from ..formats.findings import listed, quoted
from .declarations import Constraint, Cost, Cut, Extension, Scenario, Search, title_of
from .hooks import Hooks
from .linear import constraints_of, costs_of
from .scenarios import harmless, scenarios_of

T = TypeVar("T")
MOST_PROBLEMS = 20


def extended(case: Case, extensions: object, allowed: tuple[type, ...], user: str) -> tuple[Case, Hooks]:
    """The case with the constraints, costs and scenarios in it, and the rest. `user` is what takes only `allowed`."""
    given = _checked(extensions, allowed, user)

    def all_of(kind: type[T]) -> list[T]:
        return [one for one in given if isinstance(one, kind)]

    problems: list[str] = []
    constraints = constraints_of(case, all_of(Constraint), problems)
    costs, scenarios = costs_of(case, all_of(Cost), problems), scenarios_of(case, all_of(Scenario), problems)
    if more := problems[MOST_PROBLEMS:]:
        problems[MOST_PROBLEMS:] = [f"and {len(more):,} more problems"]
    if problems:
        raise InputError(*problems)
    hooks = _hooks_among(given)
    if not given:
        return case, hooks
    notes = [f"Extended from Python by: {listed(map(title_of, given))}"]
    if scenarios and (names := harmless(case, scenarios)):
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
    given, problems = list(extensions) if is_many else [extensions], []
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
