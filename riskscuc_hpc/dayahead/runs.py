"""Each unit's cheapest day at given costs, by a dynamic programme over its runs of hours on and off.

All units are solved at once, as arrays. Ramps are left out, so a value is never above that of the unit's true best day.
"""

import numpy as np

from ..case import Bools, Floats, Thermal
from ..solvers import ABSENT
from ..solvers.model import values_of
from .problem import Problem
from .startups import tier_extra

OFF, ON = 0, 1
FOR_EVER_H = 10**6


def full_load_cost(units: Thermal) -> Floats:
    return units.cost_at_pmin_per_h + (units.segment_mw * units.segment_cost_per_mwh).sum(axis=1)


class Runs:
    """What does not depend on the costs. A run's age is how long it has lasted when it ends."""

    def __init__(self, problem: Problem) -> None:
        self.problem, units, hours = problem, problem.case.thermal, problem.case.hours
        status = units.initial_status_h
        # [state, unit]: how long a run that begins in hour 0 has lasted already
        self.age_at_dawn = np.where(status == 0, FOR_EVER_H, np.maximum([-status, status], 0))
        least_h = np.array([units.min_down_h, units.min_up_h])[:, None]
        ages = np.arange(1, hours + 1)[:, None] + np.zeros_like(status)
        first_ages = ages + self.age_at_dawn[:, None]
        # [state, hours - 1, unit], for later runs and for the first
        self.too_short = np.where(ages < least_h, np.inf, 0.0)
        self.first_too_short = np.where(first_ages < least_h, np.inf, 0.0)
        self.tiers, self.first_tiers = tier_extra(units, ages), tier_extra(units, first_ages[OFF])
        self.tier_at_dawn = tier_extra(units, self.age_at_dawn[OFF])

        self._tier_table = np.array([columns for columns, _ in problem.commitment.tier_cost], dtype=np.int64)
        self._tier_table = self._tier_table.reshape(len(self._tier_table), hours, len(status))
        extras = [np.broadcast_to(extra, ages.shape) for _, extra in problem.commitment.tier_cost]
        self._tier_extras = np.reshape(extras, self._tier_table.shape)
        self._tiers_priced_as: tuple[Floats, Floats, Floats] | None = None
        self.tier_columns = self._tier_table[self._tier_table != ABSENT]

    def nearest(self, wanted: Bools) -> Bools:
        """A commitment within the units' rules that is on where it is wanted, and in few hours besides."""
        cost = np.zeros(self.problem.model.shape[1])
        cost[self.problem.commitment.on] = np.where(wanted, -len(wanted), 1.0)
        return BestDays(self, cost).commitment()

    def tier_weight(self, cost: Floats) -> tuple[Floats, Floats]:
        """By unit: a factor and a constant that turn its start-up tiers into a floor on what `cost` charges."""
        listed = cost[self.tier_columns]
        if self._tiers_priced_as is None or not np.array_equal(listed, self._tiers_priced_as[0]):
            charged = values_of(cost, self._tier_table)
            dearer = (self._tier_table != ABSENT) & (self._tier_extras > 0)
            ratios = np.divide(charged, self._tier_extras, out=np.full(charged.shape, np.inf), where=dearer)
            factor = np.maximum(ratios.min(axis=(0, 1), initial=np.inf), 0.0)
            rebate = np.minimum(charged, 0).sum(axis=(0, 1))
            self._tiers_priced_as = listed, np.where(np.isinf(factor), 0.0, factor), rebate
        return self._tiers_priced_as[1:]


