"""The columns of the real-time LP. The thermal ones are *pieces*: stretches of output with one cost and one reserve.

A unit's room, above or below its output, falls into *bands*: what it can ramp in the shortest response time, what more
it can in the next, and so on. If one offer is best for each band at any prices, the unit needs no rows of its own.
Cost segments are cut where a band ends. Reserve prices are never negative, so pieces still fill in order.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..case import Bools, Case, Floats, Ints, Offer, reserve_offers
from .rules import Reach

SLIVER_MW = 1e-9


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


class Spans(NamedTuple):
    """[period, piece]"""

    bottom_mw: Floats
    width_mw: Floats


class PieceBounds(NamedTuple):
    """[period, piece]"""

    least_mw: Floats | float  # these three are of the running pieces
    most_mw: Floats
    width_mw: Floats  # what may be produced or held as reserve
    fast_mw: Floats


class Pieces:
    """Those of running units come first, and lie above Pmin. Those of fast starts follow, and begin at 0 MW."""

    def __init__(self, case: Case, hours: Ints, sides: Sides) -> None:
        self._units = units = case.thermal
        self.limits = units.during(hours)
        tops = units.pmin_mw[:, None] + units.segment_mw.cumsum(axis=1)
        bottoms = tops - units.segment_mw
        up_edges, down_edges = sides.up.edges_mw, sides.down.edges_mw.copy()
        down_edges[down_edges == 0] = -np.inf  # output below the hour's minimum belongs to the first band

        every = (len(units.names), tops.shape[1], up_edges.shape[1] - 1, down_edges.shape[1] - 1)
        owner, segment, up, down = np.indices(every).reshape(4, -1)
        self._below_ceiling = up_edges[owner, up], up_edges[owner, up + 1]
        self._above_floor = down_edges[owner, down], down_edges[owner, down + 1]
        self._segment = bottoms[owner, segment], tops[owner, segment]
        self._owner = owner
        used = self._ever_used(np.unique(hours, return_index=True)[1] if units.hourly else np.zeros(1, dtype=np.int64))
        self._below_ceiling, self._above_floor, self._segment = (
            (first[used], second[used]) for first, second in (self._below_ceiling, self._above_floor, self._segment)
        )
        self._owner, segment, up, down = owner[used], segment[used], up[used], down[used]

        bottoms[:, 0] = 0.0
        may_start = case.fast_starts[hours]
        starter, fast_segment = np.nonzero(may_start.any(axis=0, keepdims=True).T & (tops - bottoms > SLIVER_MW))
        reach = np.minimum(tops[starter, fast_segment], self.limits.max_mw[:, starter])
        self.fast_width_mw = np.maximum(reach - bottoms[starter, fast_segment], 0.0) * may_start[:, starter]

        self.owner = np.append(self._owner, starter)
        self.running, self.fast = slice(0, len(segment)), slice(len(segment), len(self.owner))
        self.cost_per_mwh = self.limits.segment_cost_per_mwh[:, self._owner, segment]
        if len(starter):
            fast_cost = units.fast_start_cost_per_mwh(hours)[:, starter, fast_segment]
            self.cost_per_mwh = np.hstack([self.cost_per_mwh, fast_cost])
        # [running piece, product]: where what is left of it counts, and where its output does
        self.upward, self.downward = sides.up.counts[self._owner, up], sides.down.counts[self._owner, down]
        self._widest = self.spans(self.limits.min_mw, self.limits.max_mw)
        self._forced_mw = self.filled_mw(self._widest, self.limits.min_mw)

    def _ever_used(self, periods: Ints) -> Bools:
        used, units = np.zeros(len(self._owner), dtype=bool), self._units
        for period in periods:
            least, most = self.limits.min_mw[[period]], self.limits.max_mw[[period]]
            for limit in (most, units.startup_limit_mw, units.shutdown_limit_mw):
                used |= self.spans(least, np.clip(limit, least, most)).width_mw[0] > SLIVER_MW
        return used

    def capacity_mw(self, reach: Reach) -> Floats:
        """[period, unit]: the most output and upward reserve; -inf for a unit that is off."""
        capacity, units = self.limits.max_mw, self._units
        for applies, limit in ((reach.starts, units.startup_limit_mw), (reach.stops, units.shutdown_limit_mw)):
            if applies is not None:
                capacity = np.where(applies, np.clip(limit, self.limits.min_mw, capacity), capacity)
        return np.where(reach.on, capacity, -np.inf)

    def bounds(self, reach: Reach) -> PieceBounds:
        """Rows are the periods or, where there is only one, any number of commitments."""
        least, fast_mw = self.limits.min_mw, self.fast_width_mw * reach.may_start[:, self.owner[self.fast]]
        if reach.starts is None and reach.ceiling_mw is None:  # the quick way, for the paper's market
            runs = reach.on[:, self._owner]
            width = runs * self._widest.width_mw
            return PieceBounds(runs * self._forced_mw if self._forced_mw.any() else 0.0, width, width, fast_mw)
        spans = self.spans(least, self.capacity_mw(reach))
        most = (
            spans.width_mw if reach.ceiling_mw is None else self.filled_mw(spans, np.maximum(reach.ceiling_mw, least))
        )
        forced = self.filled_mw(spans, least if reach.floor_mw is None else np.maximum(reach.floor_mw, least))
        return PieceBounds(np.minimum(forced, most), most, spans.width_mw, fast_mw)

    def spans(self, min_mw: Floats, capacity_mw: Floats) -> Spans:
        """Of the running pieces."""
        floor, ceiling = min_mw[:, self._owner], capacity_mw[:, self._owner]
        bottom = np.maximum(
            np.maximum(self._segment[0], ceiling - self._below_ceiling[1]), floor + self._above_floor[0]
        )
        top = np.minimum(np.minimum(self._segment[1], ceiling - self._below_ceiling[0]), floor + self._above_floor[1])
        return Spans(bottom, np.maximum(top - bottom, 0.0))

    def by_unit(self, values: Floats, part: slice) -> Floats:
        """Sums [period, piece] values of the running or the fast pieces."""
        units = len(self._units.bus)
        cells = np.arange(len(values))[:, None] * units + self.owner[part]
        return np.bincount(cells.ravel(), values.ravel(), len(values) * units).reshape(len(values), units).astype(float)

    def filled_mw(self, spans: Spans, output_mw: Floats) -> Floats:
        """[period, running piece], at a [period, unit] output."""
        return np.clip(output_mw[:, self._owner] - spans.bottom_mw, 0.0, spans.width_mw)


class PeriodColumns:
    """Where each thing that injects power lies among a period's columns. The LP begins with those of each period."""

    def __init__(self, case: Case, periods: int, piece_owner: Ints) -> None:
        units, links, buses = case.thermal, case.network.dc_lines, len(case.network.bus_names)
        stores = np.zeros(0, dtype=np.int64) if case.storage is None else case.storage.bus
        parts = (units.bus[piece_owner], case.profiled.bus, links.to_bus, stores, stores)
        ends = np.cumsum([0, *map(len, parts)]).tolist()
        self.thermal, self.profiled, self.dc_lines, self.discharge, self.charge = (
            slice(*pair) for pair in pairwise(ends)
        )
        self.shape = (periods, ends[-1])
        column = np.arange(ends[-1])
        sign = np.append(np.where(column < self.charge.start, 1.0, -1.0), -np.ones(len(links.names)))
        places = (np.concatenate([*parts, links.from_bus]), np.append(column, column[self.dc_lines]))
        self.to_buses = csr_array((sign, places), shape=(buses, ends[-1]))
        self.minimum_by_bus = csr_array(
            (units.pmin_mw, (units.bus, np.arange(len(units.bus)))), shape=(buses, len(units.bus))
        )

    def by_period(self, values: Floats) -> Floats:
        """A [period, column] view of values that run over the LP's columns."""
        return values[: self.shape[0] * self.shape[1]].reshape(self.shape)
