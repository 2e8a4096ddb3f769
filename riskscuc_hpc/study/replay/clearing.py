"""A rank's part of a replay."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...case import Bools, Case, Floats, ScenarioDays, Schedule
from ...dayahead.pricing import PricingRun
from ...market import DayMarket, Realisation
from ...market.bill import bought_beyond_forecast_mw
from ...network import PowerFlow
from ...parallel import Link
from ...uncertainty.days import scenario_day
from ...uncertainty.outcomes import figures_of
from ..settlement.ledger import COLUMNS, account_kinds, real_time_books, unit_earnings


@dataclass
class Markets:
    """Schedules from a backtest begin where their own day before ended, so each has a case."""

    cases: list[Case]
    _warm: list[DayMarket] = field(default_factory=list)

    @cached_property
    def flow(self) -> PowerFlow:
        return PowerFlow(self.cases[0].network)

    def of(self, schedule: int) -> DayMarket:
        """Only the latest is kept, so that a rank's memory does not grow with the schedules."""
        if not self._warm or self._warm[0].case.thermal is not self.cases[schedule].thermal:
            self._warm = [DayMarket(self.cases[schedule], self.flow)]
        return self._warm[0]


class Cleared(NamedTuple):
    """Real time on some days. A replay stores the same for all days, with a first axis for its schedules."""

    figures: Floats  # [day, figure]
    totals: Floats  # [day, (units' earnings, congestion rent)]
    ledger: Floats  # the sum over the days, each weighted by its probability


def dispatch_day_ahead(markets: Markets, link: Link, commitment: tuple[int, Bools]) -> Schedule | None:
    place, on = commitment
    return PricingRun(markets.cases[place], markets.flow).schedule(on, should_stop=lambda: link.cancelled)


def clear_some(
    markets: Markets, link: Link, place: int, on: Bools, schedule: Schedule | None, days: ScenarioDays | Realisation
) -> Cleared:
    """A commitment with no day-ahead schedule has nothing to settle against."""
    market = markets.of(place)
    case, kinds = market.case, account_kinds(market.case)
    bought_mw = bought_beyond_forecast_mw(case, schedule) if schedule else None
    probability = np.ones(1) if isinstance(days, Realisation) else days.probability
    figures, totals, ledger = [], np.full((len(probability), 2), np.nan), np.zeros((len(kinds), len(COLUMNS)))
    for number, weight in enumerate(probability):
        if link.cancelled:
            break
        day, on_outage = (days, None) if isinstance(days, Realisation) else scenario_day(case, days, number)
        found = market.clear(on, day, on_outage)
        figures.append(figures_of(case, day, found, bought_mw))
        if schedule:
            books = real_time_books(case, markets.flow, schedule, day, found)
            totals[number] = unit_earnings(kinds, books.ledger), books.congestion_rent
            ledger += weight * books.ledger
    return Cleared(np.array(figures), totals, ledger)
