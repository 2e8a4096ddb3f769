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
from ...uncertainty.outcomes import COST, EXPOSURE, UNMET, ByZone
from ..settlement.dayahead import bill_by_zone
from ..settlement.wording import ONE_SIDED, TWO_SETTLEMENT
from .days import has_day_figures

BY_DAY = ("operating_cost", "exposure", "consumer_bill", "unmet_load_mwh")
STATISTICS = ("median", "mean", "cvar", "worst")


@dataclass(frozen=True)
class ScheduleCosts:
    day_ahead_cost: float
    day_ahead_bill: dict[str, float]  # by zone
    day_ahead_unmet_mwh: float
    # These two are None and empty where the scenario days have not been cleared.
    means: ByZone | None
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

    @property
    def bill_kind(self) -> str:
        return ONE_SIDED if self.own.means and self.own.means.is_one_sided else TWO_SETTLEMENT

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

    @property
    def day_ahead_unmet_mwh(self) -> tuple[float, float]:
        return self.deterministic.day_ahead_unmet_mwh, self.own.day_ahead_unmet_mwh

    def costs_sheet(self) -> Sheet:
        pairs = {
            ("day_ahead_cost", "forecast"): (self.deterministic.day_ahead_cost, self.own.day_ahead_cost),
            ("day_ahead_bill", "forecast"): self.day_ahead_bills,
            ("unmet_load_mwh", "forecast"): self.day_ahead_unmet_mwh,
            **{(figure, kind): self.pair(figure, kind) for figure in self.own.by_day for kind in STATISTICS},
        }
        rows = [[*key, before, after, after - before] for key, (before, after) in pairs.items()]
        return self._marked(Sheet(["figure", "day", "deterministic", "hedged", "change"], rows))

    def bill_sheet(self) -> Sheet:
        rows = []
        for name, one in self.schedules.items():
            for place, (zone, bill) in enumerate(one.day_ahead_bill.items()):
                exposure = whole_bill = unmet_mwh = None
                if one.means:
                    exposure, whole_bill = one.means.exposure[place], bill + one.means.billed[place]
                if one.means and one.means.unmet_load_mwh is not None:
                    unmet_mwh = one.means.unmet_load_mwh[place]
                rows.append([name, zone, bill, exposure, whole_bill, unmet_mwh])
        header = ["schedule", "zone", "day_ahead_bill", "mean_exposure", "mean_consumer_bill", "mean_unmet_load_mwh"]
        return self._marked(Sheet(header, rows))

    def days_sheet(self) -> Sheet:
        days = scenario_days_of(self.result.case)
        rows = (
            [name, day, *row]
            for name, one in self.schedules.items()
            for day, row in zip(days.names, np.column_stack([days.probability, *one.by_day.values()]).tolist())
        )
        return self._marked(Sheet(["schedule", "day", "probability", *BY_DAY], rows))

    def _marked(self, sheet: Sheet) -> Sheet:
        if self.bill_kind == ONE_SIDED:
            return Sheet([*sheet.header, "bill"], ([*row, ONE_SIDED] for row in sheet.rows))
        return sheet


def _costs_of(result: RunResult, flow: PowerFlow, candidate: Candidate) -> ScheduleCosts:
    case, schedule, figures = result.case, candidate.schedule, candidate.day_figures
    bill, unmet_mwh = bill_by_zone(case, flow, schedule), float(schedule.shed_mw.sum())
    if figures is None or not has_day_figures(result):
        return ScheduleCosts(schedule.cost, bill, unmet_mwh, None, {})
    by_day = {
        "operating_cost": figures[:, COST] + switching_cost(case.thermal, schedule.on).sum(),
        "exposure": figures[:, EXPOSURE],
        "consumer_bill": sum(bill.values()) + ByZone.of(case, figures).billed.sum(axis=1),
        "unmet_load_mwh": figures[:, UNMET],
    }
    means = ByZone.of(case, scenario_days_of(case).probability @ figures)
    return ScheduleCosts(schedule.cost, bill, unmet_mwh, means, by_day)
