"""Other tools' bounds on a unit's output next to a start or a stop, where they go beyond one limit for each.

What a unit's own fields cannot hold becomes day-ahead constraints of the case.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...case import VARIABLES, Constraints, Floats, Sums, Thermal
from .thermal import Operation

_SLACK_MW = 1e-6
_MARK = "/"  # no user's constraint has it in its name, so it tells those that came with the source
_FOLLOWED = ("pmin_mw", "pmax_mw", "ramp_up_mw_per_h", "ramp_down_mw_per_h", "startup_limit_mw", "shutdown_limit_mw")


class Switching(NamedTuple):
    """By the hour of a start or a stop: bounds on the output in the first hour on, or in the last."""

    start_most_mw: float | Floats
    stop_most_mw: float | Floats
    hours: int
    start_least_mw: float | Floats = 0.0
    stop_least_mw: float | Floats = 0.0


class Row(NamedTuple):
    name: str
    terms: Sequence[tuple[str, int, int, float]]  # variable, hour, item, weight
    lower: float = -math.inf
    upper: float = math.inf


def with_switching(
    rules: Operation, given: Switching, name: str, unit: int, low_mw: Floats, high_mw: Floats
) -> tuple[Operation, list[Row]]:
    """`low_mw` and `high_mw` are the limits of the running unit in each hour."""
    hours, status, rows = np.arange(given.hours), rules.initial_status_h, []
    for move, limit_field, wait_field, spent_h in (
        ("start", "startup_limit_mw", "min_down_h", -status),
        ("stop", "shutdown_limit_mw", "min_up_h", status),
    ):
        least, most = (np.broadcast_to(getattr(given, f"{move}_{end}_mw"), given.hours) for end in ("least", "most"))
        low, high = (mw if move == "start" else np.r_[rules.initial_mw, mw[:-1]] for mw in (low_mw, high_mw))
        possible = hours >= (getattr(rules, wait_field) - spent_h if spent_h > 0 else 1)
        barred = possible & (np.maximum(least, low) > np.minimum(most, np.maximum(low, high)) + _SLACK_MW)
        changes: dict[str, Any] = {}
        if status and barred.any() and (barred == possible).all():
            # It can never make this move, and a minimum time that outlasts the horizon says the same.
            changes[wait_field], possible = given.hours + max(spent_h, 0), np.zeros(given.hours, dtype=bool)
        possible = possible & ~np.isnan(low)
        limit = max(float(most[possible].max() if possible.any() else most.min()), float(low_mw.min()))
        for hour in np.flatnonzero(possible).tolist():
            label = f"the output of {name} at a {move}{_MARK}"
            running = hour - 1 if move == "stop" else hour
            moved, output = (move, hour, unit), ("output", running, unit, 1.0)
            if barred[hour]:
                if low[hour] <= limit + _SLACK_MW:  # or else the limit itself bars it
                    rows.append(Row(f"{label}barred in hour {hour}", [(*moved, 1.0)], upper=0.0))
                continue
            if least[hour] > low[hour] + _SLACK_MW:
                rows.append(Row(f"{label}least in hour {hour}", [output, (*moved, -least[hour])], lower=0.0))
            if most[hour] < min(limit, high[hour]) - _SLACK_MW:
                terms = [output, ("on", running, unit, -high[hour]), (*moved, high[hour] - most[hour])]
                rows.append(Row(f"{label}most in hour {hour}", terms, upper=0.0))
        changes[limit_field] = limit
        rules = replace(rules, **changes)
    return rules, rows


def packed_rows(rows: Sequence[Row]) -> Constraints | None:
    if not rows:
        return None
    terms = [(number, VARIABLES.index(kind), *rest) for number, row in enumerate(rows) for kind, *rest in row.terms]
    *places, weight = np.array(terms, dtype=float).reshape(-1, 5).T.copy()
    row, variable, hour, item = (column.astype(np.int64) for column in places)
    sums = Sums(tuple(one.name for one in rows), row, variable, hour, item, weight)
    return Constraints(sums, np.array([one.lower for one in rows]), np.array([one.upper for one in rows]))


def rows_of(constraints: Constraints | None, *, from_source: bool) -> list[Row]:
    """Those that came with the source, or else those that a user added."""
    if constraints is None:
        return []
    sums, terms = constraints.sums, [list[Any]() for _ in constraints.sums.names]
    for row, variable, *rest in zip(
        *(a.tolist() for a in (sums.row, sums.variable, sums.hour, sums.item, sums.weight))
    ):
        terms[row].append((VARIABLES[variable], *rest))
    rows = map(Row, sums.names, terms, constraints.lower.tolist(), constraints.upper.tolist())
    return [row for row in rows if (_MARK in row.name) == from_source]


def carried_over(rows: Sequence[Row], old: Thermal, new: Thermal) -> tuple[list[Row], list[str]]:
    """A source's rows for the units whose limits and ramps are unchanged, and the names of the changed units."""
    positions, kept, changed = {name: position for position, name in enumerate(new.names)}, [], []
    for row in rows:
        was = row.terms[0][2]
        if (now := positions.get(old.names[was])) is None:
            continue
        if all(np.isclose(getattr(old, field)[was], getattr(new, field)[now]) for field in _FOLLOWED):
            kept.append(row._replace(terms=[(kind, hour, now, weight) for kind, hour, _, weight in row.terms]))
        else:
            changed.append(old.names[was])
    return kept, changed
