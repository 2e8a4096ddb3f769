"""The price-cap search: the cheapest schedule that serves the worst points without dear output.

It proves nothing. Each schedule it finds is priced on the whole day and the whole grid.
"""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from ...case import Bools, Case, Floats, Schedule
from ...dayahead.minimise import Goal, Minimiser
from ...dayahead.problem import Problem
from ...dayahead.user_terms import with_joined_hours
from ...dayahead.watch import Tactic
from ...market import Realisation, Window
from ...market.embedding import real_time_conditions
from ...network import Limit
from ...parallel import Link
from ...solvers import MipSolver
from ..notes import Found
from ..pricing import price_commitment
from ..workspace import Workspace

MAX_ROUNDS = 5
NODES = 30
GAP = 5e-5
# Output above the cap is priced rather than barred, so that a pocket with only dear units still has a schedule.
DEAR_OUTPUT_WEIGHT = 10.0
NEAR_THE_CAP = 1.1
PATIENCE = 0.5  # the wait for a better schedule, as a share of the time that the last one took
LEAST_PATIENCE_S = 2.0
DIVING = Tactic(dives_above=0)  # a MIP's own first schedule can be so poor that the wait ends before a good one
RAMP_H = 2  # how far a start or a stop makes itself felt in real time


@dataclass(frozen=True)
class PriceCap:
    caps_per_mwh: Floats  # [critical hour]
    margin: float  # on the extra load
    idle_weight: float
    reach_h: int
    hours: tuple[int, ...]  # the critical hours that it is about
    crosses: bool = False  # its schedule with the one that it starts from

    def free_hours(self, case: Case) -> list[int]:
        return _near(self.hours, self.reach_h, case.free_hours)


@dataclass(frozen=True)
class _Stress:
    """A point of the set, and the critical hours in which it is to be served."""

    point: Floats
    hours: frozenset[int]


class _Cheapest(Goal):
    """Nothing is to be proven, so it stops once a better schedule is long in coming."""

    def __init__(self, link: Link, slack: float) -> None:
        self._link, self._slack, self.value = link, slack, inf
        self._began, self._gives_up = time.monotonic(), inf

    def offer(self, on: Bools, value: float) -> None:
        if value < self.value - self._slack:
            now = time.monotonic()
            self._gives_up = now + max(PATIENCE * (now - self._began), LEAST_PATIENCE_S)
        if value < self.value:
            self.value, self.incumbent = value, on

    def again(self) -> "_Cheapest":
        self._gives_up = 2 * time.monotonic() - self._began
        return self

    def enough(self) -> float:
        return self.value - self._slack

    def cancelled(self) -> bool:
        return self._link.cancelled or time.monotonic() > self._gives_up


def _near(hours: Iterable[int], reach_h: int, among: Iterable[int]) -> list[int]:
    reached = {hour + step for hour in hours for step in range(-reach_h, reach_h + 1)}
    return sorted(reached.intersection(among))


def _require(work: Workspace, problem: Problem, search: PriceCap, point: Floats, hours: Sequence[int]) -> None:
    """Adds a real-time dispatch at the point, which pays for straying from what one price at the cap would call."""
    case, model, adversary = work.case, problem.model, work.adversary
    scenario = adversary.scenario_at(point)
    net_load = scenario.load_mw.sum(axis=1) - scenario.available_mw.sum(axis=1)
    periods = [np.where(adversary.hours == hour, net_load, -inf).argmax() for hour in hours]
    load = scenario.load_mw + search.margin * scenario.exposed_mw
    # The window's other hours are at their forecast, and only pay for what is left unmet.
    cleared = np.array(_near(hours, case.window_margin_h, {*hours, *set(case.window_hours) - set(case.critical_hours)}))
    served = Realisation(load, scenario.available_mw, scenario.exposed_mw).during(np.array(periods))
    conditions = real_time_conditions(
        case,
        cleared,
        served.among_forecasts(case, cleared),
        1 if case.has_full_market else 60 // case.risk.step_minutes,
    )
    dispatch = problem.add_dispatch(conditions, lambda terms: None, model.add_cost)

    units, thermal, is_critical = case.thermal, dispatch.thermal, np.isin(cleared, hours)[:, None]
    cap = np.zeros(is_critical.shape)
    cap[is_critical] = search.caps_per_mwh[np.searchsorted(case.critical_hours, hours)]
    above_cap = (thermal.envelope.hourly.segment_cost_per_mwh - cap[..., None]) * is_critical[..., None]
    dear, cheap = np.maximum(above_cap, 0.0), np.maximum(-above_cap, 0.0)
    dear_fast = np.maximum(units.fast_start_cost_per_mwh(dispatch.hours) - cap[..., None], 0.0) * is_critical[..., None]
    # A shortfall of reserve lifts the energy price as dear output does.
    lifting = [(thermal.segments, dear + (dear > 0)), (thermal.fast, dear_fast + (dear_fast > 0))]
    short = [(columns, np.asarray(prices) * is_critical) for columns, prices in thermal.shortfall_cost]
    model.add_cost([*lifting, *short], DEAR_OUTPUT_WEIGHT * case.risk.weight)
    # Holding cheap output back is how congestion shows, and congestion raises prices with no dear unit running.
    unused = [(thermal.on, (cheap * thermal.envelope.segment_mw).sum(axis=2)), (thermal.segments, -cheap)]
    curtailed = (dispatch.profiled, -np.maximum(cap - case.profiled.cost_per_mwh[dispatch.hours], 0.0) * is_critical)
    model.add_cost([*unused, curtailed], search.idle_weight * min(case.risk.weight, 1.0))


