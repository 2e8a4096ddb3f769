"""What a unit gives while it is off: offline reserve, and in real time the output of a fast start."""

from collections.abc import Sequence

import numpy as np

from ..case import Bools, Case, Floats, Ints, Offer, day_starts
from ..solvers import ABSENT, Term
from ..solvers.model import values_of
from .commitment import forced_states, shifted
from .envelope import Envelope


class Standby:
    """What a unit gives while it is off: offline reserve, and in real time the output of a fast start.

    A unit with a single offline offer puts all that it has left into it, so that offer needs no column.
    Day-ahead, a unit offers offline reserve only where it could start. It *rests* for its minimum down time after a
    stop. One hour is no such time, since the unit would just run on.
    """

    def __init__(self, envelope: Envelope, case: Case, offers: Sequence[Offer], needed: Bools) -> None:
        """`needed` is [hour, product]."""
        units, hours, rules = case.thermal, envelope.hours, envelope.rules
        self._envelope, self._on, self._offers = envelope, envelope.on, offers
        self._is_day_ahead = rules.fast_starts is None
        barred = forced_states(case)[1][hours] if self._is_day_ahead else units.held(hours, on=False)
        self.max_mw = np.maximum(envelope.max_mw, 0.0) * ~(barred | units.must_run)
        self._width_mw = np.diff(np.clip(envelope.top_mw, 0.0, self.max_mw[..., None]), axis=2, prepend=0.0)
        self.may_start = (self.max_mw > 0) & (False if rules.fast_starts is None else rules.fast_starts[hours])
        offered = np.zeros((*self._on.shape, len(offers)), dtype=bool)
        for index, offer in enumerate(offers):
            offered[..., index] = (needed @ offer.counts) & (self.max_mw > 0)

        rest_h = rules.hours_without_fast_start
        if rest_h is None:
            rest_h = np.where((units.min_down_h > 1) & offered.any(axis=(0, 2)), units.min_down_h, 0)
        # [hour, unit, lag]: the stops after which a unit still rests. At most one of these and `on` is 1.
        self._stops = np.full((*self._on.shape, min(rest_h.max(initial=0), case.hours)), ABSENT)
        for lag in range(self._stops.shape[2]):
            self._stops[..., lag] = np.where(lag < rest_h, shifted(envelope.commitment.stop, lag)[hours], ABSENT)
        self._stops_barring_reserve = self._stops if self._is_day_ahead else self._stops[..., :0]

        self.fast = self._add_fast_starts()  # [hour, unit, segment]
        self.cost: list[Term] = [(self.fast, units.fast_start_cost_per_mwh(hours))] if self.may_start.any() else []
        most_starts = np.full(len(units.names), np.inf) if units.daily_starts is None else units.daily_starts
        counts_starts = offered.any(axis=2) & np.isfinite(most_starts) & self._is_day_ahead
        has_columns = (offered.sum(axis=2) > 1) | counts_starts
        self._whole = offered & ~has_columns[..., None]
        self.offline = self._add_offline(offered & has_columns[..., None])  # [hour, unit, offer]
        if counts_starts.any():
            self._require_a_start_left(counts_starts, most_starts, day_starts(case.times))

    def _add_fast_starts(self) -> Ints:
        model, fast = self._envelope.model, np.full(self._width_mw.shape, ABSENT)
        for index, width in enumerate(np.moveaxis(self._width_mw, 2, 0)):
            where, name = self.may_start & (width > 0), f"{self._envelope.prefix}fast_{index + 1}"
            fast[..., index] = model.add_columns(where, 0, width, name=name)
            terms: list[Term] = [(fast[..., index], 1), (self._on, width), (self._stops, width[..., None])]
            model.add_rows(where, terms, upper=width, name=f"{name}_cap")
        return fast

    def _add_offline(self, where: Bools) -> Ints:
        model, prefix, offline = self._envelope.model, self._envelope.prefix, np.full(where.shape, ABSENT)
        for index in range(len(self._offers)):
            offline[..., index] = model.add_columns(where[..., index], name=f"{prefix}offline_{index + 1}")
        shares: list[Term] = [(offline, 1), (self.fast, 1), *self._closing(self.max_mw)]
        model.add_rows(where.any(axis=2), shares, upper=self.max_mw, name=f"{prefix}offline_cap")
        return offline

    def _closing(self, mw: Floats) -> list[Term]:
        """So many MW, wherever the commitment leaves a unit no offline reserve."""
        return [(self._on, mw), (self._stops_barring_reserve, mw[..., None])]

    def _require_a_start_left(self, where: Bools, most_starts: Floats, days: Ints) -> None:
        """These rows count as shared, as the daily limits do."""
        envelope, every = self._envelope, np.arange(len(self._envelope.commitment.start))
        dawn = days[np.searchsorted(days, envelope.hours, side="right") - 1]
        so_far = (every >= dawn[:, None]) & (every <= envelope.hours[:, None])
        starts = np.where(so_far[:, None], envelope.commitment.start.T, ABSENT)
        terms: list[Term] = [(self.offline, 1), (starts, self.max_mw[..., None])]
        most_mw = self.max_mw * np.where(where, np.floor(most_starts), 0.0)
        envelope.model.add_rows(where, terms, upper=most_mw, coupling=True, name="offline_start_left")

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
        terms: list[Term] = [(self.offline, counts), (self.fast, -whole[..., None])]
        return [*terms, *self._closing(-whole * self.max_mw)], whole * self.max_mw

    def _best_use(self, cost: Floats) -> tuple[Floats, Floats]:
        """[hour, unit, segment] what a MW of fast output costs, and [hour, unit, 1] a MW that is kept back."""
        kept = values_of(cost, self.offline).min(axis=2, initial=0.0, keepdims=True)
        return np.where(self.fast == ABSENT, np.inf, cost[self.fast]), kept

    def best_value(self, cost: Floats) -> tuple[Floats, Floats]:
        """The least cost of these columns while off, by [hour, unit], and what a stop forgoes of it, by column."""
        if not self.cost and (self.offline == ABSENT).all():
            return np.zeros(self._on.shape), np.zeros(len(cost))
        started, kept = self._best_use(cost)
        value = (np.minimum(started, kept) * self._width_mw).sum(axis=2)
        resting = 0.0 if self._is_day_ahead else (kept * self._width_mw).sum(axis=2)
        hour, unit, lag = np.nonzero(self._stops != ABSENT)
        return value, np.bincount(self._stops[hour, unit, lag], (resting - value)[hour, unit], len(cost)).astype(float)

    def fill_best(self, cost: Floats, x: Floats) -> None:
        """Writes into `x`, which holds a commitment, what reaches `best_value`."""
        if not self.cost and (self.offline == ABSENT).all():
            return
        started, kept = self._best_use(cost)
        is_off = 1 - x[self._on]
        is_rested = is_off - values_of(x, self._stops).sum(axis=2)
        output = self._width_mw * is_rested[..., None] * (started < kept)
        x[self.fast[self.fast != ABSENT]] = output[self.fast != ABSENT]
        if self._offers:
            offer_cost = values_of(cost, self.offline)
            best = (np.arange(len(self._offers)) == offer_cost.argmin(axis=2)[..., None]) & (offer_cost < 0)
            open_mw = self._width_mw.sum(axis=2) * (is_rested if self._is_day_ahead else is_off)
            x[self.offline[best]] = (open_mw - output.sum(axis=2))[best.any(axis=2)]
