"""Rows that say what the commitment alone must offer: in all, and behind each line limit.

The dispatch implies them, so they change no optimum. But MIP solvers find much stronger cuts in a row of binaries than
in the rows that it sums. Their duals would take a share of the prices, so pricing runs go without them.
"""

import numpy as np

from ..case import Case, Floats
from ..network import Limit, PowerFlow, limit_row
from ..solvers import Term
from .dispatch import Dispatch

NEGLIGIBLE_MW = 0.05  # a unit that offers less is taken at its best, which keeps rows sparse


class CapacityRows:
    def __init__(self, case: Case, flow: PowerFlow, dispatch: Dispatch) -> None:
        self._case, self._flow, self._dispatch = case, flow, dispatch
        self._capacity = dispatch.thermal.capacity()
        self._covered: set[Limit] = set()
        for period, reserve_mw in enumerate(dispatch.thermal.reserve_need_mw):
            shortfalls: list[Term] = [(columns[[period]], 1) for columns, _ in dispatch.thermal.shortfall_cost]
            self._add(period, np.ones(len(flow.island)), shortfalls, reserve_mw)

    def cover(self, limit: Limit) -> None:
        """Subtracts the limit's row from a multiple of its island's balance, chosen so that most units drop out."""
        units, flow = self._case.thermal, self._flow
        island = flow.island == flow.island_of(limit.branch)
        inside = island[units.bus]
        if limit in self._covered or not units.pmax_mw[inside].any():
            return
        self._covered.add(limit)
        factors, ceiling_mw = limit_row(flow, limit)
        usual = np.quantile(factors[units.bus[inside]], 0.5, weights=units.pmax_mw[inside], method="inverted_cdf")
        self._add(limit.period, usual * island - factors, [(self._dispatch.balance.overload(limit), 1)], -ceiling_mw)

    def _add(self, period: int, weights: Floats, slack: list[Term], least_mw: float) -> None:
        """Weighted net injections, each at its most helpful, and the slack reach `least_mw`."""
        case, dispatch = self._case, self._dispatch
        units, links, weight = case.thermal, case.network.dc_lines, weights[case.thermal.bus]
        small = abs(weight) * units.pmax_mw < NEGLIGIBLE_MW
        helps, harms = np.maximum(weight, 0), np.minimum(weight, 0)
        terms = [(columns[period], helps * ~small * mw) for columns, mw in self._capacity]
        terms.append((dispatch.thermal.on[period], harms * ~small * units.pmin_mw))
        profiled = weights[case.profiled.bus] * np.array([dispatch.least_mw[period], dispatch.available_mw[period]])
        carried = (weights[links.to_bus] - weights[links.from_bus]) * np.array([links.min_mw, links.max_mw])
        given_mw = (helps * units.pmax_mw)[small].sum() + profiled.max(axis=0).sum() + carried.max(axis=0).sum()
        dispatch.balance.require(period, weights, [*terms, *slack], least_mw - given_mw)
