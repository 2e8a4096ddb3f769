"""A running unit's cheapest hour at given column costs, ramps aside: what its dynamic programme is built on."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..case import Floats, Ints
from ..solvers import ABSENT
from ..solvers.model import values_of
from .envelope import Envelope
from .reserves import Reserves

# For an hour whose least output is above a start or stop limit. No schedule has one, so any cost is a floor.
IMPOSSIBLE_COST = 1e7
TOLERANCE_MW = 1e-6


def _bands_first(*parts: NDArray[Any]) -> list[NDArray[Any]]:
    """numpy is slow along a short last axis."""
    return [np.ascontiguousarray(np.moveaxis(part, 2, 0)) for part in parts]


def _filled(widths: Floats, mw: Floats) -> Iterator[Floats]:
    """So many MW, poured into the [band, hour, unit] widths in order: what each band gets."""
    for width in widths:
        part = np.minimum(mw, width)
        mw = mw - part
        yield part


class SpareCapacity:
    """A running unit's cheapest hour at given costs, ramps aside, where each MW is either produced or held."""

    def __init__(self, segments: Ints, reserve: Ints, cost: Floats) -> None:
        self._segments, self._reserve, self._cost = segments, reserve, cost
        self._per_mw = np.minimum(values_of(cost, segments), values_of(cost, reserve).min(axis=2, initial=0)[..., None])

    def value(self, open_mw: Floats) -> Floats:
        return np.asarray(np.einsum("...s,...s->...", self._per_mw, open_mw))

    def fill(self, open_mw: Floats, x: Floats) -> None:
        segments, reserve, cost = self._segments, self._reserve, self._cost
        reserve_cost = np.where(reserve == ABSENT, np.inf, cost[reserve])
        output = open_mw * (cost[segments] < reserve_cost.min(axis=2, initial=0)[..., None])
        x[segments[segments != ABSENT]] = output[segments != ABSENT]
        if reserve.size:
            best = np.arange(reserve.shape[2]) == reserve_cost.argmin(axis=2)[..., None]
            held = best & (reserve_cost <= 0)
            x[reserve[held]] = (open_mw - output).sum(axis=2)[held.any(axis=2)]


class Bands:
    """The general case. Reserve fills bands above and below the output, so the cost is convex in the output."""

    def __init__(self, envelope: Envelope, segments: Ints, reserves: Reserves, cost: Floats) -> None:
        self._order = values_of(cost, segments).argsort(axis=2, kind="stable")  # a caller's rows may upset the order
        in_order = np.take_along_axis(segments, self._order, axis=2)
        self._segments, self._slopes = _bands_first(in_order, values_of(cost, in_order))
        self._floor_mw = envelope.min_mw - envelope.units.pmin_mw
        self._up, self._down = (_bands_first(*reserves.bands(cost, downward=side)) for side in (False, True))

    def _in_order(self, open_mw: Floats) -> tuple[Floats, Floats, Floats]:
        """The segments' widths, cheapest first, and the least and most output above pmin."""
        (widths,) = _bands_first(np.take_along_axis(np.broadcast_to(open_mw, self._order.shape), self._order, axis=2))
        most = widths.sum(axis=0)
        return widths, np.minimum(self._floor_mw, most), most

    def _uses(self, widths: Floats, least: Floats, most: Floats, mw: Floats) -> Iterator[tuple[Floats, Floats, Ints]]:
        """MW, cost and column of each segment and band, at that output."""
        yield from zip(_filled(widths, mw), self._slopes, self._segments)
        yield from zip(_filled(self._up[0], most - mw), *self._up[1:])
        yield from zip(_filled(self._down[0], mw - least), *self._down[1:])

    def _corners(self, widths: Floats, least: Floats, most: Floats) -> tuple[Floats, Floats]:
        """[corner, hour, unit]: each output at which the slope changes, and its cost."""
        above, below = self._up[0].cumsum(axis=0), self._down[0].cumsum(axis=0)
        outputs = np.concatenate([least[None], widths.cumsum(axis=0), most - above, least + below]).clip(least, most)
        costs = np.zeros(outputs.shape)
        for mw, cost, _ in self._uses(widths, least, most, outputs):
            costs += mw * cost
        return outputs, costs

    def value(self, open_mw: Floats) -> Floats:
        widths, least, most = self._in_order(open_mw)
        costs = self._corners(widths, least, most)[1]
        return np.asarray(costs.min(axis=0) + IMPOSSIBLE_COST * (self._floor_mw > most + TOLERANCE_MW))

    def fill(self, open_mw: Floats, x: Floats) -> None:
        ranges = self._in_order(open_mw)
        outputs, costs = self._corners(*ranges)
        for mw, _, columns in self._uses(*ranges, np.take_along_axis(outputs, costs.argmin(axis=0)[None], axis=0)[0]):
            np.add.at(x, columns[columns != ABSENT], mw[columns != ABSENT])
