"""Reserve requirements, the offers of units that meet them while on or off, and shortfall."""

from collections.abc import Sequence
from math import inf

import numpy as np

from ..case import Bools, Case, Floats, Ints, Offer, Reserve, Thermal, day_starts, reserve_offers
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


def reach_mw(units: Thermal, minutes: float, downward: bool) -> Floats:
    """What each unit can ramp in that time."""
    ramp = units.ramp_down_mw_per_h if downward else units.ramp_up_mw_per_h
    limited = np.isfinite(ramp) & (minutes < inf)
    return np.multiply(ramp / 60, minutes, out=np.full(len(ramp), inf), where=limited)


def _covers(offer: Offer, other: Offer) -> Bools:
    """[unit]: where a MW of `offer` counts for all that one of `other` does."""
    return np.asarray((offer.counts >= other.counts).all(axis=0))


def _worth_a_column(units: Thermal, offers: Sequence[Offer]) -> list[Bools]:
    """[unit] for each offer: False if the unit has another that serves all the same products with no less ramp."""
    kept = [offer.units for offer in offers]
    for index, offer in enumerate(offers):
        for other_index, other in enumerate(offers):
            if other is not offer:
                unhindered = reach_mw(units, other.minutes, other.downward) >= units.pmax_mw - units.pmin_mw
                covers = _covers(other, offer) & kept[other_index]
                kept[index] = kept[index] & ~(covers & (unhindered | (other.minutes >= offer.minutes)))
    return kept


def _is_plain(product: Reserve) -> bool:
    special = product.offline or product.nested or product.downward or product.shortfall_steps is not None
    return product.response_minutes == inf and not special


