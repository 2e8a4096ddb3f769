"""Searches: small MIPs whose solutions are good schedules. They prove nothing, and each result is priced exactly."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import inf

import numpy as np

from ..case import Bools, Case, Schedule
from ..dayahead.dispatch import Conditions, forecast
from ..dayahead.minimise import Goal, Minimiser
from ..dayahead.problem import Problem
from ..network import Limit
from ..parallel import Link
from ..solvers import MipSolver
from .secant import realtime_conditions
from .state import Candidate
from .subproblems import price_commitment
from .workspace import Workspace

MARGINS = (0.2, 0.0, 0.4)
MAX_CAPS = 12
MAX_ROUNDS = 4
CAP_REACH_H = 1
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


def hours_near_critical(case: Case, reach_h: int) -> tuple[int, ...]:
    """The free hours within reach of a critical one."""
    return tuple(hour for hour in case.free_hours if min(abs(hour - other) for other in case.critical_hours) <= reach_h)


def _search(
    work: Workspace,
    link: Link,
    start: Schedule,
    hours: Sequence[int],
    points: Sequence[int],
    limits: set[Limit],
    require: Callable[[Problem, int], None],
) -> None:
    """Solves for `hours` with the given grid points required, then again with the worst point of each result."""
    case = work.case
    problem = Problem(case, work.flow, limits)
    problem.commitment.restrict_outside(start.on, hours)
    # Further off, the dispatch hardly depends on the choice, and the result is priced on the whole day anyway.
    beside = {hour + step for hour in (*hours, *case.critical_hours) for step in (-1, 0, 1)}
    problem.add_dispatch(forecast(case, beside & set(range(case.hours))))
    required, new = set[int](), list(points)
    for _ in range(MAX_ROUNDS):
        for point in new:
            require(problem, point)
        required.update(new)
        goal = _Cheapest(link, GAP * abs(start.cost))
        minimiser = Minimiser(problem, MipSolver(), goal)
        if not minimiser.relax():
            return
        minimiser.round_off(GAP)
        if goal.incumbent is None:
            minimiser.branch(GAP, NODES)
        if goal.incumbent is None or link.cancelled:
            return
        found = price_commitment(work, link, goal.incumbent, limits, None)
        link.tell(found)
        if not (found.candidate and found.candidate.exposure) or found.candidate.exposure.point in required:
            return
        new = [found.candidate.exposure.point]


def _with_margin(work: Workspace, point: int, margin: float) -> Conditions:
    assert work.uncertainty is not None
    case = work.case
    scenario = work.uncertainty.scenario(case, np.array(case.critical_hours), work.points[point])
    scenario = replace(scenario, load_mw=scenario.load_mw + margin * scenario.exposed_mw)
    return realtime_conditions(case, scenario, case.risk.step_minutes / 60)


def run_price_cap(
    work: Workspace, link: Link, search: Search, baseline: Schedule, points: Sequence[int], limits: set[Limit]
) -> None:
    """The cheapest schedule that serves the worst points, with a margin, with no output dearer than the cap."""
    case = work.case
    excess = np.maximum(case.thermal.segment_cost_per_mwh - search.cap_per_mwh, 0.0)
    penalty = DEAR_OUTPUT_WEIGHT * case.risk.rho * (excess + (excess > 0))

    def require(problem: Problem, point: int) -> None:
        conditions = _with_margin(work, point, search.margin)
        dispatch = problem.add_dispatch(conditions, lambda terms: None, problem.model.add_cost)
        problem.model.add_cost([(dispatch.thermal.segments, penalty)])

    _search(work, link, baseline, hours_near_critical(case, CAP_REACH_H), points, limits, require)


def run_price_target(
    work: Workspace,
    link: Link,
    centre: Candidate,
    margin: float,
    hours: Sequence[int],
    points: Sequence[int],
    limits: set[Limit],
) -> None:
    """The cheapest schedule whose real-time prices stay near those of `centre`.

    By convexity the exposure is at most (Q(load + margin * exposed) - Q(load)) / margin, and by duality Q(load) is at
    least a constant less the running units' profits at any prices. So this minimises an over-estimate.
    """
    case, units = work.case, work.case.thermal
    weight, critical = case.risk.rho / margin, np.array(case.critical_hours)

    def require(problem: Problem, point: int) -> None:
        by_period = work.adversary.clear(work.critical(centre.schedule.on), point).prices_per_mwh[:, units.bus]
        price = by_period.reshape(len(critical), -1, len(units.bus)).mean(axis=1)
        above_pmin = (units.segment_mw * np.maximum(price[..., None] - units.segment_cost_per_mwh, 0)).sum(axis=2)
        profit = price * units.pmin_mw - units.cost_at_pmin_per_h + above_pmin
        problem.add_dispatch(_with_margin(work, point, margin), partial(problem.model.add_cost, scale=weight))
        problem.model.add_cost([(problem.commitment.on[critical], profit)], weight)

    _search(work, link, centre.schedule, hours, points, limits, require)
