"""An early schedule for the stochastic model: the cheapest for the mean day that also serves the hardest scenarios.

It proves nothing. Its MIP is about as large as the deterministic one, however many scenarios there are.
"""

from dataclasses import replace
from functools import partial
from math import inf

import numpy as np

from ...case import Bools, Floats
from ...dayahead.dispatch import Conditions
from ...dayahead.minimise import Goal, Minimiser
from ...dayahead.stochastic import during
from ...network import Limit
from ...parallel import Link
from ...solvers import MipSolver
from ..workspace import Workspace
from .draws import Draws

ROUNDS = 3
LEAST_GAP = 3e-4


class _Rounded(Goal):
    def __init__(self, link: Link, gap: float) -> None:
        self._link, self._gap, self.value = link, gap, inf

    def offer(self, on: Bools, value: float) -> None:
        if value < self.value:
            self.value, self.incumbent = value, on

    def enough(self) -> float:
        return self.value - self._gap * abs(self.value) if self.value < inf else inf

    def cancelled(self) -> bool:
        return self._link.cancelled


def search_mean_day(work: Workspace, link: Link, limits: set[Limit]) -> None:
    """Each round adds the scenario that costs most, until the schedule costs what the MIP took it to."""
    case, settings, scenarios = work.case, work.settings, Draws(work, limits)
    days, gap = scenarios.days, max(settings.gap / 2, LEAST_GAP)
    load, available = np.array([day.load_mw for day in days]), np.array([day.available_mw for day in days])
    problem = work.new_problem(limits)
    problem.add_dispatch(replace(days[0], load_mw=load.mean(axis=0), available_mw=available.mean(axis=0)))
    near = case.hours_near_critical()
    # What a dollar in the dearest scenario adds to the objective, against a dollar in all of them.
    share = scenarios.objective(np.eye(len(days))[0]) / (1 + settings.cvar_weight)
    hardest, served = _most_net_load(days[0], load, available), set[int]()
    for _ in range(ROUNDS):
        problem.add_dispatch(during(hardest, near), lambda terms: None, partial(problem.model.add_cost, scale=share))
        goal = _Rounded(link, gap)
        search = Minimiser(problem, MipSolver(), goal)
        if search.relax():
            search.round_off(gap)
        limits |= problem.monitored()
        if goal.incumbent is None or (priced := scenarios.price(goal.incumbent, goal.cancelled)) is None:
            return
        link.tell(scenarios.found(*priced))
        costs = priced[1]
        if costs.mean() - goal.value <= 2 * gap * abs(goal.value) or (dearest := int(costs.argmax())) in served:
            return
        served.add(dearest)
        hardest = days[dearest]


def _most_net_load(like: Conditions, load_mw: Floats, available_mw: Floats) -> Conditions:
    """Each hour from the scenario that has most of it then."""
    chosen = (load_mw.sum(axis=2) - available_mw.sum(axis=2)).argmax(axis=0), like.hours
    return replace(like, load_mw=load_mw[chosen], available_mw=available_mw[chosen])
