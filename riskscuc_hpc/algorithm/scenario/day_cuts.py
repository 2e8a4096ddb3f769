"""A rank's part of the scenario model: the cuts that some days give at a commitment."""

from dataclasses import replace

import numpy as np

from ...case import Bools, Floats, ScenarioDays
from ...market.planes import Planes, terms_of
from ...parallel import Link
from ...uncertainty.days import scenario_day
from ..day_pricer import DayCuts
from ..workspace import Workspace


def find_value_of_energy(work: Workspace, link: Link, days: ScenarioDays, on: Bools) -> Floats:
    """On the first of these days. Any will do, and one that is near each day's own makes the hourly cuts tight."""
    clearing = work.cost_planes.clear(terms_of(work.case, on), *scenario_day(work.case, days, 0))
    assert clearing is not None
    return work.cost_planes.value_of_energy(clearing)


def _zeros(sets: int, on: Floats) -> Planes:
    return Planes(np.zeros((sets, len(on))), np.zeros((sets, 4, *on.shape)))


def _add(sums: Planes, place: int, weight: float, planes: Planes) -> None:
    for total, part in zip(sums, planes):
        total[place] += weight * part


def cut_costs(
    work: Workspace, link: Link, days: ScenarioDays, on: Floats, weights: Floats, value_of_energy: Floats
) -> DayCuts | None:
    """L-shaped cuts. `weights` is [day, set]: the first set sums whole days' planes, and the others hourly ones."""
    terms, sums, costs = terms_of(work.case, on), _zeros(weights.shape[1], on), []
    for day, (of_whole, *of_hours) in enumerate(weights.tolist()):
        if link.cancelled:
            break
        if (clearing := work.cost_planes.clear(terms, *scenario_day(work.case, days, day))) is None:
            return None
        whole = work.cost_planes.whole(clearing)
        costs.append(whole.at(terms).sum())
        _add(sums, 0, of_whole, whole)
        for place in np.flatnonzero(of_hours).tolist():
            _add(sums, 1 + place, of_hours[place], work.cost_planes.by_hour(clearing, value_of_energy))
    return DayCuts(sums, np.array(costs))


def cut_exposures(
    work: Workspace, link: Link, days: ScenarioDays, on: Floats, weights: Floats, step_mw: float
) -> DayCuts | None:
    """Cuts that only steer, since exposure is not convex.

    An hour's exposure is its exposed load times the slope of its cost along that load. So its own slope in a unit is
    how much more that unit is worth with `step_mw` more load than with that much less.
    """
    terms, sums, exposures = terms_of(work.case, on), _zeros(1, on), []
    for day, (weight,) in enumerate(weights.tolist()):
        if link.cancelled:
            break
        served, on_outage = scenario_day(work.case, days, day)
        exposed_mw = served.exposed_mw.sum(axis=1)
        step = step_mw * served.exposed_mw / np.maximum(exposed_mw, 1e-9)[:, None]
        exposure, slopes = np.zeros(len(on)), np.zeros(terms.shape)
        for side in (1, -1) if exposed_mw.any() else ():
            clearing = work.cost_planes.clear(terms, replace(served, load_mw=served.load_mw + side * step), on_outage)
            if clearing is None:
                return None
            exposure += clearing.exposure / 2
            worth = work.cost_planes.by_hour(clearing, work.cost_planes.value_of_energy(clearing)).slopes
            slopes += side * worth * exposed_mw[:, None] / (2 * step_mw)
        exposures.append(exposure.sum())
        _add(sums, 0, weight, Planes(exposure - Planes(np.zeros(len(on)), slopes).at(terms), slopes))
    return DayCuts(sums, np.array(exposures))
