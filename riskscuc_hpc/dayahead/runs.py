"""Each unit's cheapest day at given prices: the subproblems of the Lagrangian relaxation.

A dynamic programme over runs of hours on and off solves all units at once, as arrays. It leaves out the ramps, so its
value is never above that of the unit's true best day. A unit's own LP brings them in.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ..case import Bools, Floats, Ints, Thermal
from ..solvers import ABSENT, Stopped
from ..solvers.blockwise import SHARED, BlockLps
from ..solvers.model import values_of
from ..solvers.reduction import Reduction
from .problem import Problem
from .startups import tier_extra

OFF, ON = 0, 1
FOR_EVER_H = 10**6
DUAL_TOLERANCE = 1e-7  # the solver's own
BROKEN_MW = 1e-6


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


class Blocks:
    """Which unit each column and row belongs to. It is read off the matrix, so it holds whatever a caller adds."""

    def __init__(self, problem: Problem) -> None:
        self.model = model = problem.model
        commitment = problem.commitment
        self.hours, self.units = commitment.on.shape
        self.unit, self.hour = np.full((2, model.shape[1]), SHARED)
        every = np.arange(self.hours)
        parts = [(every, commitment.on), *((every, columns) for columns, _ in commitment.cost)]
        for dispatch in problem.dispatches:
            parts += [(dispatch.hours, columns) for columns in dispatch.thermal.own_columns()]
        for hours, columns in parts:
            places = np.nonzero(columns != ABSENT)
            self.hour[columns[places]], self.unit[columns[places]] = hours[places[0]], places[1]

        matrix = model.matrix()
        filled = np.diff(matrix.indptr) > 0
        owners, firsts = self.unit[matrix.indices], matrix.indptr[:-1][filled]
        least, most = np.minimum.reduceat(owners, firsts), np.maximum.reduceat(owners, firsts)
        self.row_unit = np.zeros(model.shape[0], dtype=np.int64)
        self.row_unit[filled] = np.where(least == most, least, SHARED)
        self.row_unit[model.coupling] = SHARED
        model.coupling = self.row_unit == SHARED  # so that an LP keeps the dual of each
        self.catch_up()

    def catch_up(self) -> None:
        """Takes in the rows and columns that the model has gained. They count as shared."""
        rows, columns = self.model.shape
        self.row_unit = np.pad(self.row_unit, (0, rows - len(self.row_unit)), constant_values=SHARED)
        self.unit = np.pad(self.unit, (0, columns - len(self.unit)), constant_values=SHARED)
        self.hour = np.pad(self.hour, (0, columns - len(self.hour)), constant_values=SHARED)
        self.shared_rows = np.flatnonzero(self.row_unit == SHARED)
        self.shared_columns = np.flatnonzero(self.unit == SHARED)
        self.shared = self.model.matrix()[self.shared_rows]
        self.shared_by_column = self.shared.tocsc()
        self.row_lower, self.row_upper = self.model.row_lower[self.shared_rows], self.model.row_upper[self.shared_rows]

    def allowed(self, prices: Floats) -> Floats:
        """Prices for all shared rows: 0 for those that came later, and of the sign that each row's sense allows."""
        prices = np.pad(prices, (0, len(self.shared_rows) - len(prices)))
        wrong = np.where(prices > 0, np.isinf(self.row_lower), np.isinf(self.row_upper))
        return np.where(wrong, 0.0, prices)

    def prices_in(self, duals: Floats) -> Floats:
        return self.allowed(duals[self.shared_rows[self.shared_rows < len(duals)]])

    def as_duals(self, prices: Floats) -> Floats:
        duals = np.zeros(len(self.row_unit))
        duals[self.shared_rows[: len(prices)]] = prices
        return duals

    def net_cost(self, prices: Floats) -> Floats:
        """Each column's cost, less what it earns in the shared rows."""
        return self.model.cost - prices @ self.shared

    def shared_value(self, prices: Floats, net_cost: Floats) -> float:
        """The Lagrangian bound is this, plus each unit's least net cost."""
        model, columns = self.model, self.shared_columns
        priced = prices != 0
        sides = np.where(prices > 0, self.row_lower, self.row_upper)
        cost = net_cost[columns]
        best = np.where(cost > 0, model.lower[columns], model.upper[columns])
        noise = np.isinf(best) & (abs(cost) <= DUAL_TOLERANCE * np.maximum(abs(model.cost[columns]), 1.0))
        return float(prices[priced] @ sides[priced] + cost[~noise] @ best[~noise])

    def by_unit(self, values: Floats) -> Floats:
        """Sums a vector over the columns of each unit."""
        return np.bincount(self.unit[: len(values)] + 1, values, self.units + 1)[1:].astype(float)


