"""The grid search: which point of the grid costs consumers most under a commitment."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..case import Bools, Case, Floats, Ints
from ..network import PowerFlow
from .dcopf import Clearing, Dcopf
from .uncertainty import Scenario, Uncertainty

SCENARIO_CACHE_BYTES = 30e6


@dataclass(frozen=True)
class Exposure:
    """V(y), the grid point that gives it, and its part in each critical hour."""

    value: float
    point: int
    by_hour: Floats


class Adversary:
    """Commitments are [critical hour, unit]."""

    def __init__(self, case: Case, flow: PowerFlow, uncertainty: Uncertainty, points: Floats) -> None:
        hours = np.array(case.critical_hours)
        # The periods of an hour are alike, so unless ramps join two hours one period stands for them all.
        steps = 60 // case.risk.step_minutes if (np.diff(hours) == 1).any() else 1
        self._hour_of_period = np.repeat(np.arange(len(hours)), steps)
        self.dcopf = Dcopf(case, flow, hours[self._hour_of_period], 1 / steps)
        self._order = list(range(len(points)))

        @lru_cache(int(SCENARIO_CACHE_BYTES / (16 * len(self._hour_of_period) * len(flow.island))))
        def scenario(point: int) -> Scenario:
            return uncertainty.scenario(case, self.dcopf.hours, points[point])

        self.scenario: Callable[[int], Scenario] = scenario

    def clear(self, on: Bools, point: int) -> Clearing:
        self.dcopf.commit(on[self._hour_of_period])
        return self.dcopf.clear(self.scenario(point))

    def _exposures(self, on: Bools, points: list[int]) -> Iterator[tuple[int, Floats]]:
        self.dcopf.commit(on[self._hour_of_period])
        for point in points:
            scenario = self.scenario(point)
            exposed = scenario.exposed_mw.any()
            yield point, self.dcopf.clear(scenario).exposure if exposed else np.zeros(len(self._hour_of_period))

    def exposure(self, on: Bools) -> Exposure:
        by_period = np.array([part for _, part in self._exposures(on, sorted(self._order))])
        totals = by_period.sum(axis=1)
        self._order = np.argsort(-totals, kind="stable").tolist()
        worst = int(np.argmax(totals >= totals.max() - 1e-9 * abs(totals.max())))  # the first of equals
        by_hour = np.bincount(self._hour_of_period, by_period[worst]) * (totals[worst] > 0)
        return Exposure(max(float(totals.max()), 0.0), worst, by_hour)

    def exposure_below(self, on: Bools, ceiling: float) -> float | None:
        """V(y) if it is below the ceiling. The points that last ruled a commitment out are tried first."""
        largest = 0.0
        if ceiling <= 0:
            return None
        for point, by_period in self._exposures(on, self._order.copy()):
            largest = max(largest, float(by_period.sum()))
            if largest >= ceiling:
                self._order.remove(point)
                self._order.insert(0, point)
                return None
        return largest

    def least_neighbour(self, on: Bools, flips: Ints, ceiling: float) -> float:
        """The smallest V over single [hour, unit] flips, or the ceiling if none is below it."""
        for hour, unit in flips:
            neighbour = on.copy()
            neighbour[hour, unit] ^= True
            value = self.exposure_below(neighbour, ceiling)
            ceiling = ceiling if value is None else value
        return ceiling
