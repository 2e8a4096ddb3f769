"""The thermal columns of the real-time LP: stretches of output with one cost, and one effect on reserve.

Cost segments are cut where a band of reserve ends. Reserve prices are never negative, so pieces still fill in order.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..case import Bools, Case, Floats, Ints
from .bands import Sides
from .rules import Reach

SLIVER_MW = 1e-9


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
        owner = self.owner[part]
        return values @ csr_array(
            (np.ones(len(owner)), (np.arange(len(owner)), owner)), (len(owner), len(self._units.bus))
        )

    def filled_mw(self, spans: Spans, output_mw: Floats) -> Floats:
        """[period, running piece], at a [period, unit] output."""
        return np.clip(output_mw[:, self._owner] - spans.bottom_mw, 0.0, spans.width_mw)
