"""Who may hold each reserve product, how much capacity that ties up, and what a shortfall costs."""

from itertools import permutations
from math import inf

import numpy as np

from ..case import Bools, Case, Floats, Reserve, Schedule
from .findings import where_positive
from .limits import hourly_terms, starts_within


def may_hold(case: Case, product: Reserve, on: Bools) -> Bools:
    """[hour, unit]."""
    return product.eligible & (on | starts_within(case, product.response_minutes if product.offline else None))


def tied_up_mw(case: Case, schedule: Schedule, *, downward: bool, within_minutes: float = inf) -> Floats:
    """[hour, unit]. Nested products share their MW, so the largest of them stands for all."""
    own, shared = np.zeros((2, *schedule.on.shape))
    for product, held in zip(case.reserves, schedule.reserve_mw):
        if product.downward == downward and product.response_minutes <= within_minutes:
            own, shared = (own, np.maximum(shared, held)) if product.nested else (own + held, shared)
    return own + shared


def shortfall_steps(product: Reserve) -> Floats:
    return np.zeros((0, 2)) if product.shortfall_steps is None else product.shortfall_steps


def shortfall_cost(product: Reserve, held_mw: Floats) -> float:
    """A shortfall that is not allowed is a broken rule, and has no cost."""
    left_mw, cost = np.maximum(product.requirement_mw - held_mw.sum(axis=1), 0.0), 0.0
    for width_mw, price in [*shortfall_steps(product), (inf, product.shortfall_cost_per_mwh)]:
        taken_mw = np.minimum(left_mw, width_mw)
        cost += price * taken_mw.sum() if price < inf else 0.0
        left_mw = left_mw - taken_mw
    return float(cost)


def reserve_violations(case: Case, schedule: Schedule) -> list[str]:
    names, messages = case.thermal.names, []
    allowed = [may_hold(case, product, schedule.on) for product in case.reserves]
    for product, held, may in zip(case.reserves, schedule.reserve_mw, allowed):
        label = f"reserve {product.name}"
        messages += where_positive(-held, names, f"holds a negative amount of {label}")
        messages += where_positive(held * ~product.eligible, names, f"is not eligible for {label} but adds to it")
        messages += where_positive(held * (product.eligible & ~may), names, f"is off, yet adds to {label}")
        if np.isinf(product.shortfall_cost_per_mwh):
            short_mw = product.requirement_mw - held.sum(axis=1) - shortfall_steps(product)[:, 0].sum()
            messages += where_positive(short_mw[:, None], [label], "falls short")
    if schedule.reserve_prices_per_mwh is not None:
        labels = [f"reserve {product.name}" for product in case.reserves]
        messages += where_positive(-schedule.reserve_prices_per_mwh.T, labels, "is priced below 0", "$/MWh")
    return [*messages, *_capacity_violations(case, schedule), *_nesting_violations(case, schedule, allowed)]


def _capacity_violations(case: Case, schedule: Schedule) -> list[str]:
    """A running unit's upward reserve is also checked with its output."""
    units, on, terms = case.thermal, schedule.on, hourly_terms(case)
    up, down = (tied_up_mw(case, schedule, downward=downward) for downward in (False, True))
    room_below = np.maximum(schedule.thermal_mw - terms.min_mw, 0.0)
    messages = [
        *where_positive((up - terms.max_mw) * ~on, units.names, "offers more offline reserve than its capacity"),
        *where_positive((down - room_below) * on, units.names, "has too little output for its downward reserve"),
    ]
    for downward, minutes in sorted({(product.downward, product.response_minutes) for product in case.reserves}):
        if minutes < inf:
            ramp = units.ramp_down_mw_per_h if downward else units.ramp_up_mw_per_h
            reach_mw = np.where(np.isinf(ramp), inf, np.nan_to_num(ramp, posinf=0.0) * minutes / 60)
            excess = tied_up_mw(case, schedule, downward=downward, within_minutes=minutes) - reach_mw
            rule = f"holds more reserve than it can ramp {'down' if downward else 'up'} in {minutes:g} minutes"
            messages += where_positive(np.where(on, excess, 0.0), units.names, rule)
    return messages


def _nesting_violations(case: Case, schedule: Schedule, allowed: list[Bools]) -> list[str]:
    """A unit is paid for what stands under each product, so no MW may be missing from one that it serves."""
    nested, messages = [index for index, product in enumerate(case.reserves) if product.nested], []
    for first, second in permutations(nested, 2):
        given, served = case.reserves[first], case.reserves[second]
        if given.downward == served.downward:
            serves = (
                allowed[first] & allowed[second] & (~schedule.on | (given.response_minutes <= served.response_minutes))
            )
            missing_mw = (schedule.reserve_mw[first] - schedule.reserve_mw[second]) * serves
            rule = f"counts less towards reserve {served.name} than towards {given.name}, which serves it too,"
            messages += where_positive(missing_mw, case.thermal.names, rule)
    return messages
