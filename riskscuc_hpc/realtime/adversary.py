"""The grid search: which point of the grid costs consumers most under a commitment."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..case import Bools, Case, Floats, Ints
from ..network import PowerFlow
from .batch import ScenarioSet, exposures
from .dcopf import Clearing, Dcopf
from .uncertainty import Scenario, Uncertainty

CACHE_BYTES = 40e6
POINTS_PER_BATCH = 128


@dataclass(frozen=True)
class Exposure:
    """V(y), the grid point that gives it, and its part in each critical hour."""

    value: float
    point: int
    by_hour: Floats


def realtime_periods(case: Case) -> Ints:
    """Each period's place among the critical hours.

    The periods of an hour are alike, so unless ramps join two hours one period stands for them all.
    """
    joined = (np.diff(case.critical_hours) == 1).any()
    return np.repeat(np.arange(len(case.critical_hours)), 60 // case.risk.step_minutes if joined else 1)


class Adversary:
    """Commitments are [critical hour, unit]."""

    def __init__(self, case: Case, flow: PowerFlow, uncertainty: Uncertainty, points: Floats) -> None:
        hours = np.array(case.critical_hours)
        self._hour_of_period = realtime_periods(case)
        self.dcopf = Dcopf(case, flow, hours[self._hour_of_period], len(hours) / len(self._hour_of_period))
        self._count = len(points)
        point_bytes = 8 * len(self._hour_of_period) * (2 * len(flow.island) + len(flow.loop_flow_mw))

        @lru_cache(int(CACHE_BYTES / point_bytes))
        def scenario(point: int) -> Scenario:
            return uncertainty.scenario(case, self.dcopf.hours, points[point])

        @lru_cache(16 + int(CACHE_BYTES / point_bytes / POINTS_PER_BATCH))
        def scenario_set(chosen: tuple[int, ...]) -> ScenarioSet:
            return ScenarioSet(uncertainty.scenario(case, hours.repeat(len(chosen)), points[list(chosen)]), flow)

        self.scenario: Callable[[int], Scenario] = scenario
        self._scenario_set = scenario_set
        # A point where no load rises costs nothing, whatever the prices.
        self._exposed = [
            index for index, point in enumerate(points) if uncertainty.scenario(case, hours, point).exposed_mw.any()
        ]

    def clear(self, on: Bools, point: int) -> Clearing:
        self.dcopf.commit(on[self._hour_of_period])
        return self.dcopf.clear(self.scenario(point))

    def _by_period(self, commitments: Bools, points: list[int]) -> Floats:
        """[commitment or point, period], for several of one and one of the other."""
        if len(self._hour_of_period) == 1:
            return exposures(self.dcopf, commitments[:, 0], self._scenario_set(tuple(points)))[:, None]
        rows = []
        for on in commitments:
            self.dcopf.commit(on[self._hour_of_period])
            rows += [self.dcopf.clear(self.scenario(point)).exposure for point in points]
        return np.array(rows)

    def by_point(self, on: Bools) -> Floats:
        """[point, period]"""
        by_period = np.zeros((self._count, len(self._hour_of_period)))
        for first in range(0, len(self._exposed), POINTS_PER_BATCH):
            points = self._exposed[first : first + POINTS_PER_BATCH]
            by_period[points] = self._by_period(on[None], points)
        return by_period

    def exposure(self, on: Bools) -> Exposure:
        by_period = self.by_point(on)
        totals = by_period.sum(axis=1)
        worst = int(np.argmax(totals >= totals.max() - 1e-9 * abs(totals.max())))  # the first of equals
        by_hour = np.bincount(self._hour_of_period, by_period[worst]) * (totals[worst] > 0)
        return Exposure(max(float(totals.max()), 0.0), worst, by_hour)

    def lowest(
        self,
        commitments: Bools,
        ceiling: float,
        hint: int,
        stop: Callable[[], bool],
        offsets: Floats | float = 0.0,
        elsewhere: Floats | float = 0.0,
    ) -> list[tuple[int, float]]:
        """Finds the commitment with the least offset + V, if that is below the ceiling.

        Returns each (index, offset + V) that was the least so far; the last is the answer. A commitment is dropped
        as soon as one point puts it out of the running, and the `hint` point is tried first. `elsewhere` is exposure
        that each point causes outside these hours.
        """
        offsets, elsewhere = np.zeros(len(commitments)) + offsets, np.zeros(self._count) + elsewhere
        floors, tried, point, records = offsets.copy(), set[int](), hint, []
        while not stop() and len(running := np.flatnonzero(floors < ceiling - 1e-9 * abs(ceiling))):
            if point not in tried:
                tried.add(point)
                at_point = self._by_period(commitments[running], [point]).sum(axis=1) + elsewhere[point]
                floors[running] = np.maximum(floors[running], offsets[running] + at_point)
                continue
            index = int(running[floors[running].argmin()])
            totals = self.by_point(commitments[index]).sum(axis=1) + elsewhere
            floors[index], point = np.inf, int(totals.argmax())
            if (value := float(offsets[index] + max(totals[point], 0.0))) < ceiling:
                ceiling = value
                records.append((index, value))
        return records
