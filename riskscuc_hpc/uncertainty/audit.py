"""The points of the closing audit. A batch depends on its number alone, and so not on the ranks.

Between the planes where something is clipped, real-time cost and unmet load are convex in the stressors, so they peak
where such planes meet each other and the set's faces. Most points lie next to those vertices, and some far inside.
"""

import numpy as np

from ..case import Case, Floats
from ..case.size import is_slow_to_clear
from .adversary import realtime_periods
from .modes import StressorGroup, Uncertainty

BATCHES = 40  # in a round
BATCH_POINTS = 50
SLOW_BATCH_POINTS = 5  # the likeliest of a batch, where real time is slow to clear
SEED = 20_231
TRIES = 12  # sets of planes for each vertex wanted; most do not meet inside the set
INWARD_POWER = 6  # a uniform number to this power is the share of the way from a vertex to a random point


def batch_points(case: Case) -> int:
    return SLOW_BATCH_POINTS if is_slow_to_clear(case) else BATCH_POINTS


def audit_points(case: Case, uncertainty: Uncertainty, batch: int, worst: Floats | None = None) -> Floats:
    """Given the worst point so far, every other one keeps its load and goes part of the way from its wind."""
    random, hours = np.random.default_rng([SEED, batch]), np.array(case.critical_hours)
    if case.risk.stressors == "shared":
        points = _draw(case, uncertainty, hours[batch % len(hours)], random)
    else:
        points = np.stack([_draw(case, uncertainty, hour, random) for hour in hours[realtime_periods(case)]], axis=1)
    if worst is not None:
        for point in points[::2]:
            wind, way = uncertainty.groups[-1].positions, point - worst
            point[:] = worst
            point[..., wind] += random.random() ** 2 * way[..., wind]
    points = uncertainty.pulled_in(points)
    return _likeliest(case, uncertainty, points) if is_slow_to_clear(case) else points


def _likeliest(case: Case, uncertainty: Uncertainty, points: Floats) -> Floats:
    """Exposure is extra load times a price that rises with net load, so the worst point ranks high in both."""
    hours = np.array(case.critical_hours)[realtime_periods(case)]
    sums = [
        (one.exposed_mw.sum(), one.load_mw.sum() - one.available_mw.sum())
        for one in (uncertainty.scenario(case, hours, point) for point in points)
    ]
    ranks = np.argsort(sums, axis=0, kind="stable").argsort(axis=0).sum(axis=1)
    return points[np.argsort(-ranks, kind="stable")[:SLOW_BATCH_POINTS]]


def _draw(case: Case, uncertainty: Uncertainty, hour: int, random: np.random.Generator) -> Floats:
    """Half are the most strained of many vertices, and half are any."""
    inside = uncertainty.uniform(random, BATCH_POINTS)
    vertices, in_hour = np.tile(inside, (3, 1)), uncertainty.in_hour(hour)
    for group in uncertainty.groups:
        if group.size and group.bound:
            found = _vertices(group, *_clipping_planes(case, in_hour, group, hour), random, len(vertices))
            if len(found):
                vertices[:, group.positions] = found[random.integers(len(found), size=len(vertices))]
    vertices = uncertainty.pulled_in(vertices)
    scenarios = uncertainty.scenario(case, np.full(len(vertices), hour), vertices)
    net_load = scenarios.load_mw.sum(axis=1) - scenarios.available_mw.sum(axis=1)
    half = BATCH_POINTS // 2
    strained = half + np.argsort(-net_load[half:], kind="stable")[: BATCH_POINTS - half]
    chosen = vertices[np.append(np.arange(half), strained)]
    return chosen + random.random((BATCH_POINTS, 1)) ** INWARD_POWER * (inside - chosen)


def _clipping_planes(case: Case, uncertainty: Uncertainty, group: StressorGroup, hour: int) -> tuple[Floats, Floats]:
    """As normals . stressors = levels, for those that cross the group's box."""
    load, wind = uncertainty.load_mw[group.positions].T, uncertainty.renewable_mw[group.positions].T
    forecast = case.profiled.max_mw[hour] + uncertainty.centre_renewable_mw
    load_mw = case.load_mw[hour] + uncertainty.centre_load_mw
    normals = np.vstack([load, wind, wind])
    levels = np.concatenate([-load_mw, -forecast, case.profiled.capacity_mw - forecast])
    reach = group.bound * abs(normals).sum(axis=1)
    crosses = abs(levels) < reach
    scale = np.linalg.norm(normals[crosses], axis=1)
    return normals[crosses] / scale[:, None], levels[crosses] / scale


def _vertices(group: StressorGroup, normals: Floats, levels: Floats, random: np.random.Generator, count: int) -> Floats:
    """Corners of the box with some faces swapped for other planes."""
    if np.isfinite(group.sum_bound):
        normals = np.vstack([normals, np.ones((2, group.size))])
        levels = np.append(levels, [group.sum_bound, -group.sum_bound])
    shape = (count * TRIES, group.size)
    rows, sides = np.tile(np.eye(group.size), (shape[0], 1, 1)), random.choice([-group.bound, group.bound], shape)
    if len(levels):
        swapped = random.random(shape) < random.random((shape[0], 1))
        planes = random.integers(len(levels), size=swapped.sum())
        rows[swapped], sides[swapped] = normals[planes], levels[planes]
    meet = abs(np.linalg.det(rows)) > 1e-9
    found = np.linalg.solve(rows[meet], sides[meet][..., None])[..., 0]
    within = (abs(found) <= group.bound + 1e-12).all(axis=1) & (abs(found.sum(axis=1)) <= group.sum_bound + 1e-12)
    return np.clip(found[within], -group.bound, group.bound)
