"""A quick first hedge: the day-ahead problem, with a demand curve for cheap capacity in each critical hour.

More cheap capacity lowers real-time prices much as less load does. So clearing the worst point with less and less load
shows what each further MW would save consumers. That takes one row an hour, where a copy of real time doubles the MIP.
It proves nothing, and sees load pockets and reserves only through prices, so other searches finish its work.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from ...case import Bools, Floats, Schedule
from ...case.size import is_slow_to_clear
from ...dayahead.commitment import FRACTIONAL, shifted
from ...dayahead.minimise import Goal, Minimiser
from ...dayahead.runs import Runs
from ...dayahead.unit_runs import earnings
from ...dayahead.watch import Tactic
from ...market import Realisation
from ...market.planes import terms_of
from ...network import Limit
from ...parallel import Link
from ...solvers import MipSolver
from ..pricing import price_commitment
from ..workspace import Workspace
from .search import SearchPlan, Step

RELIEF = np.array([1.0, 0.7, 0.45, 0.25, 0.1, 0.0])  # shares of the most, at which the curve is found
PLANNED = 3  # a unit counts for what it offers at the prices of the reliefs up to this one
# The most relief as a multiple of the rise in net load, and the weight of the curve. Spare ranks try the later ones.
VARIANTS = ((1.0, 1.0), (1.5, 1.0), (1.0, 0.5), (0.7, 1.0), (1.5, 0.5), (2.0, 1.0))
MAX_ROUNDS = 4
WORTH_A_ROUND = 0.02  # of the objective, that more units could save, by the curve and with all of them on
PRICE_STEP = 0.25  # $/MWh; where prices are flat, a unit counts for what it offers this near them
LEAST_OFFER_MW = 0.01
GAP = 3e-4


class DemandCurves(SearchPlan):
    share = 30.0
    waits = False

    def steps(self, incumbent: str) -> Iterator[Step]:
        assert self.state.baseline is not None
        for variant in VARIANTS[: max(self.ranks - 2, 1)] if is_slow_to_clear(self.case) else ():
            task = (buy_capacity, self.state.baseline, *variant, set(self.state.limits))
            yield Step(f"demand curve {variant[0]:g} {variant[1]:g}", [task])


class _Curve(NamedTuple):
    most_mw: Floats  # [period]: the most relief that it knows of
    paid: Floats  # [relief, period]: the exposure
    offers_mw: Floats  # [way to be on, period, unit]: what counts as cheap capacity


class _FirstRounding(Goal):
    def __init__(self, link: Link) -> None:
        self._link, self._value = link, inf

    def offer(self, on: Bools, value: float) -> None:
        if value < self._value:
            self._value, self.incumbent = value, on

    def enough(self) -> float:
        return self._value - GAP * abs(self._value) if self._value < inf else inf

    def cancelled(self) -> bool:
        return self._link.cancelled


def buy_capacity(work: Workspace, link: Link, start: Schedule, reach: float, weight: float, limits: set[Limit]) -> None:
    """Later rounds only add units, since prices do not show what the network would miss without one."""
    case, adversary, on, objective = work.case, work.adversary, start.on, inf
    point = adversary.exposure(on).point
    forecast_mw = (case.load_mw.sum(axis=1) - case.profiled.max_mw.sum(axis=1))[adversary.hours]
    most_mw = reach * np.maximum(adversary.net_load_mw[point] - forecast_mw, adversary.exposed_mwh[point])
    worst = adversary.scenario(point)
    for number in range(MAX_ROUNDS):
        curve = _curve(work, on, worst, most_mw / 2**number)
        if (bought := _cheapest(work, link, on, curve, weight, limits, only_adds=number > 0)) is None:
            return
        found = price_commitment(work, link, bought, limits)
        link.tell(found)
        if (best := found.candidate) is None or best.exposure is None or best.objective >= objective:
            return
        climbed = [] if found.points is None else list(found.points)
        worst = adversary.scenario_at(climbed[0] if climbed else work.points[best.exposure.point])
        on = best.schedule.on
        paid, with_all_on = (adversary.clear_scenario(one, worst).exposure.sum() for one in (on, np.ones_like(on)))
        objective = best.schedule.cost + case.risk.weight * paid
        if case.risk.weight * (paid - max(curve.paid[1].sum(), with_all_on)) < WORTH_A_ROUND * abs(objective):
            return


def _curve(work: Workspace, on: Bools, worst: Realisation, most_mw: Floats) -> _Curve:
    case, adversary = work.case, work.adversary
    exposed_mw = np.maximum(worst.exposed_mw.sum(axis=1, keepdims=True), 1e-9)
    prices = []
    for share in RELIEF:
        load_mw = worst.load_mw - share * most_mw[:, None] * worst.exposed_mw / exposed_mw
        clearing = adversary.clear_scenario(on, replace(worst, load_mw=load_mw), dearest=False)
        prices.append(clearing.prices_per_mwh[adversary.critical])
    low, high = prices[0] - PRICE_STEP, np.maximum(prices[PLANNED], prices[0]) + PRICE_STEP
    unpaid = np.zeros((len(low), len(case.reserves)))
    earned = [earnings(case, adversary.hours, price, unpaid, in_real_time=True) for price in (low, high)]
    # A unit whose price moves less than the consumers' does is behind a line, and counts for less.
    consumers_rise = np.vecdot(high - low, worst.exposed_mw / exposed_mw)[:, None]
    offers_mw = (earned[1] - earned[0]) / np.maximum((high - low)[:, case.thermal.bus], consumers_rise)
    return _Curve(most_mw, np.vecdot(np.array(prices), worst.exposed_mw) * adversary.dcopf.step_h, offers_mw)


def _convex_slopes(x: Floats, y: Floats) -> Floats:
    """Between the points, of the highest convex function below them."""
    chords = (y[None] - y[:, None]) / np.where(x[None] > x[:, None], x[None] - x[:, None], 1.0)
    return np.array([chords[: step + 1, step + 1 :].min(axis=1).max() for step in range(len(x) - 1)])


def _cheapest(
    work: Workspace, link: Link, on: Bools, curve: _Curve, weight: float, limits: set[Limit], *, only_adds: bool
) -> Bools | None:
    most_mw, paid, offers_mw = curve
    problem, hours = work.new_problem(limits), work.adversary.hours
    problem.add_dispatch(work.day_ahead())
    model, commitment = problem.model, problem.commitment
    if only_adds:
        commitment.restrict(on, on)
    lacking_mw = np.outer(most_mw, 1 - RELIEF)  # [period, relief]
    prices = np.array([_convex_slopes(mw, dollars) for mw, dollars in zip(lacking_mw, paid.T)])
    widths_mw = np.diff(lacking_mw)
    widths_mw[:, -1] = inf
    steps = model.add_columns(np.ones(prices.shape), 0.0, widths_mw)
    model.add_cost([(steps, np.maximum(prices, 0.0))], weight * work.case.risk.weight)
    plain, started, stopping, _ = offers_mw
    weights = np.array([plain, started - plain, stopping - plain])
    weights[abs(weights) < LEAST_OFFER_MW] = 0.0
    columns = np.array([commitment.on, commitment.start, shifted(commitment.stop, -1)])[:, hours]
    now_mw = (weights * terms_of(work.case, on)[:3, hours]).sum(axis=(0, 2))
    model.add_rows(most_mw > 0, [*zip(columns, weights), (steps, 1)], lower=now_mw + most_mw, coupling=True)
    goal = _FirstRounding(link)
    search = Minimiser(problem, MipSolver(), goal, Tactic(guesses=False, dives_above=0))
    if search.relax():
        search.round_off(GAP, quickly=True)
    if goal.incumbent is None and (x := search.relaxed_solution) is not None:
        # On a tight day no rounding of the fractional decisions alone may keep to the baseline's scarcity.
        goal.incumbent = Runs(problem).nearest(x[commitment.on] > FRACTIONAL)
    limits |= problem.monitored()
    return None if link.cancelled else goal.incumbent
