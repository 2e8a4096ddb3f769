"""The risk-aware optimum by trying every commitment: of the critical hours in the paper's market, else of the day."""

from dataclasses import replace
from itertools import product
from math import inf
from typing import NamedTuple

import numpy as np

from .dayahead import FREE, cheapest_hedge, day_ahead, scarcity
from .realtime import exposure, stressed
from .rolling import window_exposure
from .uncertainty import default_grid


class Point(NamedTuple):
    on: np.ndarray  # [hour, unit]
    day_ahead_cost: float
    exposure: float


def exposure_of(case, on, grid):
    """In the full market the window is the case's own, so give that a margin of the whole day for the true figure."""
    if case.market == "paper":
        return exposure(case, on, grid)
    hourly = replace(case, risk=replace(case.risk, step_minutes=60))
    points = [point for point in grid or default_grid(case) if point[0].max() > 0]
    return max([0.0] + [window_exposure(case, on, *stressed(hourly, *point)) for point in points])


def commitments(case, baseline=None):
    """Each choice for the critical hours; the other hours are free, or the baseline's outside the free hours."""
    fixed = np.full((case.hours, len(case.thermal.names)), FREE) if baseline is None else baseline.astype(int)
    fixed[list(case.free_hours)] = FREE
    critical = list(case.critical_hours if case.market == "paper" else case.free_hours)
    for states in product((0, 1), repeat=fixed[critical].size):
        fixed[critical] = np.reshape(states, (len(critical), -1))
        yield fixed.copy()


def enumerate_points(case, baseline=None):
    """The cheapest feasible schedule for each commitment of the critical hours."""
    grid, solved = default_grid(case), (day_ahead(case, fixed) for fixed in commitments(case, baseline))
    return [Point(on, cost, exposure_of(case, on, grid)) for cost, on in solved if cost < inf]


def optimum(case, baseline=None, grid=None, any_scarcity=False):
    """The least of day-ahead cost + rho * exposure. Exposure is never negative, so dear schedules need no pricing."""
    grid, best, most = grid or default_grid(case), inf, scarcity(case)
    solved = [(*day_ahead(case, fixed), fixed) for fixed in commitments(case, baseline)]
    for cost, on, fixed in sorted(solved, key=lambda found: found[0]):
        if cost < best and (paid := case.risk.rho * exposure_of(case, on, grid)) < best - cost:
            best = min(best, paid + (cost if any_scarcity else cheapest_hedge(case, fixed, most)[0]))
    return best
