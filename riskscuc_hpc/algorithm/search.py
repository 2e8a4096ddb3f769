"""The price-cap search: the cheapest schedule that serves the worst grid points without dear output."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from ..case import Bools, Case, Schedule
from ..dayahead.dispatch import forecast
from ..dayahead.minimise import Goal, Minimiser
from ..dayahead.problem import Problem
from ..network import Limit
from ..parallel import Link
from ..solvers import MipSolver
from .notes import Found
from .secant import realtime_conditions
from .subproblems import price_commitment
from .workspace import Workspace

MARGINS = (0.2, 0.0, 0.4)
MAX_CAPS = 12
MAX_ROUNDS = 4
NODES = 30
GAP = 5e-5
# Output above the cap is priced rather than barred, so that a pocket with only dear units still has a schedule.
DEAR_OUTPUT_WEIGHT = 20.0


@dataclass(frozen=True)
class Search:
    cap_per_mwh: float
    margin: float

    @property
    def name(self) -> str:
        return f"search {self.cap_per_mwh:.6g} {self.margin:g}"


def plan_searches(work: Workspace, baseline: Schedule) -> list[Search]:
    """Caps are the fleet's cost levels from the day-ahead price up. The likeliest come first."""
    assert work.uncertainty is not None
    case, units, hours = work.case, work.case.thermal, list(work.case.critical_hours)
    load = np.maximum(case.load_mw[hours], 0) + 1e-9
    price = np.average(baseline.prices_per_mwh[hours], weights=load, axis=1).max()
    cost, width = units.segment_cost_per_mwh[units.segment_mw > 0], units.segment_mw[units.segment_mw > 0]
    levels, level_of = np.unique(cost, return_inverse=True)
    supply = np.bincount(level_of, width).cumsum()
    first = min(int(np.searchsorted(levels, price - 1e-6)), len(levels) - 1)
    # Levels that add next to no supply make next to the same search, so caps step by the size of the stress.
    stress = abs(work.points @ (work.uncertainty.load_mw.sum(axis=1) - work.uncertainty.renewable_mw.sum(axis=1))).max()
    steps = supply[first:][:1] + stress * np.append(0, 0.125 * 1.6 ** np.arange(MAX_CAPS - 1))[:, None]
    caps = levels[np.unique(np.searchsorted(supply, steps.ravel()).clip(max=len(levels) - 1))]
    likeliest = np.searchsorted(
        caps, levels[np.searchsorted(supply, supply[first:][:1] + stress / 4).clip(max=len(levels) - 1)]
    )
    rank = abs(np.arange(len(caps)) - likeliest.sum() + 0.25)
    pairs = sorted((rank[c] + 1.1 * m, caps[c], margin) for c in range(len(caps)) for m, margin in enumerate(MARGINS))
    return [Search(float(cap), margin) for _, cap, margin in pairs]


class _Cheapest(Goal):
    def __init__(self, link: Link, slack: float) -> None:
        self._link, self._slack, self.value = link, slack, inf

    def offer(self, on: Bools, value: float) -> None:
        if value < self.value:
            self.value, self.incumbent = value, on

    def enough(self) -> float:
        return self.value - self._slack

    def cancelled(self) -> bool:
        return self._link.cancelled


def _window(case: Case) -> list[int]:
    """Outside it the dispatch hardly depends on the free hours, so the search leaves it out."""
    return sorted({hour + step for hour in case.free_hours for step in (-1, 0, 1)} & set(range(case.hours)))


def _require(work: Workspace, problem: Problem, search: Search, point: int) -> None:
    assert work.uncertainty is not None
    case, model = work.case, problem.model
    scenario = work.uncertainty.scenario(case, np.array(case.critical_hours), work.points[point])
    scenario = replace(scenario, load_mw=scenario.load_mw + search.margin * scenario.exposed_mw)
    conditions = realtime_conditions(case, scenario, case.risk.step_minutes / 60)
    dispatch = problem.add_dispatch(conditions, lambda terms: None, model.add_cost)
    excess = np.maximum(case.thermal.segment_cost_per_mwh - search.cap_per_mwh, 0.0)
    model.add_cost(
        [(dispatch.thermal.segments, np.where(excess > 0, excess + 1, 0))], DEAR_OUTPUT_WEIGHT * case.risk.rho
    )


def run_search(
    work: Workspace, link: Link, search: Search, baseline: Schedule, points: Sequence[int], limits: set[Limit]
) -> None:
    case = work.case
    problem = Problem(case, work.flow, limits)
    problem.commitment.restrict_outside(baseline.on, case.free_hours)
    problem.add_dispatch(forecast(case, _window(case)))
    required, new = set[int](), list(points)
    for _ in range(MAX_ROUNDS):
        for point in new:
            _require(work, problem, search, point)
        required.update(new)
        goal = _Cheapest(link, GAP * abs(baseline.cost))
        minimiser = Minimiser(problem, MipSolver(), goal)
        if not minimiser.relax():
            return
        minimiser.round_off(GAP)
        if goal.incumbent is None:
            minimiser.branch(GAP, NODES)
        if goal.incumbent is None or link.cancelled:
            return
        found: Found = price_commitment(work, link, goal.incumbent, limits, None)
        link.tell(found)
        if not (found.candidate and found.candidate.exposure) or found.candidate.exposure.point in required:
            return
        new = [found.candidate.exposure.point]
