"""Prices for the shared rows, from the units' best days: a cutting-plane method within a moving box.

Every step proves a bound. Line limits join the priced rows as the mixture of the units' days breaks them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

import numpy as np

from ...case import Floats, Thermal
from ...solvers.blockwise import SHARED
from ..runs import full_load_cost
from ..watch import Watch
from .blocks import Blocks
from .mixture import Mixture
from .subproblems import Response, Subproblems

MOST_STEPS = 200
ROUGH = 2e-3  # once the bound can gain only this share, overloads are looked for
SETTLED = 2e-4  # and at this share the search ends
# Half-widths of the box, as shares of a typical price
FIRST_BOX = 1.0
NEW_ROW_BOX = 0.25
KNOWN_PRICE_BOX = 0.05
LEAST_BOX = 2e-3
GOOD_STEP = 0.3  # of the gain that was hoped for
TRADE_STEPS = 12
TRADE_GROWTH = 5.0


@dataclass(frozen=True)
class Method:
    doing: str
    has_ramps: bool
    groups: int  # of units that propose their days together. More need fewer steps, but each step's LP is slower.
    growth: float  # of the box, at its edge after a good step
    shrinkage: float  # after no gain


WITHOUT_RAMPS = Method("finding prices for the units' days", False, 32, 2.0, 0.7)
WITH_RAMPS = Method("finding prices that allow for the units' ramps", True, 2000, 4.0, 0.8)


def _cost_per_mwh(units: Thermal) -> Floats:
    return full_load_cost(units) / np.maximum(units.pmax_mw, 1e-9)


def _typical_prices(units: Thermal, blocks: Blocks, first_row: int = 0) -> Floats:
    """For the shared rows from that one on. Most are in MW. One in money, such as a cut, has a smaller price."""
    per_mwh, upper = abs(_cost_per_mwh(units)), blocks.model.upper
    weights = units.pmax_mw * (per_mwh > 0)
    typical = np.quantile(per_mwh, 0.5, weights=weights, method="inverted_cdf") if weights.any() else 1.0
    reach = np.where((blocks.unit == SHARED) | np.isinf(upper), 0.0, upper)
    rows = blocks.shared[first_row:]
    rows.data = abs(rows.data) * reach[rows.indices]
    swing = rows.max(axis=1).toarray().ravel()
    largest_mw = max(units.pmax_mw.max(), 1e-9)
    return typical * largest_mw / np.maximum(swing, largest_mw)


class PriceSearch:
    """`best` is the units' response at the prices with the highest bound so far, which are the box's centre."""

    def __init__(self, subproblems: Subproblems, method: Method, first: Response, watch: Watch) -> None:
        self._subproblems, self._method, self._watch = subproblems, method, watch
        self._blocks, self._problem = subproblems.blocks, subproblems.runs.problem
        units = self._problem.case.thermal
        # Each group spans the merit order, so that each has a unit at the margin.
        group = _cost_per_mwh(units).argsort().argsort() % method.groups
        self.mixture = Mixture(self._blocks, group, units.pmax_mw, first)
        self.best, self._steps = first, 1
        self._typical = _typical_prices(units, self._blocks)
        self._box = self._typical * (KNOWN_PRICE_BOX if first.prices.any() else FIRST_BOX)
        watch.prove(first.bound)

    def settle(self, tolerance: float, on_rough: Callable[[Floats], None] = lambda mixed: None) -> bool:
        """Steps until the bound can gain only that share and the mixture breaks no line limit.

        False if a unit has no day or the mixture no optimum. `on_rough` sees each mixture that is fit for a guess.
        """
        wanted = max(ROUGH, tolerance)
        while solved := self.mixture.solve(self._blocks.allowed(self.best.prices), self._box):
            hoped, prices = solved
            if self._steps >= MOST_STEPS:
                return True
            is_near = hoped - self.best.bound <= wanted * abs(hoped)
            if is_near or self._method.has_ramps:
                on_rough(self.mixture.solution())
            if is_near:
                if self._problem.strengthen(self.mixture.solution()):
                    self._take_new_rows()
                    wanted = max(ROUGH, tolerance)
                    if not (solved := self.mixture.solve(self._blocks.allowed(self.best.prices), self._box)):
                        return False
                    hoped, prices = solved
                elif hoped - self.best.bound <= tolerance * abs(hoped):
                    return True
                else:
                    wanted = tolerance
            if not self._step(self._blocks.allowed(prices), hoped):
                return False
        return False

    def end_trades(self) -> None:
        """Widens the box where the mixture trades, for a few steps. A schedule would shed load there."""
        for _ in range(TRADE_STEPS):
            if not (trades := self.mixture.trades()).any():
                return
            self._box[trades] *= TRADE_GROWTH
            if not (solved := self.mixture.solve(self._blocks.allowed(self.best.prices), self._box)):
                return
            if self.mixture.trades().any():
                self._step(self._blocks.allowed(solved[1]), inf)

    def _take_new_rows(self) -> None:
        self._blocks.catch_up()
        self.mixture.catch_up()
        typical = _typical_prices(self._problem.case.thermal, self._blocks, len(self._box))
        self._typical, self._box = np.append(self._typical, typical), np.append(self._box, NEW_ROW_BOX * typical)

    def _step(self, prices: Floats, hoped: float) -> bool:
        method, subproblems, best = self._method, self._subproblems, self.best
        self._steps += 1
        self._watch.check(f"{method.doing}, at step {self._steps}")
        response = subproblems.with_ramps(prices) if method.has_ramps else subproblems.without_ramps(prices)
        if response is None:
            return False
        self._watch.prove(response.bound)
        self.mixture.propose(response)
        if response.bound > best.bound:
            if response.bound - best.bound > GOOD_STEP * (hoped - best.bound):
                self._box[abs(prices - self._blocks.allowed(best.prices)) > 0.99 * self._box] *= method.growth
            self.best = response
        elif best.bound > -inf:
            self._box = np.maximum(method.shrinkage * self._box, LEAST_BOX * self._typical)
        return True
