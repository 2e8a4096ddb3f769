"""The grid search of the paper's section 3.3: which point of the grid costs consumers most under a commitment."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import ceil

import numpy as np

from ..case import Bools, Case, Floats, Ints
from ..market import Reach, Realisation, RealTimeDispatch, Window
from ..market.apart import HoursApart
from ..market.batch import Batches, ScenarioSet
from ..market.dcopf import Clearing, Dcopf
from ..network import PowerFlow
from .modes import Uncertainty

CACHE_BYTES = 40e6
POINTS_PER_BATCH = 128


@dataclass(frozen=True)
class Exposure:
    """V(y), the grid point that gives it, and its part in each critical hour."""

    value: float
    point: int
    by_hour: Floats


def exceeds(value: float, other: float) -> bool:
    """By more than rounding. An exposure is never below 0."""
    return value > max(other, 0.0) * (1 + 1e-9) + 1e-9


def realtime_periods(case: Case) -> Ints:
    """Each critical period's place among the critical hours.

    Under shared stressors the periods of an hour are alike, so one stands for them all, unless the paper's market
    prorates a ramp between two hours.
    """
    prorates = not case.has_full_market and (np.diff(case.critical_hours) == 1).any()
    differ = case.risk.stressors == "per-period" or prorates
    return np.repeat(np.arange(len(case.critical_hours)), 60 // case.risk.step_minutes if differ else 1)


def adversary_window(case: Case) -> Window:
    return Window(case, case.window_hours, len(realtime_periods(case)) // len(case.critical_hours))


class Adversary:
    """Commitments are [hour, unit]. A point is [stressor], or [period, stressor] if each critical period has its own.

    Its arrays run over the critical periods. Only a `Clearing` has all periods of the window.
    """

    def __init__(self, case: Case, flow: PowerFlow, uncertainty: Uncertainty, points: Floats) -> None:
        self.case, self.uncertainty, self._flow = case, uncertainty, flow
        self.window, self.hour_of_period = adversary_window(case), realtime_periods(case)
        self.dcopf = Dcopf(self.window, flow)
        self.critical = np.flatnonzero(np.isin(self.window.hours, case.critical_hours))  # among the window's periods
        self.hours, periods = self.window.hours[self.critical], len(self.critical)
        self._latest_reach: tuple[bytes, Reach] | None = None
        point_bytes = 8 * len(self.window.hours) * (2 * len(flow.island) + len(flow.loop_flow_mw))

        @lru_cache(int(CACHE_BYTES / point_bytes))
        def scenario(point: int) -> Realisation:
            return self.scenario_at(self.points[point])

        @lru_cache(ceil(16 / periods) + int(CACHE_BYTES / point_bytes / POINTS_PER_BATCH))
        def scenario_sets(chosen: tuple[int, ...]) -> list[ScenarioSet]:
            return self._as_sets(self.points[list(chosen)])

        self.scenario: Callable[[int], Realisation] = scenario
        self._scenario_sets = scenario_sets
        self.points = points[:0]
        self.exposed_mwh = self.net_load_mw = np.zeros((0, periods))  # [point, period]
        self._latest = (b"", np.zeros((0, periods)))
        self.grow(points)

    def grow(self, points: Floats) -> None:
        """Takes a longer grid, which begins with the points that it has."""
        for scenario in map(self.scenario_at, points[len(self.points) :]):
            net_load = scenario.load_mw.sum(axis=1) - scenario.available_mw.sum(axis=1)
            self.net_load_mw = np.vstack([self.net_load_mw, net_load])
            self.exposed_mwh = np.vstack([self.exposed_mwh, scenario.exposed_mw.sum(axis=1) * self.dcopf.step_h])
        self.points = points

    def scenario_at(self, stressors: Floats) -> Realisation:
        return self.uncertainty.scenario(self.case, self.hours, stressors)

    def _as_sets(self, points: Floats) -> list[ScenarioSet]:
        """One for each period of the window."""
        sets, case, place = [], self.case, {period: place for place, period in enumerate(self.critical.tolist())}
        for period, hour in enumerate(self.window.hours):
            hours = hour.repeat(len(points))
            if period in place:
                rows = self.uncertainty.scenario(case, hours, points if points.ndim == 2 else points[:, place[period]])
            else:
                rows = Realisation(case.load_mw[hours], case.profiled.max_mw[hours], 0 * case.load_mw[hours])
            sets.append(ScenarioSet(rows, self._flow))
        return sets

    def _reach(self, on: Bools) -> Reach:
        """[one commitment, period, unit]"""
        if self._latest_reach is None or self._latest_reach[0] != on.tobytes():
            self._latest_reach = on.tobytes(), self.window.reach(on[None])
        return self._latest_reach[1]

    @cached_property
    def _batches(self) -> Batches:
        return Batches(self.dcopf)

    @cached_property
    def _apart(self) -> HoursApart | None:
        return HoursApart(self.dcopf) if HoursApart.can_clear(self.dcopf) else None

    def clear(self, on: Bools, point: int) -> Clearing:
        return self.clear_scenario(on, self.scenario(point))

    def clear_scenario(self, on: Bools, scenario: Realisation, *, dearest: bool = True) -> Clearing:
        """Without `dearest` it is twice as quick, and where prices are not unique its exposure may be too low."""
        self.dcopf.commit(self._reach(on).at(0))
        return self.dcopf.clear(scenario.among_forecasts(self.case, self.window.hours), dearest=dearest)

    def dispatch(self, on: Bools, point: int) -> RealTimeDispatch:
        """In the critical periods. Its levels and totals are those of the window."""
        found = self.dcopf.read(self.clear(on, point))
        by_period = {name: part for name, part in found._asdict().items() if np.ndim(part) and name != "level_mwh"}
        return found._replace(**{name: part[self.critical] for name, part in by_period.items()})

    def _by_period(self, commitments: Reach, points: list[int]) -> Floats:
        """[commitment or point, period], for several of one and one of the other."""
        return self._clear_all(
            commitments, len(points), lambda: self._scenario_sets(tuple(points)), lambda at: self.scenario(points[at])
        )

    def _clear_all(
        self,
        commitments: Reach,
        points: int,
        sets: Callable[[], list[ScenarioSet]],
        scenario: Callable[[int], Realisation],
    ) -> Floats:
        """The points are made as sets or one by one, whichever is needed."""
        if len(self.window.hours) == 1:
            return self._batches.clear(commitments.at(slice(None), 0), sets()[0])[0][:, None]
        choices = len(commitments.on)
        count = max(choices, points)
        by_period, settled = np.zeros((count, len(self.window.hours))), np.zeros(count, dtype=bool)
        if self._apart and self._apart.worth_trying(count):
            by_period, settled = self._apart.clear(commitments, sets())
            self.dcopf.solves += int(settled.sum())
        for turn, index in enumerate(np.flatnonzero(~settled).tolist()):
            if turn == 0 or choices > 1:
                self.dcopf.commit(commitments.at(index % choices))
            if (one := scenario(index % points)).exposed_mw.any():
                by_period[index] = self.dcopf.clear(one.among_forecasts(self.case, self.window.hours)).exposure
        return by_period[:, self.critical]

    def at(self, on: Bools, points: Floats) -> Floats:
        """[point, period], for any points of the set."""
        if len(points) > POINTS_PER_BATCH:
            return np.vstack(
                [self.at(on, part) for part in np.array_split(points, ceil(len(points) / POINTS_PER_BATCH))]
            )
        if not len(points):
            return np.zeros((0, len(self.hour_of_period)))
        return self._clear_all(
            self._reach(on), len(points), lambda: self._as_sets(points), lambda at: self.scenario_at(points[at])
        )

    def by_point(self, on: Bools) -> Floats:
        """[grid point, period]. A point where no load rises costs nothing, whatever the prices."""
        if self._latest[0] != on.tobytes() or len(self._latest[1]) != len(self.points):
            by_period = np.zeros(self.exposed_mwh.shape)
            exposed = np.flatnonzero(self.exposed_mwh.any(axis=1)).tolist()
            for first in range(0, len(exposed), POINTS_PER_BATCH):
                points = exposed[first : first + POINTS_PER_BATCH]
                by_period[points] = self._by_period(self._reach(on), points)
            self._latest = (on.tobytes(), by_period)
        return self._latest[1]

    def exposure(self, on: Bools) -> Exposure:
        return self._worst(self.by_point(on), 0)

    def updated(self, on: Bools, known: Exposure, seen: int) -> Exposure:
        """On the whole grid, given the exposure on its first `seen` points."""
        if seen == len(self.points):
            return known
        new = self._worst(self.at(on, self.points[seen:]), seen)
        return new if exceeds(new.value, known.value) else known

    def _worst(self, by_period: Floats, first: int) -> Exposure:
        totals = by_period.sum(axis=1)
        worst = int(np.argmax(totals >= totals.max() - 1e-9 * abs(totals.max())))  # the first of equals
        by_hour = np.bincount(self.hour_of_period, by_period[worst]) * (totals[worst] > 0)
        return Exposure(max(float(totals.max()), 0.0), first + worst, by_hour)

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
        offsets, elsewhere = np.zeros(len(commitments)) + offsets, np.zeros(len(self.points)) + elsewhere
        reach = self.window.reach(commitments)
        floors, tried, point, records = offsets.copy(), set[int](), hint, []
        while not stop() and len(running := np.flatnonzero(floors < ceiling - 1e-9 * abs(ceiling))):
            if point not in tried:
                tried.add(point)
                at_point = self._by_period(reach.at(running), [point]).sum(axis=1) + elsewhere[point]
                floors[running] = np.maximum(floors[running], offsets[running] + at_point)
                continue
            index = int(running[floors[running].argmin()])
            totals = self.by_point(commitments[index]).sum(axis=1) + elsewhere
            floors[index], point = np.inf, int(totals.argmax())
            if (value := float(offsets[index] + max(totals[point], 0.0))) < ceiling:
                ceiling = value
                records.append((index, value))
        return records
