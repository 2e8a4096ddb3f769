"""Prices for the shared rows, from the units' best days: a cutting-plane method within a moving box.

Every step proves a bound. Line limits join the priced rows as the mixture of the units' days breaks them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array, hstack, vstack

from ..case import Bools, Floats, Ints, Thermal
from ..solvers.blockwise import SHARED
from ..solvers.columns import ColumnLp
from .runs import Blocks, Response, Subproblems, full_load_cost
from .watch import Watch

PROPOSAL, BUY, SELL, OWN = range(4)  # kinds of column; the last are the model's own shared ones
WIDENINGS = (1, 30, 1e3, 1e6)
# Prices grow without end if the shared rows cannot be met, and HiGHS corrupts its memory on costs far above this.
HIGHEST_PRICE = 1e12
IDLE_SOLVES = 8  # a proposal that is out of the basis for so long is dropped
NOISE = 1e-7
MOST_STEPS = 200
ROUGH = 2e-3  # once the bound can gain only this share, overloads are looked for
SETTLED = 2e-4  # and at this share the search ends
# Half-widths of the box, as shares of a typical price
FIRST_BOX = 1.0
NEW_ROW_BOX = 0.25
KNOWN_PRICE_BOX = 0.05
LEAST_BOX = 2e-3
GOOD_STEP = 0.3  # of the gain that was hoped for


class Mixture:
    """The Dantzig-Wolfe master: the cheapest convex combination, or mixture, of the days that units have proposed.

    It may also buy or sell in any shared row, at the edges of a box. That keeps it feasible and its duals in the box.
    A column holds only how a group's day differs from its first, which keeps the LP sparse.
    """

    def __init__(self, blocks: Blocks, group: Ints, unit_mw: Floats, first: Response) -> None:
        self._blocks, self._group, self._groups = blocks, group, int(group.max()) + 1
        # Weights are in MW of the group, like the trades. The simplex takes twice the pivots with weights up to 1.
        self._group_mw = np.maximum(np.bincount(group, unit_mw), 1.0)
        self.first = first.x
        self._first_cost = self._cost_by_group(first)
        self._lp = ColumnLp()
        self._lp.add_rows(csr_array((self._groups, 0)), np.full(self._groups, -np.inf), self._group_mw)
        self._kind = np.zeros(0, dtype=np.int64)
        self._idle = np.zeros(0, dtype=np.int64)
        self._in_model = csc_array((len(first.x), 0))  # [column of the model, column here]
        self._weights = np.zeros(0)
        self._duals = np.zeros(self._groups)
        self._rows = self._columns = 0
        self.catch_up()

    def _cost_by_group(self, response: Response) -> Floats:
        blocks = self._blocks
        earned = blocks.by_unit((blocks.model.cost - response.days.cost) * response.x)
        return np.bincount(self._group, response.net_cost + earned).astype(float)

    def _add(self, kind: int, entries: csc_array, columns: tuple[Floats, Floats, Floats], in_model: csc_array) -> None:
        """`columns` are costs, lower and upper bounds."""
        count = entries.shape[1]
        self._lp.add_columns(csc_array(entries), *columns)
        self._kind = np.append(self._kind, np.full(count, kind))
        self._idle, self._weights = np.pad(self._idle, (0, count)), np.pad(self._weights, (0, count))
        self._in_model = hstack([self._in_model, in_model], format="csc")

    def catch_up(self) -> None:
        """Takes in the shared rows and columns that the blocks have gained."""
        blocks, model = self._blocks, self._blocks.model
        width = len(blocks.unit)
        self.first = np.pad(self.first, (0, width - len(self.first)))
        self._in_model.resize((width, len(self._kind)))
        new, columns = slice(self._rows, None), blocks.shared_columns[self._columns :]
        rows = blocks.shared[new]
        given, count = rows @ self.first, rows.shape[0]
        entries = csr_array(csc_array(rows) @ self._in_model)
        self._lp.add_rows(entries, blocks.row_lower[new] - given, blocks.row_upper[new] - given)
        trade = eye_array(self._groups + len(blocks.shared_rows), count, k=-self._groups - self._rows)
        for kind, sign in ((BUY, 1), (SELL, -1)):
            self._add(kind, sign * trade, _from_zero(np.zeros(count)), csc_array((width, count)))
        count = len(columns)
        entries = vstack([csr_array((self._groups, count)), blocks.shared_by_column[:, columns]])
        itself = csc_array((np.ones(count), columns, np.arange(count + 1)), shape=(width, count))
        self._add(OWN, entries, (model.cost[columns], model.lower[columns], model.upper[columns]), itself)
        self._rows, self._columns = len(blocks.shared_rows), len(blocks.shared_columns)

    def propose(self, response: Response) -> None:
        """Takes the days of those groups that would lower the last mixture's cost at the response's prices."""
        blocks, change = self._blocks, response.x - self.first
        used = np.flatnonzero(abs(change) > NOISE)
        group = self._group[blocks.unit[used]]
        days = csc_array((change[used] / self._group_mw[group], (used, group)), shape=(len(change), self._groups))
        activity = blocks.shared_by_column @ days
        cost = (self._cost_by_group(response) - self._first_cost) / self._group_mw
        gain = response.prices @ activity + self._duals - cost
        new = np.flatnonzero((gain > NOISE * np.maximum(abs(cost), 1.0)) & (np.diff(days.indptr) > 0))
        entries = vstack([eye_array(self._groups, format="csc"), activity], format="csc")
        self._add(PROPOSAL, entries[:, new], _from_zero(cost[new]), days[:, new])

    def solve(self, centre: Floats, box: Floats) -> tuple[float, Floats] | None:
        """The value, which no prices in the box can lift the bound above, and the prices that might reach it.

        A free column, such as the CVaR's threshold, rules some prices out. The box is widened if it holds no others.
        """
        for widening in WIDENINGS:
            if (abs(centre) + widening * box > HIGHEST_PRICE).any():
                return None
            self._lp.set_costs(np.flatnonzero(self._kind == BUY), centre + widening * box)
            self._lp.set_costs(np.flatnonzero(self._kind == SELL), widening * box - centre)
            if solved := self._lp.solve():
                break
        else:
            return None
        value, weights, reduced_cost, duals = solved
        self._idle = np.where((self._kind == PROPOSAL) & (reduced_cost != 0) & (weights == 0), self._idle + 1, 0)
        self._weights, self._duals = weights, duals[: self._groups]
        if not (kept := self._idle < IDLE_SOLVES).all():
            self._lp.drop_columns(~kept)
            self._kind, self._idle, self._weights = self._kind[kept], self._idle[kept], weights[kept]
            self._in_model = self._in_model[:, kept]
        return value + float(self._first_cost.sum()), duals[self._groups :]

    def solution(self) -> Floats:
        """The last mixture, over the model's columns."""
        return self.first + self._in_model @ self._weights

    def varied(self) -> Bools:
        """The model's columns on which the days that are still on offer do not all agree."""
        days, varied = self._in_model[:, self._kind == PROPOSAL].tocoo(), np.zeros(len(self.first), dtype=bool)
        proposed = self.first[days.row] + days.data * self._group_mw[self._group[self._blocks.unit[days.row]]]
        varied[days.row[abs(proposed - self.solution()[days.row]) > NOISE]] = True
        return varied


def _from_zero(cost: Floats) -> tuple[Floats, Floats, Floats]:
    return cost, np.zeros(len(cost)), np.full(len(cost), np.inf)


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
