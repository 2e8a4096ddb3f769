"""Finds where the units of one commitment really run, and crowds tangents there."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from ...case import Case, Floats, Schedule, Thermal
from ...dayahead.pricing import PricingRun
from ...network import Limit, PowerFlow
from ...storage.result import RunResult
from .tangents import Points, polynomial_of, with_tangents

MOST_STEPS = 40  # each at least halves the distance to the optimum
# What an LP solver can still tell apart.
FINEST_MW = 1e-5
FINEST_PER_MWH = 2e-7


def refined(case: Case, points: Points, result: RunResult, allowed: float, stopped: Callable[[], bool]) -> Points:
    """`points`, and enough more for an error well below `allowed` dollars at the true dispatch of that commitment."""
    schedule, flow = result.best.schedule, PowerFlow(case.network)
    limits = {Limit(*row) for row in result.limits.tolist()}
    allowed_each = allowed / max(schedule.on[:, list(points)].sum(), 1)
    settled = False
    for _ in range(MOST_STEPS):
        closer = _crowded(case.thermal, points, schedule, allowed_each)
        if stopped():
            break
        pricing = PricingRun(with_tangents(case, closer), flow)
        better = pricing.schedule(schedule.on, limits)
        if better is None:
            break
        was_settled, settled = settled, _touches(case.thermal, closer, better, allowed_each)
        if was_settled and settled:  # the second time, the tangents are centred on the optimum
            break
        schedule, limits = better, limits | pricing.problem.monitored()
    return closer


def _spacing(units: Thermal, unit: int, mw: Floats, allowed: float) -> Floats:
    """A power of ten for each output, so that an optimum at a round number is met exactly."""
    bend = polynomial_of(units, unit).deriv(2)(mw).clip(min=1e-12)
    finest = np.ceil(np.log10(np.maximum(FINEST_MW, FINEST_PER_MWH / bend)))
    enough = np.floor(np.log10(np.maximum(FINEST_MW, np.sqrt(allowed / bend))))
    return 10.0 ** np.maximum(finest, enough)


def _touches(units: Thermal, points: Points, schedule: Schedule, allowed: float) -> bool:
    for unit, touching in points.items():
        mw = schedule.thermal_mw[schedule.on[:, unit], unit]
        distance = np.abs(mw[:, None] - touching).min(axis=1)
        if (distance > 1.01 * _spacing(units, unit, mw, allowed)).any():
            return False
    return True


def _crowded(units: Thermal, points: Points, schedule: Schedule, allowed: float) -> Points:
    """Units that are alike get the same tangents, or the next solve would only swap them."""
    alike = defaultdict(list)
    for unit in points:
        alike[units.pmin_mw[unit], units.pmax_mw[unit], *polynomial_of(units, unit).coeffs].append(unit)
    crowded: Points = {}
    for group in alike.values():
        known = points[group[0]]
        mw = np.unique(schedule.thermal_mw[:, group][schedule.on[:, group]])
        mw = mw[(mw > known[0] + FINEST_MW / 2) & (mw < known[-1] - FINEST_MW / 2)]
        for centre, spacing in zip(mw, _spacing(units, group[0], mw, allowed)):
            known = _around(known, np.round(centre / spacing) * spacing, spacing)
        crowded |= dict.fromkeys(group, known)
    return crowded


def _around(known: Floats, centre: float, spacing: float) -> Floats:
    """Adds points on both sides of `centre`, each twice as far out as the last, wherever no known one is near."""
    offsets = spacing * (2.0 ** np.arange(64) - 0.5)
    offsets = np.r_[-offsets, offsets]
    wanted = centre + offsets
    inside = (wanted > known[0]) & (wanted < known[-1])
    clear = np.abs(wanted[:, None] - known).min(axis=1) > np.abs(offsets) / 3
    return np.union1d(known, wanted[inside & clear])
