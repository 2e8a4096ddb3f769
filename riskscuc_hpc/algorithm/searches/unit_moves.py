"""Changes to one unit of a small fleet, or to two, for the closing search of the scenario model."""

from itertools import combinations_with_replacement

import numpy as np

from ...case import Bools, Case, Floats, Schedule
from .moves import keeps_unit_rules
from .polish import loss_at_prices

A_UNIT, SWAPS = 3, 4  # the likeliest moves of each direction that are kept, and of those the ones that are paired


def likely_moves(case: Case, schedule: Schedule, worth: Floats) -> list[Bools]:
    """Each switches a unit for a run of hours, or swaps two. `worth` is what a unit saves by [hour, unit] when on."""
    hours = np.arange(case.hours)
    ends = np.array(list(combinations_with_replacement(hours, 2)))
    spans = (hours >= ends[:, :1]) & (hours <= ends[:, 1:])
    found: dict[bool, list[tuple[float, int, Bools]]] = {True: [], False: []}
    for unit in np.flatnonzero(~case.thermal.must_run).tolist():
        now = schedule.on[:, unit]
        for state, moves in found.items():
            patterns = np.unique(np.where(spans, state, now), axis=0)
            patterns = patterns[
                keeps_unit_rules(case, patterns.T, np.full(len(patterns), unit)) & (patterns != now).any(axis=1)
            ]
            every = np.vstack([now, patterns])
            loss = loss_at_prices(case, schedule, unit, every) - every @ worth[:, unit]
            # Worth is only a local guide to a lumpy fleet, so the shortest and the longest move are tried too.
            length, order = (patterns != now).sum(axis=1), np.argsort(loss[1:], kind="stable")
            extremes = [order[length[order].argmin()], order[length[order].argmax()]] if len(order) else []
            moves += [(loss[1 + one] - loss[0], unit, patterns[one]) for one in {*order[:A_UNIT], *extremes}]
    adds, drops = (sorted(moves, key=lambda move: move[0]) for moves in found.values())
    swaps = [(add, drop) for add in adds[:SWAPS] for drop in drops[:SWAPS] if add[1] != drop[1]]
    commitments = []
    for changes in sorted(
        [*((move,) for move in adds + drops), *swaps], key=lambda both: sum(move[0] for move in both)
    ):
        commitments.append(schedule.on.copy())
        for _, unit, pattern in changes:
            commitments[-1][:, unit] = pattern
    return commitments
