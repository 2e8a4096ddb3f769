"""Which of a relaxation's decisions are worth splitting a problem on."""

from math import inf
from typing import NamedTuple

import numpy as np

from ..case import Floats, Ints, Thermal
from ..solvers import Lp
from .commitment import FRACTIONAL
from .problem import Problem

WEAKER_SIDE_WEIGHT = 5.0
TRIALS, CHOICES = 8, 6  # units that are tried, and kept: enough to give each of 64 ranks a subtree
NEARLY_AS_UNDECIDED = 0.9
MOST_GAIN = 1e-3  # of the value; a core overstates what a side costs that needs units outside it


class Choice(NamedTuple):
    hour: int
    unit: int
    on: bool


Path = tuple[Choice, ...]


def cost_of_a_run(units: Thermal, price_per_mwh: float) -> Floats:
    """What the shortest run of each unit loses at that price: the first guess at what branching on it gains."""
    earned = np.minimum(units.segment_cost_per_mwh[:, 0], price_per_mwh) * units.pmin_mw
    return units.startup_cost[:, 0] + np.maximum(units.cost_at_pmin_per_h - earned, 0.0) * units.min_up_h


def score(gains: Floats) -> Floats:
    """Of [off or on, ...] gains in the bound."""
    return WEAKER_SIDE_WEIGHT * gains.min(axis=0) + gains.max(axis=0)


def least_decided(on: Floats) -> tuple[Ints, Floats]:
    """Each unit's most fractional hour, and [off or on, unit] how far it then is from either state."""
    hours = np.minimum(on, 1 - on).argmax(axis=0)
    level = on[hours, np.arange(len(hours))]
    return hours, np.array([level, 1 - level])


def _candidates(problem: Problem, on: Floats) -> list[Choice]:
    """A decision for each fractional unit, those that cost most to run first, with the state that it leans to."""
    undecided, load = np.minimum(on, 1 - on), problem.case.load_mw.sum(axis=1)
    # Within a fractional run, its busiest hour decides the others.
    hours = np.where(undecided >= NEARLY_AS_UNDECIDED * undecided.max(axis=0), load[:, None], -inf).argmax(axis=0)
    level = on[hours, np.arange(len(hours))]
    promise = score(cost_of_a_run(problem.case.thermal, 0.0) * np.array([level, 1 - level]))
    ranked = [unit for unit in np.argsort(-promise, kind="stable").tolist() if undecided[:, unit].max() > FRACTIONAL]
    return [Choice(int(hours[unit]), unit, bool(level[unit] > 0.5)) for unit in ranked[:TRIALS]]


def weightiest(problem: Problem, x: Floats, lp: Lp | None) -> tuple[Choice, ...]:
    """With the LP that `x` solves, both sides of each decision are tried, and the cheaper one comes first."""
    choices = _candidates(problem, x[problem.commitment.on])
    if lp is None:
        return tuple(choices[:CHOICES])
    value, basis, tried = float(problem.model.cost[: len(x)] @ x), lp.snapshot(), []
    for choice in choices:
        column, gains = problem.commitment.on[[choice.hour], choice.unit], np.zeros(2)
        for state in (0, 1):
            lp.fix(column, state)
            moved = lp.solve()
            gains[state] = inf if moved is None else problem.model.cost @ moved - value
            lp.return_to(basis)
        lp.set_bounds(column, np.zeros(1), np.ones(1))
        tried.append((-score(np.minimum(gains, MOST_GAIN * abs(value))), choice._replace(on=bool(gains[1] < gains[0]))))
    return tuple(choice for _, choice in sorted(tried)[:CHOICES])
