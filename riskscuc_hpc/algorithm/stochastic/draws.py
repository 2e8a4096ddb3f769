"""What the stochastic model takes a commitment to cost, with a whole day for each scenario."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...case import Bools, Floats, Schedule
from ...dayahead.pricing import PricingRun
from ...dayahead.stochastic import drawn_day
from ...network import Limit
from ...uncertainty.days import cvar
from ..notes import Found
from ..pricing import appraise
from ..workspace import Workspace


class Draws:
    """The same on every rank."""

    def __init__(self, work: Workspace, limits: set[Limit]) -> None:
        assert work.uncertainty is not None
        self._work, self.limits = work, limits
        case, hours = work.case, np.array(work.case.critical_hours)
        random = np.random.default_rng(work.settings.seed)
        drawn = (
            work.uncertainty.scenario(case, hours, work.uncertainty.uniform(random, len(hours)))
            for _ in range(work.settings.scenarios)
        )
        self.days = [drawn_day(case, scenario.load_mw, scenario.available_mw) for scenario in drawn]
        self._pricing = [PricingRun(case, work.flow, day) for day in self.days]

    def price(self, on: Bools, cancelled: Callable[[], bool]) -> tuple[Schedule, Floats] | None:
        """The schedule at the forecast, and each scenario's cost. None if cancelled, or if it cannot be a hedge."""
        if (forecast := self._work.dispatch(on, self.limits, cancelled)) is None:
            return None
        costs = []
        for pricing in self._pricing:
            if cancelled() or (schedule := pricing.schedule(on, self.limits, cancelled)) is None:
                return None
            costs.append(schedule.cost)
        return forecast, np.array(costs)

    def objective(self, costs: Floats) -> float:
        settings = self._work.settings
        return float(costs.mean() + settings.cvar_weight * cvar(costs, settings.beta))

    def found(self, schedule: Schedule, costs: Floats) -> Found:
        found = appraise(self._work, schedule, climbing=False)
        assert found.candidate is not None
        return replace(found, candidate=replace(found.candidate, objective=self.objective(costs)))
