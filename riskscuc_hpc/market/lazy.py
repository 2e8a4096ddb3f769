"""Rows and columns that join the real-time LP only once they matter.

A limit joins when it is reached, not only when it is broken: it then takes part in deciding the prices.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csr_array

from ..case import Bools, Floats, Ints
from ..network import Limit, PowerFlow, limit_row
from ..solvers.resident import AT_BOUND, ResidentLp

PER_ROUND = 4  # new lines, or shedding buses, for each period


@dataclass(frozen=True)
class OnePeriod:
    """A one-period LP as dense arrays."""

    matrix: Floats  # [row, column]
    first: int  # of the network's rows, which are the last
    factors: Floats  # [network's row, bus]
    ceilings: Floats
    islands: int
    buses: Ints  # those that can inject
    supply: csr_array  # [one of `buses`, column]


class LazyNetwork:
    """Balance rows, line limits, and unmet load or surplus at the buses where it can pay."""

    def __init__(self, lp: ResidentLp, flow: PowerFlow, to_buses: csr_array, periods: int, shed_cost: float) -> None:
        self._lp, self.flow, self._to_buses, self._shed_cost = lp, flow, to_buses, shed_cost
        buses = len(flow.island)
        # For each period, its rows of the LP as factors over the buses: first the islands, then line limits.
        self._rows = [np.zeros(0, dtype=np.int64) for _ in range(periods)]
        self._factors = [np.zeros((0, buses)) for _ in range(periods)]
        self._ceilings = [np.zeros(0) for _ in range(periods)]
        self._hard = [np.zeros(0, dtype=bool) for _ in range(periods)]
        self._shedding = np.zeros((4, 0), dtype=np.int64)  # column, period, bus, sign
        self._overloads: list[tuple[int, int, int]] = []  # row, column and period of each soft line
        self._view: OnePeriod | None = None
        self._has_shedding = np.zeros((periods, buses), dtype=bool)
        self._watch_above = np.tile(flow.max_mw - AT_BOUND - flow.loop_flow_mw, (periods, 1))
        self._watch_below = np.tile(AT_BOUND + flow.min_mw - flow.loop_flow_mw, (periods, 1))
        for period in range(periods):
            self._add_rows(period, flow.in_island.toarray(), np.zeros(flow.islands), hard=False)
            self._add_shedding(period, np.unique(flow.island, return_index=True)[1])

    def _add_rows(self, period: int, factors: Floats, ceilings: Floats, *, hard: bool) -> None:
        width = self._to_buses.shape[1]
        entries = np.zeros((len(factors), self._lp.columns))
        entries[:, period * width : (period + 1) * width] = factors @ self._to_buses
        column, _, bus, sign = self._shedding[:, self._shedding[1] == period]
        entries[:, column] = factors[:, bus] * sign
        self._rows[period] = np.append(self._rows[period], self._lp.rows + np.arange(len(factors)))
        self._factors[period] = np.vstack([self._factors[period], factors])
        self._ceilings[period] = np.append(self._ceilings[period], ceilings)
        self._hard[period] = np.append(self._hard[period], np.full(len(factors), hard))
        self._lp.add_rows(csr_array(entries))

    def _add_shedding(self, period: int, buses: Ints) -> None:
        buses = buses[~self._has_shedding[period, buses]]
        self._has_shedding[period, buses] = True
        bus, sign = np.repeat(buses, 2), np.tile([1, -1], len(buses))
        entries = np.zeros((self._lp.rows, len(bus)))
        entries[self._rows[period]] = self._factors[period][:, bus] * sign
        added = [self._lp.columns + np.arange(len(bus)), np.full(len(bus), period), bus, sign]
        self._shedding = np.hstack([self._shedding, added])
        self._lp.add_columns(np.full(len(bus), self._shed_cost), csc_array(entries))

    def _add_limit(self, limit: Limit) -> None:
        period, branch = limit.period, limit.branch
        (self._watch_above if limit.direction > 0 else self._watch_below)[period, branch] = limit.direction * np.inf
        factors, ceiling = limit_row(self.flow, limit)
        overload_cost = self.flow.overload_cost_per_mwh[branch]
        same = abs(self._factors[period] - factors).max(axis=1) < 1e-11
        if (same & self._hard[period] & (self._ceilings[period] <= ceiling)).any():
            return  # a twin circuit; its row would only make every solution degenerate
        self._add_rows(period, factors[None], np.array([ceiling]), hard=np.isinf(overload_cost))
        if np.isfinite(overload_cost):
            self._overloads.append((self._lp.rows - 1, self._lp.columns, period))
            entry = csc_array(([-1.0], ([self._lp.rows - 1], [0])), shape=(self._lp.rows, 1))
            self._lp.add_columns(np.array([overload_cost]), entry)
        # With unmet load and surplus at both ends of every monitored line, the LP is always feasible.
        self._add_shedding(period, self.flow.ends(branch))

    def serve(self, net_load_mw: Floats) -> None:
        lp, islands = self._lp, self.flow.islands
        for rows, factors, ceilings, load in zip(self._rows, self._factors, self._ceilings, net_load_mw):
            side, at = ceilings + factors @ load, rows + lp.columns
            lp.upper[at] = side
            lp.lower[at[:islands]] = side[:islands]

    def row_shift(self, extra_load_mw: Floats) -> Floats:
        shift = np.zeros(self._lp.rows)
        for rows, factors, load in zip(self._rows, self._factors, extra_load_mw):
            shift[rows] = factors @ load
        return shift

    def prices(self, duals: Floats) -> Floats:
        return np.array([duals[rows] @ factors for rows, factors in zip(self._rows, self._factors)])

    def shed_mw(self, values: Floats) -> Floats:
        column, period, bus, sign = self._shedding[:, self._shedding[0] < len(values)]
        shed = np.zeros(self._has_shedding.shape)
        np.add.at(shed, (period, bus), values[column] * sign)
        return shed

    def penalties(self, values: Floats) -> Floats:
        """[period]: dollars an hour for unmet load, surplus and overloads."""
        column, period, _, _ = self._shedding
        paid = np.bincount(period, values[column] * self._shed_cost, len(self._rows)).astype(float)
        for _, overload, when in self._overloads:
            paid[when] += values[overload] * self._lp.cost[overload]
        return paid

    def add_reached_limits(self, output_mw: Floats, values: Floats, net_load_mw: Floats) -> bool:
        injection = (self._to_buses @ output_mw.T).T - net_load_mw
        if values[self._shedding[0]].any():
            injection += self.shed_mw(values)
        flows = self.flow.flow_change(injection)
        if not ((flows >= self._watch_above) | (flows <= self._watch_below)).any():
            return False
        over, under = flows - self._watch_above, self._watch_below - flows
        for period, excess in enumerate(np.maximum(over, under)):
            reached = np.flatnonzero(excess >= 0)
            for branch in reached[np.argsort(-excess[reached])[:PER_ROUND]]:
                self._add_limit(Limit(period, branch, 1 if over[period, branch] >= 0 else -1))
        return True

    def add_cheaper_shedding(self, prices: Floats) -> bool:
        """Where a price is beyond the cost of unmet load or of surplus."""
        size = abs(prices)
        if size.max() <= self._shed_cost + AT_BOUND:
            return False
        size[self._has_shedding] = 0.0
        for period, row in enumerate(size):
            beyond = np.flatnonzero(row > self._shed_cost + AT_BOUND)
            if len(beyond):
                self._add_shedding(period, beyond[np.argsort(-row[beyond])[:PER_ROUND]])
        return size.max() > self._shed_cost + AT_BOUND

    def only_period(self, unit_buses: Ints, own_rows: csr_array) -> OnePeriod:
        """`own_rows` are those that the LP had before the network's."""
        lp = self._lp
        if self._view is None or self._view.matrix.shape != (lp.rows, lp.columns):
            column, _, bus, sign = self._shedding
            supply = self._to_buses.copy()
            supply.resize((supply.shape[0], lp.columns))
            supply += csr_array((sign, (bus, column)), shape=supply.shape)
            first, matrix = own_rows.shape[0], np.zeros((lp.rows, lp.columns))
            matrix[:first, : own_rows.shape[1]], matrix[first:] = own_rows.toarray(), self._factors[0] @ supply
            for row, overload, _ in self._overloads:
                matrix[row, overload] = -1.0
            buses = np.union1d(supply.nonzero()[0], unit_buses)
            self._view = OnePeriod(
                matrix, first, self._factors[0], self._ceilings[0], self.flow.islands, buses, supply[buses]
            )
        return self._view

    def stays_clear(self, flow_change_mw: Floats) -> Bools:
        """For each row of flows in the only period: whether it reaches no limit that the LP lacks."""
        above, below = self._watch_above[0], self._watch_below[0]
        near = (flow_change_mw.max(axis=0) >= above) | (flow_change_mw.min(axis=0) <= below)
        return ((flow_change_mw[:, near] < above[near]) & (flow_change_mw[:, near] > below[near])).all(axis=1)

    def prices_are_capped(self, duals: Floats) -> Bools:
        """For each row of the network's duals in the only period: whether no bus would rather shed."""
        factors, cap = self._factors[0], self._shed_cost + AT_BOUND
        capped = abs(duals) @ abs(factors).max(axis=1) <= cap
        capped[~capped] = abs(duals[~capped] @ factors).max(axis=1) <= cap
        return capped
