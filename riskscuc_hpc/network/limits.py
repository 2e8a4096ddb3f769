"""Line limits as rows over bus injections, and the search for those that a dispatch breaks."""

from typing import NamedTuple

import numpy as np

from ..case import Bools, Floats, Ints
from .powerflow import PowerFlow

INTACT = -1
TOLERANCE_MW = 1e-5


class Limit(NamedTuple):
    period: int
    branch: int  # or an interface, numbered on from the last branch
    direction: int  # +1 limits the flow from the branch's first bus, -1 the flow back
    outage: int = INTACT


def limit_row(flow: PowerFlow, limit: Limit) -> tuple[Floats, float]:
    """Factors and a ceiling such that the limit reads `factors @ injection <= ceiling`."""
    factors, loop = flow.shift_factors(limit.branch), flow.loop_flow_mw[limit.branch]
    rating = flow.max_mw[limit.branch] if limit.direction > 0 else -flow.min_mw[limit.branch]
    if limit.outage != INTACT:
        share = flow.outages.shares(limit.branch)[flow.outages.lost == limit.outage][0]
        factors = factors + share * flow.shift_factors(limit.outage)
        loop += share * flow.loop_flow_mw[limit.outage]
        rating = flow.network.emergency_limit_mw[limit.branch]
    return limit.direction * factors, rating - limit.direction * loop


def worst_excess(flow: PowerFlow, flow_mw: Floats, *, outages: bool) -> tuple[Floats, Bools, Ints]:
    """[period, path]: the most by which a flow passes a limit, whether that is forward, and after which outage."""
    excess = np.maximum(flow_mw - flow.max_mw, flow.min_mw - flow_mw)
    forward, worst_outage = flow_mw > flow.max_mw, np.full(flow_mw.shape, INTACT)
    if outages and len(lost := flow.network.outages):
        emergency, every = flow.network.emergency_limit_mw, np.arange(len(flow_mw))
        peak = abs(flow_mw).max(axis=0)
        lost_peak = peak[lost]
        for branch in flow.outages.at_risk(peak):
            shares = flow.outages.shares(branch)
            causes = np.flatnonzero(abs(shares) * lost_peak > emergency[branch] - peak[branch])
            if not len(causes):
                continue
            after = flow_mw[:, [branch]] + flow_mw[:, lost[causes]] * shares[causes]
            cause = abs(after).argmax(axis=1)
            largest = after[every, cause]
            worse = abs(largest) - emergency[branch] > excess[:, branch]
            excess[worse, branch] = abs(largest[worse]) - emergency[branch]
            forward[worse, branch], worst_outage[worse, branch] = largest[worse] > 0, lost[causes[cause[worse]]]
    return excess, forward, worst_outage


def overloaded(flow: PowerFlow, flow_mw: Floats, allowance_mw: Floats, *, outages: bool) -> list[Limit]:
    """Limits that [period, path] flows exceed by more than the allowance, the worst first.

    Each branch and period is named once, with its worst outage.
    """
    excess, forward, worst_outage = worst_excess(flow, flow_mw, outages=outages)
    periods, branches = np.nonzero(excess > allowance_mw + TOLERANCE_MW)
    # Twin circuits have the same excess, and one row serves them all.
    keys = np.column_stack([-excess[periods, branches].round(9), periods])
    order = np.unique(keys, axis=0, return_index=True)[1]
    places = periods[order], branches[order]
    fields = np.column_stack([*places, np.where(forward[places], 1, -1), worst_outage[places]])
    return [Limit(*row) for row in fields.tolist()]
