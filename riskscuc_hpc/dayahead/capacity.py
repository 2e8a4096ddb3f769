"""Rows that say what the commitment alone must offer: in all, and behind each line limit.

The dispatch implies them, so they change no optimum. But MIP solvers find much stronger cuts in a row of binaries than
in the rows that it sums. Their duals would take a share of the prices, so pricing runs go without them.

Each starts from w . (injection - load) >= -F, which every dispatch obeys: the balance, with w = 1 and the reserve
added, or a multiple of it less a line's row. Each injection is then replaced by its most helpful value, which can only
raise the left side. Storage, unmet load, overloads and reserve shortfall keep their columns.
"""

import numpy as np

from ..case import Bools, Case, Floats
from ..network import Limit, PowerFlow, limit_row
from ..solvers import Term
from .dispatch import Dispatch

SMALL_OFFER_MW = 0.05  # a unit that offers less is taken at its best, which keeps rows sparse


class CapacityRows:
    """Rows that say what the commitment alone must offer: in all, and behind each line limit.

    The dispatch implies them, so they change no optimum. But MIP solvers find much stronger cuts in a row of binaries
    than in the rows that it sums. Their duals would take a share of the prices, so pricing runs go without them.

    Each starts from w . (injection - load) >= -F, which every dispatch obeys: the balance, with w = 1 and the reserve
    added, or a multiple of it less a line's row. Each injection is then replaced by its most helpful value, which can
    only raise the left side. Storage, unmet load, overloads and reserve shortfall keep their columns.
    """

    def __init__(self, case: Case, flow: PowerFlow, dispatch: Dispatch) -> None:
        self._case, self._flow, self._dispatch = case, flow, dispatch
        self._capacity = dispatch.thermal.envelope.capacity()
        self._covered: set[Limit] = set()
        reserves = dispatch.thermal.reserves
        for period in range(len(dispatch.hours)):
            for products in reserves.apart(period):
                shortfalls: list[Term] = [(reserves.shortfall_cost[product][0][period], 1) for product in products]
                offline = np.any([reserves.standby.offers_to(product) for product in products], axis=0)
                need_mw = sum(reserves.need_mw[products, period])
                self._add(period, np.ones(len(flow.island)), shortfalls, need_mw, offline)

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

    def _add(
        self, period: int, weights: Floats, slack: list[Term], least_mw: float, offline: Bools | np.bool_ = np.False_
    ) -> None:
        """Weighted net injections, each at its most helpful, the slack and the `offline` units reach `least_mw`."""
        case, dispatch = self._case, self._dispatch
        units, links, weight = case.thermal, case.network.dc_lines, weights[case.thermal.bus]
        small = abs(weight) * units.pmax_mw < SMALL_OFFER_MW
        helps, harms = np.maximum(weight, 0), np.minimum(weight, 0)
        thermal = dispatch.thermal
        terms = [(columns[period], helps * ~small * mw[period]) for columns, mw in self._capacity]
        while_off_mw = helps * ~small * thermal.standby.max_mw[period] * (thermal.standby.may_start[period] | offline)
        terms.append((thermal.on[period], harms * ~small * thermal.envelope.min_mw[period] - while_off_mw))
        # Storage is seldom at its most helpful, so it keeps its columns.
        for columns, mw, bus in dispatch.storage.injections() if dispatch.storage else ():
            terms.append((columns[period], mw * weights[bus]))
        profiled = weights[case.profiled.bus] * np.array([dispatch.least_mw[period], dispatch.available_mw[period]])
        carried = (weights[links.to_bus] - weights[links.from_bus]) * np.array([links.min_mw, links.max_mw])
        given_mw = (helps * units.pmax_mw)[small].sum() + profiled.max(axis=0).sum() + carried.max(axis=0).sum()
        dispatch.balance.require(period, weights, [*terms, *slack], least_mw - given_mw - while_off_mw.sum())
