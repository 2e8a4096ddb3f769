"""The largest exposure over the whole uncertainty set and all optimal prices, and how much of it a run's grid misses.

The set is cut into cells, in each of which load, availability and exposed load are all affine. A cell is a matrix of
rows (normal, offset), and holds the points where `normal @ point + offset <= 0`.

Within a cell the real-time cost is convex and piecewise linear in the stressors, and each set of prices is optimal on
one face of its graph. Exposure is linear on that face, so it peaks at a vertex of the graph. Every dual solution
gives a plane below the graph; planes are added until the primal cost meets them at each of their vertices, which
proves that those are all the vertices there are.
"""

from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linprog
from scipy.spatial import HalfspaceIntersection, QhullError

from ..algorithm.state import Candidate
from ..algorithm.workspace import Workspace
from ..case import Bools, Case, Floats
from ..errors import InputError
from ..market import Realisation
from ..parallel import Link, Pool, Shared
from ..storage.result import RunResult, schedules_by_model
from ..uncertainty import Uncertainty
from ..uncertainty.modes import NO_HISTORY, StressorGroup
from .evaluation import in_market

MOST_STRESSORS = 6
MOST_KINKS = 40
MOST_CELLS = 600
THINNEST = 1e-7
MOST_DCOPFS = 20_000  # for each cell
COST_TOLERANCE = 1e-9  # relative
INNER_HEIGHTS = (2, 0.5, 0.05, 0.005)  # of the point that Qhull looks out from; another one rounds differently
VERSION = 1
MOST_BUSES = 100


class TooLargeForExact(InputError):
    def __init__(self, case: Case, count: str) -> None:
        super().__init__(
            f"{case.name} is too large for the exact adversary: it has {count}. "
            "Solve it with fewer `modes` or critical hours, or test the schedule with `evaluate`."
        )


def centre_of(polytope: Floats) -> tuple[Floats, float]:
    """The centre and radius of the largest ball inside; the radius is negative if the polytope is empty."""
    normals, size = polytope[:, :-1], polytope.shape[1] - 1
    rows = np.column_stack([normals, np.linalg.norm(normals, axis=1)])
    best = linprog(np.append(np.zeros(size), -1), rows, -polytope[:, -1], bounds=(None, None))
    return best.x[:-1], float(best.x[-1])


def free_directions(group: StressorGroup) -> Floats:
    """[coordinate, stressor]: coordinates of size about 1 in which the group's set has a volume."""
    if group.bound == 0 or group.size == 0:
        return np.zeros((0, group.size))
    axes = group.bound * np.eye(group.size)
    return axes[:-1] - axes[-1] if group.sum_bound == 0 else axes


def cells(case: Case, uncertainty: Uncertainty) -> tuple[Floats, list[Floats]]:
    """The map [coordinate, stressor of each critical hour in turn], and the cells in those coordinates."""
    parts = [(hour, group) for hour in case.critical_hours for group in uncertainty.groups]
    directions = [free_directions(group) for _, group in parts]
    if (size := sum(map(len, directions))) > MOST_STRESSORS:
        raise TooLargeForExact(case, f"{size} stressors over its critical hours, and the limit is {MOST_STRESSORS}")
    pieces = [
        _split(case, uncertainty.in_hour(hour), hour, group)
        for (hour, group), axes in zip(parts, directions)
        if len(axes)
    ]
    if (count := prod(map(len, pieces))) > MOST_CELLS:
        raise TooLargeForExact(case, f"{count:,} cells in its uncertainty set, and the limit is {MOST_CELLS}")
    joined = [
        np.column_stack([block_diag(*(p[:, :-1] for p in choice)), np.concatenate([p[:, -1] for p in choice])])
        for choice in product(*pieces)
        if choice
    ]
    to_stressors = block_diag(*directions)
    if (cuts := uncertainty.cuts) and size:
        hours = len(case.critical_hours)
        normals = block_diag(*[cuts.per_stressor_mw] * hours) @ to_stressors.T
        cut = np.column_stack([normals, -np.tile(cuts.most_mw, hours)])[abs(normals).max(axis=1) > THINNEST]
        cut /= np.linalg.norm(cut[:, :-1], axis=1, keepdims=True)
        joined = [near for cell in joined if centre_of(near := np.vstack([cell, cut]))[1] > THINNEST]
    return to_stressors, joined