def _cheapest(
    work: Workspace, link: Link, search: PriceCap, start: Schedule, stresses: list[_Stress], limits: set[Limit]
) -> Bools | None:
    case, free = work.case, search.free_hours(work.case)
    problem = Problem(case, work.flow, limits)
    problem.commitment.restrict_outside(start.on, free)
    served = _near(search.hours, RAMP_H, case.critical_hours)
    # In other critical hours nothing here would see what a stop costs.
    if unwatched := sorted(set(case.critical_hours) - set(served)):
        problem.commitment.restrict(start.on, Window(case, unwatched).deciding(start.on) & start.on)
    # Further off, the dispatch hardly depends on the choice.
    problem.add_dispatch(work.day_ahead(with_joined_hours(case, _near([*free, *served], 1, range(case.hours)))))
    for stress in stresses:
        if hours := _near(stress.hours, RAMP_H, served):
            _require(work, problem, search, stress.point, hours)
    goal = _Cheapest(link, GAP * abs(start.cost))
    minimiser = Minimiser(problem, MipSolver(), goal, DIVING)
    if not minimiser.relax():
        return None
    minimiser.round_off(GAP)
    if goal.incumbent is None:
        minimiser.branch(GAP, NODES)
    elif search.crosses:
        _cross(problem, goal.again(), start.on)
    limits |= problem.monitored()
    return None if link.cancelled else goal.incumbent


def _cross(problem: Problem, goal: _Cheapest, other: Bools) -> None:
    """The best blend of the goal's schedule and another. Rounding errs in other places each time."""
    assert goal.incumbent is not None
    differs = goal.incumbent != other
    free = differs.copy()
    free[1:] |= differs[:-1]
    free[:-1] |= differs[1:]
    problem.commitment.restrict(other, ~free)
    minimiser = Minimiser(problem, MipSolver(), goal)
    if minimiser.relax():
        minimiser.branch(0.0, NODES)


def _dear_points(work: Workspace, search: PriceCap, found: Found) -> dict[int, Floats]:
    """For each critical hour with a price well above the cap, the point that is worst in it."""
    assert found.candidate is not None
    adversary, on = work.adversary, found.candidate.schedule.on
    points, paid, exposed = adversary.points, adversary.by_point(on), adversary.exposed_mwh
    if found.points is not None and len(found.points):
        climbed = [
            adversary.scenario_at(point).exposed_mw.sum(axis=1) * adversary.dcopf.step_h for point in found.points
        ]
        points, exposed = np.concatenate([points, found.points]), np.vstack([exposed, climbed])
        paid = np.vstack([paid, adversary.at(on, found.points)])
    capped = exposed * search.caps_per_mwh[adversary.hour_of_period]
    totals = paid.sum(axis=1)
    matters = totals >= min(totals.max(), capped.sum(axis=1).max())
    excess = np.where(matters[:, None], paid - NEAR_THE_CAP * np.maximum(capped, 0.0), 0.0)
    dear = [period for period in np.argsort(excess.max(axis=0)) if excess[:, period].max() > 0]
    return {int(adversary.hours[period]): points[excess[:, period].argmax()] for period in dear}


def run_search(
    work: Workspace, link: Link, search: PriceCap, start: Schedule, points: Sequence[int], limits: set[Limit]
) -> None:
    """Begins with the given grid points and the one of most net load. Later rounds mend the hours that are dear."""
    case, adversary = work.case, work.adversary
    net_load = adversary.net_load_mw[:, np.isin(adversary.hours, search.hours)].sum(axis=1)
    first = [work.points[point] for point in sorted({int(net_load.argmax()), *points})]
    stresses = {point.tobytes(): _Stress(point, frozenset(search.hours)) for point in first}
    touched = _near(search.hours, RAMP_H, case.critical_hours)
    for _ in range(MAX_ROUNDS):
        if (on := _cheapest(work, link, search, start, list(stresses.values()), limits)) is None:
            return
        found = price_commitment(work, link, on, limits)
        link.tell(found)
        if found.candidate is None:
            return
        new = []
        for hour, point in _dear_points(work, search, found).items():
            known = stresses.get(point.tobytes(), _Stress(point, frozenset())).hours
            if hour in touched and hour not in known:
                stresses[point.tobytes()] = _Stress(point, known | {hour})
                new.append(hour)
        if not new:
            return
        start, search = found.candidate.schedule, replace(search, hours=tuple(sorted(new)), crosses=False)
