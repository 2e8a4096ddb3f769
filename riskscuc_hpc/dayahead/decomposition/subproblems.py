"""Each unit's cheapest day at given prices: the subproblems of the Lagrangian relaxation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ...case import Floats, Ints
from ...solvers import Stopped
from ...solvers.blockwise import SHARED, BlockLps
from ...solvers.reduction import Reduction
from ..runs import BestDays, Runs
from .blocks import Blocks

BROKEN_MW = 1e-6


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
