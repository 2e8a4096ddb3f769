"""How much the bound rises if a unit is on, or off, in an hour.

At the relaxation's prices the problem falls apart by unit, and a unit's best day under one extra condition is a
shortest path. Ramps, up and down times and the colder start-up tiers are dropped from that path, so the rise is never
overstated.
"""

import numpy as np

from ..case import Floats
from ..solvers import ABSENT
from ..solvers.model import values_of
from .problem import Problem


def bound_rise(problem: Problem, x: Floats, duals: Floats) -> Floats:
    """[state, hour, unit], state 0 for off and 1 for on. `x` and `duals` are optimal for the LP relaxation."""
    model, commitment = problem.model, problem.commitment
    cost = model.cost - model.matrix().T @ np.where(model.coupling, duals, 0.0)
    hours, units = commitment.on.shape
    paid = cost * x
    relaxed = sum(values_of(paid, columns).sum(axis=0) for columns, _ in [(commitment.on, 0), *commitment.cost])
    running = np.zeros((2, 2, hours, units)) + cost[commitment.on]
    for dispatch in problem.dispatches:
        running[:, :, dispatch.hours] += dispatch.thermal.best_value(cost)
        for columns in (dispatch.thermal.segments, dispatch.thermal.reserve):
            relaxed = relaxed + values_of(paid, columns).sum(axis=(0, 2))

    step = np.zeros((hours, 2, 2, 2, units))  # [hour, state before, now, after, unit]
    for before, after in np.ndindex(2, 2):
        step[:, before, 1, after] = running[1 - before, 1 - after]
    step[:, 0, 1] += values_of(cost, commitment.start)[:, None]
    step[:, 1, 0] += values_of(cost, commitment.stop)[:, None]
    step[:, :, 0] += np.where(model.lower[commitment.on] > 0.5, np.inf, 0)[:, None, None]
    step[:, :, 1] += np.where(model.upper[commitment.on] < 0.5, np.inf, 0)[:, None, None]

    ahead = np.zeros((hours + 1, 2, 2, units))  # the best cost before, and from, each hour by [state before, now]
    behind = np.zeros_like(ahead)
    known, was_on = commitment.start[0] != ABSENT, problem.case.thermal.initial_status_h > 0
    behind[0, 0] = np.where(known & was_on, np.inf, 0)
    behind[0, 1] = np.where(known & ~was_on, np.inf, 0)
    for hour in range(hours):
        behind[hour + 1] = (behind[hour][:, :, None] + step[hour]).min(axis=0)
        back = hours - 1 - hour
        ahead[back] = (step[back] + ahead[back + 1][None]).min(axis=2)
    best = (behind + ahead)[:-1].min(axis=1)
    return np.maximum(np.moveaxis(best, 1, 0) - relaxed, 0.0)
