"""What a unit gives while it is off: offline reserve, and in real time the output of a fast start."""

from collections.abc import Sequence

import numpy as np

from ..case import Bools, Case, Floats, Offer
from ..solvers import ABSENT, Term
from ..solvers.model import values_of
from .commitment import shifted
from .envelope import Envelope


class Standby:
    """A unit with a single offline offer puts all that it has left into it, so that offer needs no column."""

    def __init__(self, envelope: Envelope, case: Case, offers: Sequence[Offer], needed: Bools) -> None:
        """`needed` is [hour, product]."""
        model, units, hours, on = envelope.model, case.thermal, envelope.hours, envelope.on
        self._on, self._offers = on, offers
        self.max_mw = np.maximum(envelope.max_mw, 0.0) * ~(units.held(hours, on=False) | units.must_run)
        self._width_mw = np.diff(np.clip(envelope.top_mw, 0.0, self.max_mw[..., None]), axis=2, prepend=0.0)

        allowed = envelope.rules.fast_starts
        self.may_start = (self.max_mw > 0) & (False if allowed is None else allowed[hours])
        self.fast = np.full(self._width_mw.shape, ABSENT)  # [hour, unit, segment]
        self.cost: list[Term] = []
        if self.may_start.any():
            down_h = envelope.rules.hours_without_fast_start
            assert down_h is not None
            lags = range(min(down_h.max(), case.hours))
            stops = [np.where(lag < down_h, shifted(envelope.commitment.stop, lag)[hours], ABSENT) for lag in lags]
            for index, width in enumerate(np.moveaxis(self._width_mw, 2, 0)):
                where, name = self.may_start & (width > 0), f"{envelope.prefix}fast_{index + 1}"
                self.fast[..., index] = model.add_columns(where, 0, width, name=name)
                barring: list[Term] = [(columns, width) for columns in (on, *stops)]
                model.add_rows(where, [(self.fast[..., index], 1), *barring], upper=width, name=f"{name}_cap")
            self.cost.append((self.fast, units.fast_start_cost_per_mwh(hours)))

        offered = np.zeros((*on.shape, len(offers)), dtype=bool)
        for index, offer in enumerate(offers):
            offered[..., index] = (needed @ offer.counts) & (self.max_mw > 0)
        divides = offered.sum(axis=2) > 1
        self._whole = offered & ~divides[..., None]
        self.offline = np.full(offered.shape, ABSENT)  # [hour, unit, offer]
        for index in range(len(offers)):
            name = f"{envelope.prefix}offline_{index + 1}"
            self.offline[..., index] = model.add_columns(offered[..., index] & divides, name=name)
        shares: list[Term] = [(self.offline, 1), (self.fast, 1), (on, self.max_mw)]
        model.add_rows(divides, shares, upper=self.max_mw, name=f"{envelope.prefix}offline_cap")

    def _counts(self, product: int) -> Bools:
        """[unit, offer]"""
        counts = [offer.counts[product] for offer in self._offers]
        return np.array(counts, dtype=bool).reshape(self.offline.shape[:0:-1]).T

    def offers_to(self, product: int) -> Bools:
        """[unit]"""
        return np.asarray(self._counts(product).any(axis=1))

    def towards(self, product: int) -> tuple[list[Term], Floats]:
        """The offline reserve that counts for a product: terms over [hour, unit, ...], plus [hour, unit] MW."""
        counts = self._counts(product)
        whole = (self._whole & counts).any(axis=2) * 1.0
        terms: list[Term] = [(self.offline, counts), (self._on, -whole * self.max_mw), (self.fast, -whole[..., None])]
        return terms, whole * self.max_mw

    def _best_use(self, cost: Floats) -> tuple[Floats, Floats]:
        """[hour, unit, segment] what a MW of fast output costs, and [hour, unit, 1] a MW that is kept back."""
        kept = values_of(cost, self.offline).min(axis=2, initial=0.0, keepdims=True)
        return np.where(self.fast == ABSENT, np.inf, cost[self.fast]), kept

    def best_value(self, cost: Floats) -> Floats:
        """[hour, unit]: the least cost of these columns while off."""
        if not self.cost and not self._offers:
            return np.zeros(self._on.shape)
        return np.asarray((np.minimum(*self._best_use(cost)) * self._width_mw).sum(axis=2))

    def fill_best(self, cost: Floats, x: Floats) -> None:
        """Writes into `x`, which holds a commitment, what reaches `best_value`."""
        if not self.cost and not self._offers:
            return
        started, kept = self._best_use(cost)
        open_mw = self._width_mw * (1 - x[self._on])[..., None]
        output = open_mw * (started < kept)
        x[self.fast[self.fast != ABSENT]] = output[self.fast != ABSENT]
        if self._offers:
            offer_cost = values_of(cost, self.offline)
            best = (np.arange(len(self._offers)) == offer_cost.argmin(axis=2)[..., None]) & (offer_cost < 0)
            x[self.offline[best]] = (open_mw - output).sum(axis=2)[best.any(axis=2)]