class Reserves:
    def __init__(self, envelope: Envelope, case: Case) -> None:
        self._envelope, units = envelope, case.thermal
        self.products = products = case.reserves if envelope.rules.reserves is None else envelope.rules.reserves
        self.are_plain = all(map(_is_plain, products))  # spare capacity alone, with an offer for each product
        self.need_mw = np.reshape([one.requirement_mw[envelope.hours] for one in products], (-1, len(envelope.hours)))
        needed = self.need_mw.T > 0
        offers = reserve_offers(products, units.minutes_to_start)
        self.offers = [offer for offer in offers if not offer.offline]
        self.standby = Standby(envelope, case, [offer for offer in offers if offer.offline], needed)

        self.columns = np.full((*envelope.on.shape, len(self.offers)), ABSENT)  # [hour, unit, offer]
        self.shortfall_cost: list[Term] = []  # for each product, over [hour, step]
        useful = _worth_a_column(units, self.offers)
        for index, product in enumerate(products):
            if index < len(self.offers):  # there are never more than products
                self._add_offer(index, (needed @ self.offers[index].counts) & useful[index])
            self._add_shortfall(product, needed[:, index])
        downward = np.array([offer.downward for offer in self.offers], dtype=bool)
        self.upward, self.downward = self.columns[..., ~downward], self.columns[..., downward]
        self.rows = np.full(self.need_mw.shape, ABSENT)  # [product, hour], once `add_rows` has made them

    def add_rows(self) -> None:
        envelope = self._envelope
        for index, product in enumerate(self.products):
            terms, given_mw = self._towards(index)
            self.rows[index] = envelope.model.add_rows(
                self.need_mw[index] > 0,
                [*terms, (self.shortfall_cost[index][0], 1)],
                lower=self.need_mw[index] - given_mw.sum(axis=1),
                coupling=True,
                name=f"{envelope.prefix}need_{product.name}",
            )
        for is_downward in (False, True):
            self._limit_response(is_downward)

    def _add_offer(self, index: int, where: Bools) -> None:
        envelope, offer = self._envelope, self.offers[index]
        if not self.are_plain:
            reach = reach_mw(envelope.units, offer.minutes, offer.downward)
            where = where & (np.minimum(reach, envelope.max_mw - envelope.min_mw) > 0)
        counted = [one for one, counts in zip(self.products, offer.counts) if counts.any()]
        name = ""  # an export names a plain day-ahead column by its product
        if counted and (envelope.prefix or not self.are_plain):
            speed = f"nested_{'down' if offer.downward else 'up'}_{offer.minutes:g}min"
            name = f"{envelope.prefix}reserve_{speed if counted[0].nested else counted[0].name}"
        self.columns[..., index] = envelope.model.add_columns(where, name=name)

    def _add_shortfall(self, product: Reserve, needed: Bools) -> None:
        envelope, (widths, prices) = self._envelope, product.shortfall_curve
        columns = np.full((len(needed), len(widths)), ABSENT)
        for step, (width, price) in enumerate(zip(widths, prices)):
            name = f"{envelope.prefix}shortfall_{step + 1}_{product.name}" if envelope.prefix or len(widths) > 1 else ""
            columns[:, step] = envelope.model.add_columns(needed & np.isfinite(price), 0, width, name=name)
        self.shortfall_cost.append((columns, prices))

    def _towards(self, product: int) -> tuple[list[Term], Floats]:
        """What counts for a product: terms over [hour, unit, ...], plus [hour, unit] MW."""
        counts = np.array([offer.counts[product] for offer in self.offers]).T
        terms, given_mw = self.standby.towards(product)
        return [(self.columns, counts), *terms], given_mw

    def _speeds(self, downward: bool) -> tuple[Floats, list[float]]:
        """Each offer's response time, nan in the other direction, and the distinct ones in rising order."""
        speeds = np.array([offer.minutes if offer.downward == downward else np.nan for offer in self.offers])
        return speeds, sorted(set(speeds[~np.isnan(speeds)].tolist()))

    def _limit_response(self, downward: bool) -> None:
        """A fraction of a unit gets that fraction of its ramp. No row is needed where the whole range is in reach.

        Where faster offers count for all that slower ones do, they may as well be filled first. The slower ones then
        have a band of their own, and their row becomes a bound once the commitment is fixed.
        """
        envelope, (speeds, times) = self._envelope, self._speeds(downward)
        span, present = envelope.max_mw - envelope.min_mw, self.columns != ABSENT
        faster_mw, faster = np.zeros(span.shape), list[int]()
        for minutes in times:
            these = np.flatnonzero(speeds == minutes).tolist()
            is_banded = np.ones(span.shape, dtype=bool)
            for index in these:
                covered = [present[..., other] & _covers(self.offers[other], self.offers[index]) for other in faster]
                is_banded &= ~present[..., index] | np.any(covered, axis=0)
            reach = np.minimum(reach_mw(envelope.units, minutes, downward), span)
            held: list[Term] = [(self.columns, (speeds == minutes) | ((speeds < minutes) & ~is_banded[..., None]))]
            binds, width = present[..., these].any(axis=2) & (reach < span), reach - is_banded * faster_mw
            name = f"response_{'down' if downward else 'up'}_{minutes:g}min"
            envelope.cap(held, binds, width, envelope.min_mw + reach, name, mirrored=not faster)
            faster_mw, faster = reach, these

    def apart(self, period: int) -> list[list[int]]:
        """Sets of upward products in which no MW counts twice: one that running units meet alone, and one of all."""
        upward = [index for index, product in enumerate(self.products) if not product.downward]
        sets: list[list[int]] = []
        for among in ([index for index in upward if not self.standby.offers_to(index).any()], upward):
            nested = [index for index in among if self.products[index].nested]
            largest = sorted(nested, key=lambda index: self.need_mw[index, period])[-1:]
            if (chosen := [index for index in among if index not in nested] + largest) not in sets:
                sets.append(chosen)
        return sets

    def read(self, x: Floats) -> Floats:
        """[product, hour, unit]"""
        held = np.zeros((len(self.products), *self._envelope.on.shape))
        for index in range(len(held)):
            terms, held[index] = self._towards(index)
            for columns, weights in terms:
                held[index] += np.atleast_3d(values_of(x, columns) * np.asarray(weights)).sum(axis=2)
        return held

    def bands(self, cost: Floats, downward: bool) -> tuple[Floats, Floats, Ints]:
        """[hour, unit, band]: the width of each band between two response times, and its best cost and column.

        A band may go to any offer that is at least that slow, so the costs never fall. ABSENT means that it is unused.
        """
        speeds, times = self._speeds(downward)
        envelope, shape = self._envelope, (*self._envelope.on.shape, len(times))
        ends, chosen = np.zeros(shape), np.full(shape, ABSENT)
        for band, minutes in enumerate(times):
            ends[..., band] = np.minimum(reach_mw(envelope.units, minutes, downward), envelope.max_mw - envelope.min_mw)
            for columns in np.moveaxis(self.columns[..., speeds >= minutes], 2, 0):  # a tie goes to the faster
                is_better = values_of(cost, columns) < values_of(cost, chosen[..., band])
                chosen[..., band] = np.where(is_better, columns, chosen[..., band])
        return np.diff(ends, axis=2, prepend=0.0), values_of(cost, chosen), chosen