@dataclass(frozen=True)
class Response:
    """What the units do at some prices."""

    prices: Floats
    days: BestDays  # by the dynamic programmes, which leave out the ramps
    x: Floats  # over the model's columns, with 0 for the shared ones and the start-up tiers
    net_cost: Floats  # [unit] of `x`, start-up tiers included
    floor: Floats  # [unit]: no day of the unit has a lower net cost
    bound: float


class Subproblems:
    """Each unit's cheapest day at given prices, ramps or not."""

    def __init__(self, runs: Runs, blocks: Blocks, whole: Reduction, should_stop: Callable[[], bool]) -> None:
        self.runs, self.blocks, self._whole, self._should_stop = runs, blocks, whole, should_stop
        self._lps = BlockLps(whole, blocks.row_unit, blocks.unit)

    def without_ramps(self, prices: Floats) -> Response | None:
        """None if a unit has no day."""
        cost = self.blocks.net_cost(prices)
        days = BestDays(self.runs, cost)
        if np.isinf(days.value).any():
            return None
        bound = self.blocks.shared_value(prices, cost) + float(days.value.sum())
        return Response(prices, days, days.solution(), days.value, days.value, bound)

    def with_ramps(self, prices: Floats) -> Response | None:
        """A unit whose programme finds a day that breaks one of its rows is solved again, as an LP."""
        if (rough := self.without_ramps(prices)) is None:
            return None
        cost, x, net_cost = rough.days.cost, rough.x, rough.net_cost.copy()
        units = self._breaking_a_row(x)
        theirs = np.isin(self.blocks.unit[: len(self._whole.fixed)], units, kind="table")
        x[: len(theirs)][theirs] = self._whole.fixed[theirs]
        for unit in units.tolist():
            if self._should_stop():
                raise Stopped
            if not self._lps.solve(unit, cost, x):
                return None
        net_cost[units] = self.blocks.by_unit(cost * x)[units]
        x[self.runs.tier_columns] = 0.0
        # Its LP relaxes a unit's whole decisions and its programme relaxes its ramps, so either is a floor.
        floor = np.maximum(net_cost, rough.floor)
        return Response(prices, rough.days, x, net_cost, floor, rough.bound + float((floor - rough.floor).sum()))

    @cached_property
    def _own_rows(self) -> tuple[Ints, csr_array]:
        """All but those of the start-up tiers, which a programme charges for without filling in their columns."""
        rows = np.flatnonzero(self.blocks.row_unit != SHARED)
        matrix = self.blocks.model.matrix()[rows]
        is_tier = np.zeros(matrix.shape[1])
        is_tier[self.runs.tier_columns] = 1.0
        kept = abs(matrix) @ is_tier == 0
        return rows[kept], matrix[kept]

    def _breaking_a_row(self, x: Floats) -> Ints:
        model, (rows, matrix) = self.blocks.model, self._own_rows
        activity = matrix @ x[: matrix.shape[1]]
        broken = (activity > model.row_upper[rows] + BROKEN_MW) | (activity < model.row_lower[rows] - BROKEN_MW)
        return np.unique(self.blocks.row_unit[rows[broken]])
