"""Which price-cap searches to run, and in what order."""

from collections.abc import Iterator

import numpy as np

from ..state import RunState
from ..workspace import Workspace
from .caps import likely_caps
from .moves import reach_h
from .price_cap import PriceCap, run_search
from .search import SearchPlan, Step

# (margin, weight on cheap output that is held back)
VARIANTS = ((0.05, 2.0), (0.01, 1.0), (0.2, 0.0), (0.1, 5.0), (0.0, 0.0), (0.4, 0.0))
WIDER_H, WIDER_SEARCHES = 3, 3  # the first few are tried again with this much more reach
BLOCK_HOURS = 4  # critical hours that one search takes, where there are more


class PriceCaps(SearchPlan):
    share = 3.0

    def __init__(self, work: Workspace, state: RunState, ranks: int) -> None:
        super().__init__(work, state, ranks)
        assert state.baseline is not None
        caps, reach, hours = likely_caps(work, state.baseline), reach_h(self.case), self.case.critical_hours
        reach = max(
            reach, int(np.maximum(work.window.lead_h, work.window.trail_h)[~self.case.thermal.must_run].max(initial=0))
        )
        pairs = sorted(np.ndindex(len(caps), len(VARIANTS)), key=lambda pair: 0.9 * pair[0] + pair[1])
        plan = [(caps[cap], *VARIANTS[variant], reach) for cap, variant in pairs]
        wider = [(*variant[:-1], reach + WIDER_H) for variant in plan[:WIDER_SEARCHES]]
        self._plan = [*plan[:WIDER_SEARCHES], *wider, *plan[WIDER_SEARCHES:]]
        self._blocks = [tuple(block.tolist()) for block in np.array_split(hours, -(-len(hours) // BLOCK_HOURS))]

    def steps(self, incumbent: str) -> Iterator[Step]:
        """Many hours are nearly separate problems: after one search of them all, blocks of them go side by side."""
        best, hours = self.best, self.case.critical_hours
        assert best.exposure is not None
        exposure = dict(zip(hours, best.exposure.by_hour))
        blocks = sorted(self._blocks, key=lambda block: -max(exposure[hour] for hour in block))
        yield self._step(PriceCap(*self._plan[0], hours))
        for variant in self._plan:
            yield from (self._step(PriceCap(*variant, block, crosses=True)) for block in blocks)

    def _step(self, search: PriceCap) -> Step:
        case, state = self.case, self.state
        caps = search.caps_per_mwh[np.isin(case.critical_hours, search.hours)]
        name = f"search {caps.mean():.6g} {search.margin:g} {search.idle_weight:g} {len(search.free_hours(case))}"
        if len(self._blocks) > 1:
            name += f" {search.hours[0]}-{search.hours[-1]}"
        points = state.hedging.worst_points[-2:] if len(search.hours) <= BLOCK_HOURS else []
        return Step(name, [(run_search, search, self.best.schedule, points, set(state.limits))])
