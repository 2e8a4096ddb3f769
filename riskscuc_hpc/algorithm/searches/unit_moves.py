"""Changes to one unit of a small fleet, or to two, for the closing search of the scenario model."""

from itertools import product

from ...case import Bools, Case, Floats, Schedule
from ...dayahead.unit_runs import best_moves, scheduled_earnings

SWAPS = 4  # the likeliest moves of each direction that are paired


def likely_moves(case: Case, schedule: Schedule, worth: Floats) -> list[Bools]:
    """Each switches a unit for a run of hours, or swaps two. `worth` is what a unit saves by [hour, unit] when on."""
    on = schedule.on
    moves = best_moves(case, on, scheduled_earnings(case, schedule), worth)
    adds = [move for move in moves if move.on.sum() > on[:, move.unit].sum()]
    drops = [move for move in moves if move.on.sum() < on[:, move.unit].sum()]
    changed = [(move.gain, move.applied_to(on)) for move in moves]
    for add, drop in product(adds[:SWAPS], drops[:SWAPS]):
        if add.unit != drop.unit:
            changed.append((add.gain + drop.gain, drop.applied_to(add.applied_to(on))))
    return [commitment for _, commitment in sorted(changed, key=lambda entry: -entry[0])]
