"""Changes to a commitment that keep to the units' minimum times, fixed states and daily starts."""

import numpy as np

from ...case import FREE, Bools, Case, Ints, day_starts


def reach_h(case: Case) -> int:
    """How far from an hour the commitment may have to change for any unit to be switched in it."""
    units = case.thermal
    return int(np.maximum(units.min_up_h, units.min_down_h)[~units.must_run].max(initial=1))


def keeps_unit_rules(case: Case, on: Bools, units: Ints) -> Bools:
    """For each column of the [hour, column] array, as the pattern of that one of `units`."""
    fleet = case.thermal
    status = fleet.initial_status_h[units]
    before, held_h = np.where(status == 0, on[0], status > 0), np.where(status == 0, np.inf, abs(status))
    keeps = np.ones(len(units), dtype=bool)
    starts = np.zeros_like(on)
    for hour, now in enumerate(on):
        switches, starts[hour] = now != before, now & ~before
        keeps &= ~switches | (held_h >= np.where(before, fleet.min_up_h[units], fleet.min_down_h[units]))
        before, held_h = now, np.where(switches, 1, held_h + 1)
    if fleet.fixed_state is not None:
        keeps &= ((fleet.fixed_state[:, units] == FREE) | (fleet.fixed_state[:, units] == on)).all(axis=0)
    if fleet.daily_starts is not None:
        by_day = np.add.reduceat(starts.astype(int), day_starts(case.times))
        keeps &= (by_day <= fleet.daily_starts[units]).all(axis=0)
    return keeps


def joined(case: Case, origin: Bools, changed: Bools, other: Bools) -> Bools:
    """`other`, with the changes from `origin` to `changed` for each unit that can take them."""
    both = np.where(changed != origin, changed, other)
    return np.where(keeps_unit_rules(case, both, np.arange(both.shape[1])), both, other)
