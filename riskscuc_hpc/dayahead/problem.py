"""A commitment with any number of dispatches under it, and the loop that adds their line limits."""

from collections.abc import Callable, Iterable

import numpy as np

from ..case import Bools, Case, Floats
from ..network import Limit, PowerFlow, limit_row
from ..solvers import LinearModel, Lp, Term
from .commitment import Commitment
from .dispatch import Charge, Conditions, Dispatch
from .user_terms import add_commitment_terms, add_dispatch_terms
from .warm import WarmLp

SMALL_OFFER_MW = 0.05  # a unit that offers less is taken at its best, which keeps rows sparse


class Problem:
    def __init__(self, case: Case, flow: PowerFlow, limits: Iterable[Limit] = ()) -> None:
        self.case, self._flow, self._known_limits = case, flow, set(limits)
        self.model = LinearModel()
        self.commitment = Commitment(self.model, case)
        add_commitment_terms(self.model, case, self.commitment)
        self.model.add_cost(self.commitment.cost)
        self.dispatches: list[Dispatch] = []
        self.duals: Floats | None = None  # of the last large relaxation, for the next to begin at
        self._capacity_rows: list[CapacityRows] = []

    def add_dispatch(
        self, conditions: Conditions, charge: Charge | None = None, penalise: Charge | None = None
    ) -> Dispatch:
        """Its costs go to the objective unless `charge` takes them, or `penalise` the penalties among them."""
        charge = charge or self.model.add_cost
        dispatch = Dispatch(self.model, self.case, self._flow, self.commitment, conditions, charge, penalise or charge)
        if conditions.rules.has_user_terms:
            add_dispatch_terms(self.model, self.case, self.commitment, dispatch, charge)
        self.dispatches.append(dispatch)
        return dispatch

    def monitored(self) -> set[Limit]:
        return self._known_limits.union(*(dispatch.monitored() for dispatch in self.dispatches))

    def share_limits(self, others: Iterable[Limit] = ()) -> None:
        """Gives every dispatch the limits that are known to matter in its hours."""
        self._known_limits.update(others)
        known = self.monitored()
        for dispatch in self.dispatches:
            dispatch.monitor(known)

    def add_capacity_rows(self, duals: Floats) -> None:
        """For each period, and for each limit that has a price in `duals` or came after them."""
        new = self.dispatches[len(self._capacity_rows) :]
        self._capacity_rows += [CapacityRows(self.case, self._flow, dispatch) for dispatch in new]
        for dispatch, rows in zip(self.dispatches, self._capacity_rows):
            for limit, row in dispatch.balance.limits.items():
                if row >= len(duals) or duals[row]:
                    rows.cover(limit)

    def tighten(self, x: Floats) -> bool:
        return any([dispatch.balance.tighten(x) for dispatch in self.dispatches])

    def pools_shedding(self, x: Floats) -> bool:
        return any(dispatch.balance.pooled_periods(x).any() for dispatch in self.dispatches)

    def strengthen(self, x: Floats) -> bool:
        """As `tighten`, and adds rows that only cut off fractional commitments. Those would spoil a pricing run."""
        grew = self.tighten(x)
        return any([dispatch.cap_output_behind_lines() for dispatch in self.dispatches]) or grew

    def warm_lp(self) -> WarmLp:
        commitment = self.commitment
        return WarmLp(self.model, np.array([commitment.on, commitment.start, commitment.stop]))

    def relax(
        self,
        lp: Lp | WarmLp | None = None,
        on_round: Callable[[float], None] = lambda bound: None,
        *,
        strengthen: bool = False,
    ) -> Floats | None:
        """Solves the LP relaxation over the whole network. Every round's value is a bound."""
        lp = lp or Lp(self.model)
        while (x := lp.solve()) is not None:
            value = float(self.model.cost @ x)
            grew = self.strengthen(x) if strengthen else self.tighten(x)
            on_round(value)
            if not grew:
                break
        return x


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
                stored = [dispatch.storage_reserve.towards(products, period)] if dispatch.storage_reserve else []
                offline = np.any([reserves.standby.offers_to(product) for product in products], axis=0)
                need_mw = sum(reserves.need_mw[products, period])
                self._add(period, np.ones(len(flow.island)), [*shortfalls, *stored], need_mw, offline)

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
