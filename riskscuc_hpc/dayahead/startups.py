"""What a start costs beyond the hottest tier, by the matching formulation of Knueven, Ostrowski and Watson.

Each start is either cold or matched to an earlier stop, and a stop is matched at most once. Without that last rule
one fractional stop would make several starts warm.
"""

import numpy as np

from ..case import Bools, Floats, Ints, Thermal
from ..solvers import ABSENT, LinearModel, Term


def tier_extra(units: Thermal, hours_off: Ints) -> Floats:
    """[..., unit]: what a start after so many hours off costs beyond the hottest one."""
    extra = units.startup_cost - units.startup_cost[:, :1]
    return np.where(hours_off[..., None] >= units.startup_after_h, extra, 0.0).max(axis=-1)


def switching_cost(units: Thermal, on: Bools, which: Ints | slice = slice(None)) -> Floats:
    """What the starts and stops of each column of [hour, column] cost, as the pattern of that one of `which` units."""
    status, after_h, tiers = units.initial_status_h[which], units.startup_after_h[which], units.startup_cost[which]
    before = np.where(status == 0, on[0], status > 0)
    offline_h, total = np.where(status == 0, np.inf, np.maximum(-status, 0)), np.zeros(len(status))
    for now in on:
        start = np.where(after_h <= offline_h[:, None], tiers, tiers[:, :1]).max(axis=1)
        total += (now & ~before) * start + (before & ~now) * units.shutdown_cost[which]
        offline_h, before = np.where(now, 0, offline_h + 1), now
    return total


def add_matching(model: LinearModel, units: Thermal, start: Ints, stop: Ints) -> list[Term]:
    """What starts cost beyond the hottest tier, as terms over [hour, unit] columns.

    This is the matching formulation of Knueven, Ostrowski and Watson. Each start is cold or matched to an earlier stop.
    A stop is matched at most once, or one fractional stop would make several starts warm.
    """
    hour = np.arange(len(start))[:, None]
    coldest = units.startup_cost[:, -1] - units.startup_cost[:, 0]
    tiered = (start != ABSENT) & (coldest > 0)
    if not tiered.any():
        return []
    cold = model.add_columns(tiered, 0, 1, name="cold_start")
    cost: list[Term] = [(cold, coldest)]
    starts = model.add_rows(tiered, [(cold, 1), (start, -1)], lower=0, name="start_tier")
    stops = model.add_rows(tiered & (hour + units.min_down_h < len(start)), [(stop, -1)], upper=0, name="stop_match")

    def match(where: np.ndarray, extra: Floats, stop_rows: Ints, name: str) -> None:
        where = where & tiered & (extra < coldest)
        if where.any():
            pairs = model.add_columns(where, 0, 1, name=name)
            model.add_entries(starts, pairs, 1)
            model.add_entries(stop_rows, pairs, 1)
            cost.append((pairs, extra))

    for lag in range(1, len(start)):
        stop_rows = np.roll(stops, lag, axis=0)
        possible = (hour >= lag) & (lag >= units.min_down_h) & (stop_rows != ABSENT)
        match(possible, tier_extra(units, np.full(len(coldest), lag)), stop_rows, f"start_after_{lag}h")

    was_off = (units.initial_status_h < 0) & (coldest > 0)
    stop_before_the_day = model.add_rows(was_off[None], [], upper=1, name="initial_stop_match")
    match(was_off, tier_extra(units, hour - units.initial_status_h), stop_before_the_day, "first_start")
    return cost
