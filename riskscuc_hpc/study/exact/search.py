"""The largest exposure over the whole uncertainty set and all optimal prices.

Within a cell the real-time cost is convex and piecewise linear in the stressors, and each set of prices is optimal on
one face of its graph. Exposure is linear on that face, so it peaks at a vertex of the graph. Every dual solution
gives a plane below the graph; planes are added until the primal cost meets them at each of their vertices, which
proves that those are all the vertices there are.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import HalfspaceIntersection, QhullError

from ...algorithm.workspace import Workspace
from ...case import Bools, Floats
from ...market import Realisation
from ...parallel import Link
from .cells import centre_of

MOST_DCOPFS = 20_000  # for each cell
COST_TOLERANCE = 1e-9  # relative
INNER_HEIGHTS = (2, 0.5, 0.05, 0.005)  # of the point that Qhull looks out from; another one rounds differently


class Peak(NamedTuple):
    exposure: float
    stressors: Floats  # [critical hour, stressor]
    proven: bool
    dcopfs: int


@dataclass
class CellSearch:
    work: Workspace
    to_stressors: Floats  # [coordinate, stressor of each critical hour in turn]


class _Visit(NamedTuple):
    cost: float
    cost_plane: Floats  # (slope, value at the origin)
    exposure_plane: Floats


class _Cell:
    def __init__(self, problem: CellSearch, on: Bools, polytope: Floats) -> None:
        self._problem, self._case, self._polytope = problem, problem.work.case, polytope
        self._dcopf = problem.work.adversary.dcopf
        self._dcopf.commit(self._dcopf.window.reach(on))
        self._centre, radius = centre_of(polytope)
        self._inside = self._scenario(self._centre)
        moved = [self._scenario(self._centre + step) for step in radius * np.eye(len(self._centre))]
        self._slopes = {
            name: np.array([getattr(scenario, name) - value for scenario in moved]) / radius
            for name, value in vars(self._inside).items()
        }
        self._visits: dict[bytes, _Visit] = {}

    def _stressors(self, point: Floats) -> Floats:
        return (point @ self._problem.to_stressors).reshape(len(self._case.critical_hours), -1)

    def _scenario(self, point: Floats) -> Realisation:
        uncertainty, hours = self._problem.work.uncertainty, self._problem.work.adversary.hours
        assert uncertainty is not None
        by_period = self._stressors(point)[np.searchsorted(self._case.critical_hours, hours)]
        return uncertainty.scenario(self._case, hours, by_period).among_forecasts(self._case, self._dcopf.hours)

    def _visit(self, point: Floats) -> _Visit:
        if (key := (point.round(11) + 0.0).tobytes()) not in self._visits:
            dcopf, others = self._dcopf, self._case.profiled
            clearing = dcopf.clear(self._scenario(point))
            prices, cost = clearing.prices_per_mwh, dcopf.cost(clearing)
            margin = others.cost_per_mwh[dcopf.hours] - prices[:, others.bus]
            # More availability is used where it pays, or where the unit's minimum forces it.
            worth = np.where(self._inside.available_mw < others.min_mw[dcopf.hours], margin, np.minimum(margin, 0))
            by_load, by_availability, by_exposed = (
                np.tensordot(self._slopes[name], weights) * dcopf.step_h
                for name, weights in (("load_mw", prices), ("available_mw", worth), ("exposed_mw", prices))
            )
            slope = by_load + by_availability
            exposure_plane = np.append(by_exposed, clearing.exposure.sum() - by_exposed @ point)
            self._visits[key] = _Visit(cost, np.append(slope, cost - slope @ point), exposure_plane)
        return self._visits[key]

    def _vertices(self, planes: Floats) -> Floats | None:
        """Of the highest of the planes over the cell, [vertex, coordinate]; None if rounding defeats Qhull."""
        at_centre = planes @ np.append(self._centre, 1)
        # Qhull wants a bounded body of even size: heights are scaled into -1 to 1, under a lid at 3.
        scale = 2 * np.sqrt(len(self._centre)) * np.linalg.norm(planes[:, :-1], axis=1).max() + 1
        floors = np.column_stack([planes[:, :-1], np.full(len(planes), -scale), planes[:, -1] - at_centre.max()])
        walls, lid = np.insert(self._polytope, -1, 0, axis=1), np.append(np.zeros(len(self._centre)), [1, -3])
        for height in INNER_HEIGHTS:
            with suppress(QhullError):
                body = HalfspaceIntersection(np.vstack([floors / scale, walls, lid]), np.append(self._centre, height))
                return body.intersections[body.intersections[:, -1] < 2, :-1]
        return None

    def search(self, link: Link) -> Peak:
        points, planes, proven = self._centre[None], self._visit(self._centre).cost_plane[None], False
        while not (proven or link.cancelled or len(self._visits) > MOST_DCOPFS):
            if (vertices := self._vertices(planes)) is None:
                break
            points, known = vertices, len(planes)
            for point in points:
                visit = self._visit(point)
                if visit.cost > (planes @ np.append(point, 1)).max() + COST_TOLERANCE * max(abs(visit.cost), 1):
                    planes = np.vstack([planes, visit.cost_plane])
            proven = len(planes) == known
        return Peak(*self._highest(points), proven, len(self._visits))

    def _highest(self, points: Floats) -> tuple[float, Floats]:
        """Rounding can put a vertex a hair outside a face, so it is tried with all prices that are optimal there."""
        costs = np.array([self._visit(point).cost for point in points])
        lifted, best, where = np.column_stack([points, np.ones(len(points))]), -np.inf, points[0]
        for visit in self._visits.values():
            optimal = lifted @ visit.cost_plane >= costs - COST_TOLERANCE * np.maximum(abs(costs), 1)
            exposure = np.where(optimal, lifted @ visit.exposure_plane, -np.inf)
            if exposure.max() > best:
                best, where = float(exposure.max()), points[exposure.argmax()]
        return best, self._stressors(where)


def search_cell(problem: CellSearch, link: Link, task: tuple[Bools, Floats]) -> Peak:
    return _Cell(problem, *task).search(link)
