"""Reserve as a function of output, for the units that have no choice to make between their offers.

A unit's room, above or below its output, falls into bands: what it can ramp in the shortest response time, what more
it can in the next, and so on. If one offer is best for each band at any prices, the unit needs no rows of its own.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..case import Bools, Case, Floats, Offer, reserve_offers


@dataclass(frozen=True)
class ReserveBands:
    """Of one kind of offer: upward, downward or offline. The last band is endless, and counts for nothing."""

    edges_mw: Floats  # [unit, band + 1], from 0 to inf
    counts: Bools  # [unit, band, product]
    choosing: Bools  # [unit]: those whose offers compete. Their bands count for nothing.
    offers: list[Offer]
    reach_mw: Floats  # [unit, offer]: the most that it and all faster offers can hold together


class Sides(NamedTuple):
    up: ReserveBands
    down: ReserveBands
    offline: ReserveBands


def reserve_bands(case: Case) -> Sides:
    units, products = case.thermal, case.reserves if case.hold_reserves else ()
    offers = reserve_offers(products, units.minutes_to_start)
    span = units.pmax_mw - units.pmin_mw

    def side(ramp_mw_per_h: Floats, *, downward: bool = False, offline: bool = False) -> ReserveBands:
        chosen = [offer for offer in offers if (offer.downward, offer.offline) == (downward, offline)]
        return _bands(sorted(chosen, key=lambda offer: offer.minutes), ramp_mw_per_h, span, len(products))

    return Sides(
        side(units.ramp_up_mw_per_h),
        side(units.ramp_down_mw_per_h, downward=True),
        side(np.full(len(span), np.inf), offline=True),
    )


def _bands(offers: list[Offer], ramp_mw_per_h: Floats, span_mw: Floats, products: int) -> ReserveBands:
    """`offers` run from the fastest. Each gives its name to a band, which it and all slower ones may use."""
    units, last = len(span_mw), len(offers)
    reach = np.full((units, last), np.inf)
    offered = np.zeros((units, last + 1, products), dtype=bool)
    for index, offer in enumerate(offers):
        offered[:, index] = offer.counts.T
        if np.isfinite(offer.minutes):
            np.multiply(ramp_mw_per_h, offer.minutes / 60, out=reach[:, index], where=np.isfinite(ramp_mw_per_h))
    reach[reach >= span_mw[:, None]] = np.inf
    edges = np.column_stack([np.zeros(units), reach, np.full(units, np.inf)])
    counts = np.logical_or.accumulate(offered[:, ::-1], axis=1)[:, ::-1]
    choosing = np.zeros(units, dtype=bool)
    for band in range(last):
        one_is_best = (offered[:, band:] == counts[:, [band]]).all(axis=2).any(axis=1)
        choosing |= (edges[:, band] < edges[:, band + 1]) & ~one_is_best
    counts[choosing] = False
    for band in range(last):  # a band that counts like the next is joined to it
        alike = (counts[:, band] == counts[:, band + 1]).all(axis=1)
        edges[alike, band + 1] = edges[alike, band]
    return ReserveBands(edges, counts, choosing, offers, reach)