def _kinks(case: Case, uncertainty: Uncertainty, hour: int, group: StressorGroup) -> Floats:
    """The planes on which a load or an availability is clipped, or a load starts to be exposed."""
    axes, others = free_directions(group), case.profiled
    load, renewable = (axes @ effect[group.positions] for effect in (uncertainty.load_mw, uncertainty.renewable_mw))
    forecast = np.maximum(case.load_mw[hour], 0) + uncertainty.centre_load_mw
    expected = others.max_mw[hour] + uncertainty.centre_renewable_mw
    exposed, exposed_at_centre = load, uncertainty.centre_load_mw
    if case.risk.settlement == "zonal":
        zones = np.array(case.network.bus_zones)
        member = zones[:, None] == np.unique(zones)
        exposed, exposed_at_centre = load @ member, exposed_at_centre @ member
        if ((abs(load).sum(axis=0) > forecast) & load.any(axis=0)).any():
            raise InputError(f"{case.name}: under zonal settlement the exact adversary needs loads that stay above 0")
    planes = [(load, forecast), (exposed, exposed_at_centre)]
    planes += [(renewable, expected - level) for level in (0.0, others.min_mw[hour], others.capacity_mw)]
    rows = np.vstack([np.column_stack([normals.T, offsets]) for normals, offsets in planes])
    rows = rows[abs(rows[:, -1]) < abs(rows[:, :-1]).sum(axis=1) - 1e-12]  # the others miss the box
    rows /= np.linalg.norm(rows[:, :-1], axis=1, keepdims=True)
    return rows[np.unique(rows.round(9) + 0.0, axis=0, return_index=True)[1]]


def _split(case: Case, uncertainty: Uncertainty, hour: int, group: StressorGroup) -> list[Floats]:
    axes, kinks = free_directions(group), _kinks(case, uncertainty, hour, group)
    if len(kinks) > MOST_KINKS:
        raise TooLargeForExact(
            case, f"{len(kinks):,} kinks in its {group.name} stressors, and the limit is {MOST_KINKS}"
        )
    normals = axes.T / group.bound
    if 0 < group.sum_bound < group.size * group.bound:
        normals = np.vstack([normals, axes.sum(axis=1) / group.sum_bound])
    found = [np.column_stack([np.vstack([normals, -normals]), -np.ones(2 * len(normals))])]
    for kink in kinks:
        halves = [[np.vstack([cell, side * kink]) for side in (1, -1)] for cell in found]
        cut = [all(centre_of(half)[1] > THINNEST for half in pair) for pair in halves]
        found = [piece for cell, pair, both in zip(found, halves, cut) for piece in (pair if both else [cell])]
        if len(found) > MOST_CELLS:
            raise TooLargeForExact(case, f"more than {MOST_CELLS} cells in its uncertainty set")
    return found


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


def check_grid(result: RunResult, pool: Pool, market: str | None = None) -> dict[str, Any]:
    """For the run's schedule and the deterministic one, in the run's own market unless another is given."""
    result = in_market(result, market)
    candidates = schedules_by_model(result)
    work = Workspace.prepare(result.case, result.settings, result.points)
    found = exact_exposures(work, list(candidates.values()), pool)
    return {
        "format_version": VERSION,
        "case": result.case.name,
        "market": result.case.market,
        "critical_hours": list(result.case.critical_hours),
        "schedules": dict(zip(candidates, found)),
    }


def exact_exposures(work: Workspace, candidates: list[Candidate], pool: Pool) -> list[dict[str, Any]]:
    case = work.case
    if work.uncertainty is None:
        raise InputError(f"{case.name} {NO_HISTORY}")
    if case.risk.stressors == "per-period":
        raise InputError(f"{case.name}: the exact check needs shared stressors, and this run has them per period")
    if (buses := len(case.network.bus_names)) > MOST_BUSES:
        raise TooLargeForExact(case, f"{buses:,} buses, and the limit is {MOST_BUSES}")
    to_stressors, polytopes = cells(case, work.uncertainty)
    shared = Shared(CellSearch(Workspace(case, work.settings, work.uncertainty, work.points), to_stressors))
    found = []
    for candidate in candidates:
        assert candidate.exposure is not None
        peaks = pool.map(search_cell, shared, [(candidate.schedule.on, polytope) for polytope in polytopes])
        highest = max(peaks, key=lambda peak: peak.exposure, default=None)
        exposure = max(highest.exposure, 0.0) if highest else 0.0
        exposure = max(exposure, work.exposure_in_scenarios(candidate.schedule.on))
        missed, rounding = exposure - candidate.exposure.value, 1e-6 * max(exposure, 1.0)
        found.append(
            {
                "grid_exposure": candidate.exposure.value,
                "exposure": exposure,
                "missed": 0.0 if abs(missed) <= rounding else missed,
                "exact": all(peak.proven for peak in peaks) and missed >= -rounding,
                "stressors": highest.stressors.tolist() if highest else None,
                "cells": len(polytopes),
                "dcopfs": sum(peak.dcopfs for peak in peaks),
            }
        )
    return found
