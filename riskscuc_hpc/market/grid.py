"""The network in the real-time LP: balances, line limits, and unmet load or surplus.

A limit joins the LP, for all periods, once it is reached and not only when it is broken: it then takes part in deciding
the prices. A bus gets columns for unmet load and surplus once they could pay.
"""

import numpy as np
from scipy.sparse import csr_array

from ..case import Bools, Floats, Ints
from ..network import Limit, PowerFlow, limit_row
from ..solvers.resident import AT_BOUND, ResidentLp

PER_ROUND = 4  # new lines, or shedding buses, for each period
SAME_FACTOR = 1e-11
NONE = -1


class GridRows:
    """The block of the LP that each period repeats. Its rows are the islands' balances, and then the limits."""

    def __init__(self, lp: ResidentLp, flow: PowerFlow, to_buses: csr_array, shed_cost: float) -> None:
        self._lp, self.flow, self._to_buses, self._shed_cost = lp, flow, to_buses, shed_cost
        self.first_row, self._first_slack, self._periods = lp.rows, lp.columns, lp.matrix.periods
        self.factors, self.ceilings = flow.in_island.toarray(), np.zeros(flow.islands)  # factors are [row, bus]
        self._hard = np.zeros(flow.islands, dtype=bool)
        self._relieving_buses = list(np.unique(flow.island, return_index=True)[1][:, None])  # for each row
        # A slack column injects at a bus, with a sign, or else it is the overload of a row.
        self._slack_bus = self._slack_sign = self._slack_row = np.zeros(0, dtype=np.int64)
        self._slack_cost = np.zeros(0)
        self._watch_above = flow.max_mw - AT_BOUND - flow.loop_flow_mw
        self._watch_below = flow.min_mw + AT_BOUND - flow.loop_flow_mw
        self._add_shedding(np.concatenate(self._relieving_buses))
        self._extend_lp()

    def _add_slack(self, bus: Ints, sign: Ints, row: int, cost: float) -> None:
        self._slack_bus, self._slack_sign = np.append(self._slack_bus, bus), np.append(self._slack_sign, sign)
        self._slack_row = np.append(self._slack_row, np.full(len(bus), row))
        self._slack_cost = np.append(self._slack_cost, np.full(len(bus), cost))

    def _add_shedding(self, buses: Ints) -> None:
        buses = np.setdiff1d(buses, self._slack_bus)
        self._add_slack(buses.repeat(2), np.tile([1, -1], len(buses)), NONE, self._shed_cost)

    def _add_limit(self, path: int, direction: int) -> None:
        (self._watch_above if direction > 0 else self._watch_below)[path] = direction * np.inf
        factors, ceiling = limit_row(self.flow, Limit(0, path, direction))
        as_tight = self._hard & (self.ceilings <= ceiling)
        if (abs(self.factors[as_tight] - factors).max(axis=1) < SAME_FACTOR).any():
            return  # a twin circuit; its row would only make every solution degenerate
        overload_cost = self.flow.overload_cost_per_mwh[path]
        # With unmet load and surplus at both its ends, the limit can always be met. A soft one needs them too, or a
        # shortage would be placed at some far bus, and overload one line after another on its way.
        self._relieving_buses.append(self.flow.ends(path))
        self._add_shedding(self.flow.ends(path))
        if np.isfinite(overload_cost):
            self._add_slack(np.array([NONE]), np.array([0]), len(self.ceilings), overload_cost)
        self.factors, self.ceilings = np.vstack([self.factors, factors]), np.append(self.ceilings, ceiling)
        self._hard = np.append(self._hard, np.isinf(overload_cost))

    def _extend_lp(self) -> None:
        matrix = self._lp.matrix
        known = matrix.block[:, : matrix.width]
        by_output = np.vstack([known, self.factors[len(known) :] @ self._to_buses])
        overloads = self._slack_row == np.arange(len(self.ceilings))[:, None]
        block = np.hstack([by_output, self.factors[:, self._slack_bus] * self._slack_sign - overloads])
        sheds = np.array([(self._slack_bus == buses[:, None]).any(axis=0) for buses in self._relieving_buses])
        self._lp.extend(block, self._slack_cost, overloads | sheds)

    def serve(self, load_mw: Floats) -> None:
        """`load_mw` is [period, bus], beyond the running units' Pmin."""
        lp, sides = self._lp, (self.ceilings[:, None] + self.factors @ load_mw.T).ravel()
        first, balances = lp.columns + self.first_row, self.flow.islands * self._periods
        lp.upper[first:], lp.lower[first : first + balances] = sides, sides[:balances]

    def row_shift(self, extra_load_mw: Floats) -> Floats:
        return np.concatenate([np.zeros(self.first_row), (self.factors @ extra_load_mw.T).ravel()])

    def prices(self, duals: Floats) -> Floats:
        return duals[self.first_row :].reshape(-1, self._periods).T @ self.factors

    def _slack_mw(self, solution: Floats) -> Floats:
        """[slack column, period], of those that the LP had when it was solved."""
        return solution[self._first_slack : self._lp.columns].reshape(-1, self._periods)

    def shed_mw(self, solution: Floats) -> Floats:
        """[period, bus]"""
        slack_mw, shed_mw = self._slack_mw(solution), np.zeros((self._periods, len(self.flow.island)))
        used = np.flatnonzero(slack_mw.any(axis=1))
        np.add.at(shed_mw.T, self._slack_bus[used], slack_mw[used] * self._slack_sign[used, None])
        return shed_mw

    def penalties(self, solution: Floats) -> Floats:
        """[period]: dollars an hour for unmet load, surplus and overloads."""
        slack_mw = self._slack_mw(solution)
        return self._slack_cost[: len(slack_mw)] @ slack_mw

    def add_reached_limits(self, output_mw: Floats, solution: Floats, load_mw: Floats) -> bool:
        injection = (self._to_buses @ output_mw.T).T
        injection -= load_mw
        if self._slack_mw(solution).any():
            injection += self.shed_mw(solution)
        flows = np.ascontiguousarray(self.flow.flow_change(injection))
        if not len(reached := self._reached(flows)):
            return False
        known = len(self.ceilings)
        over, under = flows[:, reached] - self._watch_above[reached], self._watch_below[reached] - flows[:, reached]
        for place in _worst(np.hstack([over, under])).tolist():
            self._add_limit(reached[place % len(reached)], 1 if place < len(reached) else -1)
        self._extend_lp()
        excess = self.factors[known:] @ injection.T - self.ceilings[known:, None] + AT_BOUND
        self._lp.take_rows(np.append(np.full(self._lp.rows - excess.size, -np.inf), excess))
        return True

    def _reached(self, flows: Floats) -> Ints:
        """The paths on which any row of these flows reaches a limit that the LP lacks."""
        return ((flows.max(axis=0) >= self._watch_above) | (flows.min(axis=0) <= self._watch_below)).nonzero()[0]

    def add_cheaper_shedding(self, prices: Floats) -> bool:
        """Where a price is beyond the cost of unmet load or of surplus."""
        cap = self._shed_cost + AT_BOUND
        if -cap < prices.min() and prices.max() < cap:
            return False
        excess = abs(prices) - cap
        excess[:, self._slack_bus[self._slack_bus != NONE]] = -np.inf
        if not len(buses := _worst(excess)):
            return False
        self._add_shedding(buses)
        self._extend_lp()
        return True

    def supply(self) -> csr_array:
        """[bus, column of a one-period LP]: what each injects."""
        supply, sheds = self._to_buses.copy(), np.flatnonzero(self._slack_sign)
        supply.resize((supply.shape[0], self._lp.columns))
        places = (self._slack_bus[sheds], self._first_slack + sheds)
        return supply + csr_array((self._slack_sign[sheds], places), shape=supply.shape)

    def lacks_nothing(self, flows: Floats, duals: Floats) -> Bools:
        """For each of many solutions of one period: whether it reaches no new limit, and no bus would rather shed."""
        cap = self._shed_cost + AT_BOUND
        capped = abs(duals) @ abs(self.factors).max(axis=1) <= cap
        capped[~capped] = abs(duals[~capped] @ self.factors).max(axis=1) <= cap
        near = self._reached(flows)
        within = (flows[:, near] < self._watch_above[near]) & (flows[:, near] > self._watch_below[near])
        return capped & within.all(axis=1)


def _worst(excess: Floats) -> Ints:
    """The places with the largest [period, place] excess in each period, among those where it is not negative."""
    places = np.flatnonzero((excess >= 0).any(axis=0))
    worst = places[np.argsort(-excess[:, places], axis=1, kind="stable")[:, :PER_ROUND]]
    return np.unique(worst[np.take_along_axis(excess, worst, axis=1) >= 0])
