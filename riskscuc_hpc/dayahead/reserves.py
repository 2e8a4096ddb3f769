"""Reserve requirements, the offers of running units that meet them, and shortfall."""

from collections.abc import Sequence
from math import inf

import numpy as np

from ..case import Bools, Case, Floats, Ints, Offer, Reserve, Thermal, reserve_offers
from ..solvers import ABSENT, Term
from ..solvers.model import values_of
from .envelope import Envelope
from .standby import Standby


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
