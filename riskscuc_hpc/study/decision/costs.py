"""What each of a run's two schedules costs to run, and what consumers pay under it, over all hours of the day."""

from dataclasses import dataclass

import numpy as np

from ...algorithm.state import Candidate
from ...case import Floats
from ...dayahead.startups import switching_cost
from ...network import PowerFlow
from ...storage.result import RunResult
from ...storage.sheets import Sheet
from ...uncertainty.days import cvar, scenario_days_of
from ...uncertainty.outcomes import COST, EXPOSURE, FIGURES, UNMET, zones_of
from ..settlement.dayahead import bill_by_zone
from .days import has_day_figures

BY_DAY = ("operating_cost", "exposure", "consumer_bill", "unmet_load_mwh")
STATISTICS = ("median", "mean", "cvar", "worst")


@dataclass(frozen=True)
class ScheduleCosts:
    """The last two are empty where the scenario days have not been cleared."""

    day_ahead_cost: float
    day_ahead_bill: dict[str, float]  # by zone
    mean_exposure: dict[str, float]  # by zone
    by_day: dict[str, Floats]  # under the names in BY_DAY


@dataclass(frozen=True)
class Comparison:
    result: RunResult
    own: ScheduleCosts
    deterministic: ScheduleCosts

    @classmethod
    def of(cls, result: RunResult, flow: PowerFlow) -> "Comparison":
        return cls(result, *(_costs_of(result, flow, one) for one in (result.best, result.deterministic)))

    @property
    def schedules(self) -> dict[str, ScheduleCosts]:
        return {self.result.settings.model: self.own, "deterministic": self.deterministic}

    def pair(self, figure: str, statistic: str) -> tuple[float, float]:
        """The deterministic schedule's, then the run's. Each has its own median and worst days."""
        probability = scenario_days_of(self.result.case).probability

        def summed_up(values: Floats) -> float:
            if statistic == "median":
                return float(np.quantile(values, 0.5, weights=probability, method="inverted_cdf"))
            if statistic == "cvar":
                return cvar(values, self.result.settings.beta, probability)
            return float(probability @ values if statistic == "mean" else values[probability > 0].max())

        return summed_up(self.deterministic.by_day[figure]), summed_up(self.own.by_day[figure])

    @property
    def day_ahead_bills(self) -> tuple[float, float]:
        return sum(self.deterministic.day_ahead_bill.values()), sum(self.own.day_ahead_bill.values())

    def costs_sheet(self) -> Sheet:
        pairs = {
            ("day_ahead_cost", "forecast"): (self.deterministic.day_ahead_cost, self.own.day_ahead_cost),
            ("day_ahead_bill", "forecast"): self.day_ahead_bills,
            **{(figure, kind): self.pair(figure, kind) for figure in self.own.by_day for kind in STATISTICS},
        }
        rows = [[*key, before, after, after - before] for key, (before, after) in pairs.items()]
        return Sheet(["figure", "day", "deterministic", "hedged", "change"], rows)

    def bill_sheet(self) -> Sheet:
        rows = [
            [name, zone, bill, (mean := one.mean_exposure.get(zone)), None if mean is None else bill + mean]
            for name, one in self.schedules.items()
            for zone, bill in one.day_ahead_bill.items()
        ]
        return Sheet(["schedule", "zone", "day_ahead_bill", "mean_exposure", "mean_consumer_bill"], rows)

    def days_sheet(self) -> Sheet:
        days = scenario_days_of(self.result.case)
        rows = (
            [name, day, *row]
            for name, one in self.schedules.items()
            for day, row in zip(days.names, np.column_stack([days.probability, *one.by_day.values()]).tolist())
        )
        return Sheet(["schedule", "day", "probability", *BY_DAY], rows)


def _costs_of(result: RunResult, flow: PowerFlow, candidate: Candidate) -> ScheduleCosts:
    case, schedule, figures = result.case, candidate.schedule, candidate.day_figures
    bill = bill_by_zone(case, flow, schedule)
    if figures is None or not has_day_figures(result):
        return ScheduleCosts(schedule.cost, bill, {}, {})
    by_zone = scenario_days_of(case).probability @ figures[:, len(FIGURES) :]
    operating_cost, exposure = figures[:, COST] + switching_cost(case.thermal, schedule.on).sum(), figures[:, EXPOSURE]
    by_day = (operating_cost, exposure, sum(bill.values()) + exposure, figures[:, UNMET])
    return ScheduleCosts(schedule.cost, bill, dict(zip(zones_of(case)[0], by_zone.tolist())), dict(zip(BY_DAY, by_day)))
