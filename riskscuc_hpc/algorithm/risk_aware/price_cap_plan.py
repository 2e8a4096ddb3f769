"""Which price-cap searches to run, and in what order."""

from collections.abc import Iterator

import numpy as np

from ...case import Floats, Schedule
from ...case.size import is_slow_to_clear
from ..baseline.windows import reach_h
from ..state import RunState
from ..workspace import Workspace
from .price_cap import PriceCap, run_search
from .search import SearchPlan, Step

# (margin, weight on cheap output that is held back)
VARIANTS = ((0.05, 2.0), (0.01, 1.0), (0.2, 0.0), (0.1, 5.0), (0.0, 0.0), (0.4, 0.0))
WIDER_SEARCHES = 3  # the first few are tried again with more reach
WIDER_H = 3
BLOCK_HOURS = 4  # critical hours that one search takes, where there are more
# Multiples of the rise in net load to plan for. Lines strand some capacity, so the likeliest is above 1.
STRESSES = (2.0, 1.0, 3.5, 0.5, 6.0)
USABLE_SHARE = 0.95
MOST_LEVELS = 200
MOST_CAPS = 10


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
        """Many hours are nearly separate problems, so blocks of them go side by side.

        One search of them all comes first, unless real time is so slow to clear that the demand curves stand in for it.
        """
        best, hours = self.best, self.case.critical_hours
        assert best.exposure is not None
        exposure = dict(zip(hours, best.exposure.by_hour))
        blocks = sorted(self._blocks, key=lambda block: -max(exposure[hour] for hour in block))
        if not is_slow_to_clear(self.case):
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


def likely_caps(work: Workspace, baseline: Schedule) -> list[Floats]:
    """Each [critical hour]. The cheapest on a copper plate come first, and then ever higher ones."""
    case, units = work.case, work.case.thermal
    hours = np.array(case.critical_hours)
    running = units.during(hours).segment_cost_per_mwh[:, units.segment_mw > 0]
    levels = np.union1d(running, units.fast_start_cost_per_mwh(hours)[case.fast_starts[hours]])
    if not len(levels):
        return [np.zeros(len(case.critical_hours))]
    levels = np.unique(np.quantile(levels, np.linspace(0, 1, MOST_LEVELS), method="nearest"))
    costs = np.array([_cost_of_caps(work, baseline, hour, levels) for hour in case.critical_hours])
    chosen = list(costs.argmin(axis=2).T)
    likeliest, highest = chosen[0], np.max(chosen, axis=0)
    # A stress that the cheap units cannot meet leaps to the dearest, past the caps that would serve.
    between = [likeliest + 2**step for step in range(MOST_CAPS) if (likeliest + 2**step < highest).all()]
    chosen = [*chosen[:2], *between[1::2], *chosen[2:]]
    chosen += [np.minimum(highest + 2**step, len(levels) - 1) for step in range(MOST_CAPS)]
    return list({places.tobytes(): levels[places] for places in chosen}.values())[:MOST_CAPS]


def _cost_of_caps(work: Workspace, baseline: Schedule, hour: int, levels: Floats) -> Floats:
    """[stress, level]: the exposure at that price, and the shortest runs of the units that it takes to hold it."""
    case, units, adversary = work.case, work.case.thermal, work.adversary
    periods = adversary.hours == hour
    net_forecast = case.load_mw[hour].sum() - case.profiled.max_mw[hour].sum()
    rise_mw = max(adversary.net_load_mw[:, periods].max() - net_forecast, 0.0)
    # Several times a large rise can pass the whole fleet, and would ask for nothing but its dearest unit.
    spare_mw = USABLE_SHARE * units.pmax_mw.sum() - baseline.thermal_mw[list(case.critical_hours)].sum(axis=1).max()
    stresses = np.array([stress if stress <= 1 or stress * rise_mw <= spare_mw else 1.0 for stress in STRESSES])
    needed_mw = baseline.thermal_mw[hour].sum() + rise_mw * stresses
    exposed_mwh = adversary.exposed_mwh[:, periods].sum(axis=1).max()
    now, fast_cost = units.during(np.array([hour])), units.fast_start_cost_per_mwh(np.array([hour]))[0, :, -1]
    running = now.cost_at_pmin_per_h[0] - baseline.prices_per_mwh[hour, units.bus] * units.pmin_mw
    shortest_h = np.maximum(units.min_up_h, 1 + work.window.lead_h + work.window.trail_h)  # to reach full output
    loss = units.startup_cost[:, 0] / len(case.critical_hours) + np.maximum(running, 0.0) * shortest_h
    on, costs = baseline.on[hour], []
    for level in levels:
        offered_mw = units.pmin_mw + (units.segment_mw * (now.segment_cost_per_mwh[0] <= level)).sum(axis=1)
        offered_mw = np.minimum(offered_mw, now.max_mw[0])
        given = on | (case.fast_starts[hour] & (fast_cost <= level))
        spare = np.flatnonzero(~given & (offered_mw > 0) & ~units.held(np.array([hour]), on=False)[0])
        spare = spare[np.argsort(loss[spare] / offered_mw[spare])]
        supply_mw = offered_mw[given].sum() + np.append(0.0, offered_mw[spare].cumsum())
        bought = np.interp(needed_mw, supply_mw, np.append(0.0, loss[spare].cumsum()))
        unmet_mw = np.maximum(needed_mw - supply_mw[-1], 0.0)
        costs.append(bought + unmet_mw * case.realtime_shed_cost_per_mwh + case.risk.weight * level * exposed_mwh)
    return np.array(costs).T
