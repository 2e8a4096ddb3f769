"""Which real-time prices are worth aiming for."""

import numpy as np

from ...case import Floats, Schedule
from ..workspace import Workspace

# Multiples of the rise in net load to plan for. Lines strand some capacity, so the likeliest is above 1.
STRESSES = (2.0, 1.0, 3.5, 0.5, 6.0)
USABLE_SHARE = 0.95
MOST_LEVELS, MOST_CAPS = 200, 10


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
        costs.append(bought + unmet_mw * case.realtime_shed_cost_per_mwh + case.risk.rho * level * exposed_mwh)
    return np.array(costs).T
