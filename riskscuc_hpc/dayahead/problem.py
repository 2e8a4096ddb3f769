"""A commitment with any number of dispatches under it, and the loop that adds their line limits."""

from collections.abc import Callable, Iterable

import numpy as np

from ..case import Case, Floats
from ..network import Limit, PowerFlow
from ..solvers import LinearModel, Lp
from .capacity import CapacityRows
from .commitment import Commitment
from .dispatch import Charge, Conditions, Dispatch
from .user_terms import add_commitment_terms, add_dispatch_terms
from .warm import WarmLp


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
