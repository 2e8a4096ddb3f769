"""What every task of a run works from. Each rank builds the parts it needs, once."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from ..case import Bools, Case, Floats, Schedule
from ..dayahead.dispatch import Conditions, forecast
from ..dayahead.pricing import PricingRun
from ..dayahead.problem import Problem
from ..dayahead.scarcity import Scarcity
from ..market import DayMarket, Window
from ..market.planes import CostPlanes
from ..network import Limit, PowerFlow
from ..uncertainty import Adversary, Uncertainty, adversary_window, grid_points, realtime_periods
from ..uncertainty.user_scenarios import WithScenarios, only_the_forecast
from .models import Model, model_of
from .settings import Settings

TIE = 1e-8  # of a cost


@dataclass
class Workspace:
    case: Case
    settings: Settings
    uncertainty: Uncertainty | None
    points: Floats  # the grid: [point, stressor], or [point, period, stressor]
    to_beat: float = inf  # the best objective that this rank has heard of
    whole: Case | None = None  # with its history and scenario days; only the coordinator has it
    most_scarcity: Scarcity | None = None  # the baseline's, once there is one
    baseline_on: Bools | None = None  # the same; a hedge follows it outside the free hours

    @classmethod
    def prepare(cls, case: Case, settings: Settings, points: Floats | None = None) -> "Workspace":
        """Workers get the modes, and not the history they came from. `points` is a grid that a run has grown."""
        case = settings.complete(case)
        light = replace(case, history=None, actuals=None, scenario_days=None)
        model = model_of(settings)
        model.check(case, settings)
        if case.history is None and case.stress_scenarios and (model.hedges_worst_case or not model.needs_history):
            uncertainty = only_the_forecast(case)
        elif not (settings.worst_case and case.history) and not model.needs_history:
            return cls(light, settings, None, np.zeros((0, 0)), whole=replace(case, actuals=None))
        else:
            uncertainty = Uncertainty.from_history(case)
        if points is None:
            points = grid_points(case, uncertainty)
            if case.stress_scenarios:
                points = WithScenarios.beside(uncertainty, case.stress_scenarios).grid_from(points)
            if case.risk.stressors == "per-period":
                points = points[:, None].repeat(len(realtime_periods(case)), axis=1)
        return cls(light, settings, uncertainty, points, whole=replace(case, actuals=None))

    @property
    def model(self) -> Model:
        return model_of(self.settings)

    @cached_property
    def window(self) -> Window:
        return adversary_window(self.case)

    @property
    def adaptive(self) -> bool:
        return self.uncertainty is not None and self.case.risk.grid == "adaptive"

    @property
    def exposure_weight(self) -> float:
        return self.case.risk.weight if self.model.hedges_worst_case else 0.0

    def grow(self, points: Floats) -> None:
        """Takes the run's grid, if that has grown."""
        if len(points) > len(self.points):
            self.points = points
            if "adversary" in vars(self):
                self.adversary.grow(points)

    @cached_property
    def flow(self) -> PowerFlow:
        return PowerFlow(self.case.network)

    @cached_property
    def stresses(self) -> Uncertainty:
        """What `points` are points of: the set, and the user's scenarios."""
        assert self.uncertainty is not None
        scenarios = self.case.stress_scenarios
        return WithScenarios.beside(self.uncertainty, scenarios) if scenarios else self.uncertainty

    @cached_property
    def adversary(self) -> Adversary:
        return Adversary(self.case, self.flow, self.stresses, self.points)

    @cached_property
    def pricing(self) -> PricingRun:
        return PricingRun(self.case, self.flow)

    def within_free_hours(self, problem: Problem) -> Problem:
        if self.baseline_on is not None:
            problem.commitment.restrict_outside(self.baseline_on, self.case.free_hours)
        return problem

    def new_problem(self, limits: Iterable[Limit] = ()) -> Problem:
        """The commitments that may still be chosen, with no dispatch yet."""
        return self.within_free_hours(Problem(self.case, self.flow, limits))

    def day_ahead(self, hours: Iterable[int] | None = None) -> Conditions:
        """The forecast, for a MIP whose schedules are to leave no more scarcity than they may."""
        return forecast(self.case, range(self.case.hours) if hours is None else hours, self.most_scarcity)

    def scarce_hours(self, schedule: Schedule) -> Bools:
        """[hour]: where it leaves more day-ahead scarcity than a hedge may."""
        if self.most_scarcity is None:
            return np.zeros(self.case.hours, dtype=bool)
        return Scarcity.of(self.case, self.flow, schedule).hours_beyond(self.most_scarcity)

    @cached_property
    def _limited_pricing(self) -> PricingRun:
        return PricingRun(self.case, self.flow, self.day_ahead())

    def clear_day_ahead(
        self, on: Bools, limits: Iterable[Limit] = (), should_stop: Callable[[], bool] | None = None
    ) -> Schedule | None:
        """The market's own dispatch of a commitment, if it has one.

        Storage or a ramp may move scarcity between hours at no cost. Of such ties, it takes one that a hedge may have.
        """
        schedule, most = self.pricing.schedule(on, limits, should_stop), self.most_scarcity
        if schedule and most and most.exists and self.scarce_hours(schedule).any():
            within = self._limited_pricing.schedule(on, self.pricing.problem.monitored(), should_stop)
            if within and within.cost <= schedule.cost + TIE * abs(schedule.cost):
                prices, reserve_prices = schedule.prices_per_mwh, schedule.reserve_prices_per_mwh
                return replace(within, prices_per_mwh=prices, reserve_prices_per_mwh=reserve_prices)
        return schedule

    def dispatch(
        self, on: Bools, limits: Iterable[Limit] = (), should_stop: Callable[[], bool] | None = None
    ) -> Schedule | None:
        """The same, and None too if it leaves more scarcity than a hedge may."""
        schedule = self.clear_day_ahead(on, limits, should_stop)
        return None if schedule is None or self.scarce_hours(schedule).any() else schedule

    @cached_property
    def day_market(self) -> DayMarket:
        return DayMarket(self.case, self.flow)

    @cached_property
    def cost_planes(self) -> CostPlanes:
        return CostPlanes(self.day_market)

    @cached_property
    def kept(self) -> dict[str, Any]:
        """What one task leaves for the next on the same rank."""
        return {}

    def exposure_in_scenarios(self, on: Bools) -> float:
        """The largest over the user's scenarios alone, for a whole day's commitment."""
        if self.case.stress_scenarios is None:
            return 0.0
        points = np.eye(len(self.stresses.load_mw))[-len(self.case.stress_scenarios.names) :]
        return max(float(self.adversary.at(on, points).sum(axis=1).max()), 0.0)
