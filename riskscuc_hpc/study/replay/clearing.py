"""A rank's part of a replay."""

from dataclasses import dataclass, field
from functools import cached_property

from ...case import Bools, Case, Floats, ScenarioDays, Schedule
from ...dayahead.pricing import PricingRun
from ...market import DayMarket, Realisation
from ...network import PowerFlow
from ...parallel import Link
from ...uncertainty.outcomes import clear_days, figures_of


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


def dispatch_day_ahead(markets: Markets, link: Link, schedule: int, on: Bools) -> Schedule | None:
    return PricingRun(markets.cases[schedule], markets.flow).schedule(on, should_stop=lambda: link.cancelled)


def clear_some(markets: Markets, link: Link, schedule: int, on: Bools, days: ScenarioDays | Realisation) -> Floats:
    """[day, figure]"""
    market = markets.of(schedule)
    if isinstance(days, Realisation):
        return figures_of(market.case, market.clear(on, days), days.exposed_mw)[None]
    return clear_days(market, on, days, lambda: link.cancelled)