class BestDays:
    """The programme at one vector of column costs, within the bounds that the commitment has now."""

    def __init__(self, runs: Runs, cost: Floats) -> None:
        self._problem, self.cost = runs.problem, cost
        model, commitment = runs.problem.model, runs.problem.commitment
        self._hours, units = commitment.on.shape
        running = np.zeros((2, 2, self._hours, units)) + cost[commitment.on]  # [starts, stops next, hour, unit]
        idle = np.zeros((self._hours, units))
        stopping = values_of(cost, commitment.stop)
        for dispatch in runs.problem.dispatches:
            running[:, :, dispatch.hours] += dispatch.thermal.best_value(cost)
            while_off, forgone = dispatch.thermal.standby.best_value(cost)
            idle[dispatch.hours] += while_off
            stopping += values_of(forgone, commitment.stop)
        barred = np.where([model.lower[commitment.on] > 0.5, model.upper[commitment.on] < 0.5], np.inf, 0.0)
        self._stay = barred + [idle, running[0, 0]]

        weight, constant = runs.tier_weight(cost)
        changes_at_dawn = runs.age_at_dawn == 0
        starts = np.ones((self._hours, units), dtype=bool)
        starts[0] = changes_at_dawn[ON]
        first_hour = np.where(starts, running[1], running[0])  # [stops next, hour, unit]
        self._enter = np.array([stopping, values_of(cost, commitment.start)])
        self._enter[ON, 0] += weight * runs.tier_at_dawn
        self._enter[:, 0] = self._enter[:, 0] * changes_at_dawn + constant
        self._enter[ON] += first_hour[0] - running[0, 0]
        self._last_hour = running[0, 1] - running[0, 0]
        self._only_hour = first_hour[1] - first_hour[0]
        self._leave, self._first_leave = runs.too_short.copy(), runs.first_too_short.copy()
        self._leave[OFF] += weight * runs.tiers
        self._first_leave[OFF] += weight * runs.first_tiers

        # [state, hour, unit]: the least cost from a run that begins in that hour to the end, and that run's end
        self._ahead = np.zeros((2, self._hours + 1, units))
        self._end = np.zeros((2, self._hours, units), dtype=np.int64)
        every = np.arange(units)
        for first in reversed(range(self._hours)):
            totals = self._runs_from(first) + self._ahead[::-1, first + 1 :]
            for state in (OFF, ON):
                best = totals[state].argmin(axis=0)
                self._ahead[state, first], self._end[state, first] = totals[state, best, every], first + 1 + best
        self.value: Floats = self._ahead[:, 0].min(axis=0)

    def _runs_from(self, first: int) -> Floats:
        """[state, hours - 1, unit]: the cost of each run that begins in this hour."""
        costs = self._stay[:, first:].cumsum(axis=1)
        costs += self._enter[:, first, None]
        if ending := self._hours - first - 1:  # the run that reaches the horizon does not end
            costs[:, :-1] += (self._leave if first else self._first_leave)[:, :ending]
            costs[ON, 0] += self._only_hour[first]
            costs[ON, 1:-1] += self._last_hour[first + 1 : -1]
        return costs

    def commitment(self) -> Bools:
        state, every = self._ahead[:, 0].argmin(axis=0), np.arange(len(self.value))
        end = self._end[state, 0, every]
        on = np.zeros((self._hours, len(every)), dtype=bool)
        for hour in range(self._hours):
            changes = end == hour
            state = state ^ changes
            end = np.where(changes, self._end[state, hour, every], end)
            on[hour] = state
        return on

    def solution(self) -> Floats:
        """The best days as a vector over the model's columns, but for those of the start-up tiers."""
        on = self.commitment()
        x = self._problem.commitment.as_start(on)
        for dispatch in self._problem.dispatches:
            dispatch.thermal.fill_best(self.cost, x)
        return x

    def held(self) -> Floats:
        """[state, hour, unit]: the unit's least cost if it has to be in that state in that hour."""
        behind = np.full_like(self._ahead, np.inf)
        behind[:, 0] = 0.0
        least = np.full_like(self._stay, np.inf)
        for first in range(self._hours):
            reached = behind[:, first, None] + self._runs_from(first)
            np.minimum(behind[::-1, first + 1 :], reached, out=behind[::-1, first + 1 :])
            totals = reached + self._ahead[::-1, first + 1 :]
            lasting = np.minimum.accumulate(totals[:, ::-1], axis=1)[:, ::-1]
            np.minimum(least[:, first:], lasting, out=least[:, first:])
        return least
