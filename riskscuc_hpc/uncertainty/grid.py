"""The points of the uncertainty set that the adversary starts from; the paper's are in its section 3.3."""

from itertools import product

import numpy as np

from ..case import Case, Floats
from ..case.size import is_slow_to_clear
from ..errors import InputError
from ..solvers import LinearModel, Lp
from .dearest import Dearest
from .modes import ROUNDING, StressorGroup, Uncertainty

PAPER_LOAD_SIGNS = np.array([[1.0, -1.0, 1.0], [1.0, 1.0, -1.0]])


def grid_points(case: Case, uncertainty: Uncertainty) -> Floats:
    """[point, stressor], the same in every period. The adaptive grid starts from these."""
    if case.risk.grid == "paper":
        return uncertainty.pulled_in(_combine(_paper_points(case, uncertainty)))
    corners = _cut_by_the_rise(uncertainty, _combine([_vertices(group) for group in uncertainty.groups]))
    is_adaptive = case.risk.grid == "adaptive"
    if is_adaptive and is_slow_to_clear(case):
        corners = _most_strained(uncertainty, corners)
    points = np.vstack([corners, _point_with_nothing_falling(uncertainty)])
    if is_adaptive and uncertainty.renewable_mw.any():
        known = len(_distinct(points))
        points = np.vstack([points, _distinct(np.vstack([points, _least_wind(case, uncertainty)]))[known:]])
    return points


def secant_point(case: Case, uncertainty: Uncertainty, points: Floats) -> int | None:
    """The point of most net load, among those where all extra load is exposed and no renewable falls short."""
    hours = np.array(case.critical_hours)
    best, most = None, 1e-6
    for index in np.flatnonzero(uncertainty.renewable_change_mw(points).min(axis=1, initial=0) > -1e-7):
        scenario = uncertainty.scenario(case, hours, points[index])
        extra = scenario.load_mw - case.load_mw[hours]
        net = extra.sum() - (scenario.available_mw - case.profiled.max_mw[hours]).sum()
        if net > most and abs(extra - scenario.exposed_mw).max() < 1e-7:
            best, most = int(index), net
    return best


def _least_wind(case: Case, uncertainty: Uncertainty) -> Floats:
    """Each load corner with the least wind over all critical hours, and the most net load of each hour.

    Wind is clipped at 0, so it is least inside its box and not at a corner.
    """
    hours, load = np.array(case.critical_hours), uncertainty.groups[0]
    dearest, centre = Dearest(case, uncertainty, hours), np.zeros(len(uncertainty.load_mw))
    is_slow = is_slow_to_clear(case)
    weights = np.ones((1, len(hours))) if is_slow else np.vstack([np.ones(len(hours)), np.eye(len(hours))])
    points = [dearest.stressors(np.outer(row, np.ones(case.load_mw.shape[1])), centre) for row in weights]
    if not (case.risk.joint or is_slow):
        points += [np.append(corner, points[0][load.size :]) for corner in _vertices(load)]
    return uncertainty.pulled_in(np.array(points))


def _most_strained(uncertainty: Uncertainty, corners: Floats) -> Floats:
    """For each pattern of load, the corner of most net load, and of equals the one where most of that is load."""
    load_mw = uncertainty.load_change_mw(corners)
    net_mw = load_mw.sum(axis=1) - uncertainty.renewable_change_mw(corners).sum(axis=1)
    strain_mw = uncertainty.cuts.excess_mw(corners)[:, -1] if uncertainty.cuts else net_mw
    corners = corners[np.lexsort((-np.maximum(load_mw, 0.0).sum(axis=1), -strain_mw.round(3)))]
    patterns = (corners[:, uncertainty.groups[0].positions] > 0).tolist()
    return corners[[patterns.index(list(pattern)) for pattern in dict.fromkeys(map(tuple, patterns))]]


def _cut_by_the_rise(uncertainty: Uncertainty, corners: Floats) -> Floats:
    """For each cut in turn, a corner beyond it gives way to the points where one stressor alone brings it back."""
    if (cuts := uncertainty.cuts) is None:
        return corners
    for cut, rise_mw in enumerate(cuts.per_stressor_mw):
        excess_mw = cuts.excess_mw(corners)[:, cut]
        is_far = excess_mw > ROUNDING * (1 + cuts.most_mw[cut])
        found = [corners[~is_far]]
        for axis in np.flatnonzero(abs(rise_mw) > ROUNDING):
            moved = corners[is_far]
            moved[:, axis] -= excess_mw[is_far] / rise_mw[axis]
            found.append(moved[abs(moved[:, axis]) < uncertainty.groups[0].bound])
        corners = _distinct(np.vstack(found))
    return corners[uncertainty.is_near(corners)]


def _combine(parts: list[Floats]) -> Floats:
    return np.array([np.concatenate(choice) for choice in product(*parts)])


def _corners(size: int) -> Floats:
    return np.array(list(product((1.0, -1.0), repeat=size))).reshape(2**size, size)


def _distinct(points: Floats) -> Floats:
    return (
        points[np.sort(np.unique(points.round(12) + 0.0, axis=0, return_index=True)[1])] if points.size else points[:1]
    )


def _vertices(group: StressorGroup) -> Floats:
    """The corners that the sum bound leaves, and the points where it cuts an edge of the box."""
    corners = group.bound * _corners(group.size)
    found = [corners[abs(corners.sum(axis=1)) <= group.sum_bound + 1e-12]]
    for axis, side in product(range(group.size), (1, -1)):
        cut = corners[corners[:, axis] > 0]
        cut[:, axis] += side * group.sum_bound - cut.sum(axis=1)
        found.append(cut[abs(cut[:, axis]) < group.bound])
    return _distinct(np.vstack(found))


def _point_with_nothing_falling(uncertainty: Uncertainty) -> Floats:
    """The largest total rise in load with no bus falling. Renewables stay put; under joint modes they may rise.

    Where the centre moves them, they take the least output that leaves no farm short.
    """
    first, *others = uncertainty.groups
    point = np.zeros(len(uncertainty.load_mw))
    point[first.positions] = _with_nothing_falling(uncertainty, first, -uncertainty.load_mw)
    for group in others if uncertainty.centre_renewable_mw.any() else ():
        point[group.positions] = _with_nothing_falling(uncertainty, group, uncertainty.renewable_mw)
    return point


def _with_nothing_falling(uncertainty: Uncertainty, group: StressorGroup, cost: Floats) -> Floats:
    """The group's stressors of least total [stressor, place] cost. Zeros if something falls under all of them."""
    if not group.size:
        return np.zeros(0)
    model = LinearModel()
    stressors = model.add_columns(np.ones(group.size), -group.bound, group.bound)
    model.add_cost([(stressors, cost[group.positions].sum(axis=1))])
    model.add_row([(stressors, 1)], -group.sum_bound, group.sum_bound)
    if cuts := uncertainty.cuts:
        rises = [(stressors[None], cuts.per_stressor_mw[:, group.positions])]
        model.add_rows(np.ones(len(cuts.most_mw)), rises, upper=cuts.most_mw)
    effect = np.hstack([uncertainty.load_mw, uncertainty.renewable_mw])[group.positions].T
    moves = effect.any(axis=1)
    centre = np.append(uncertainty.centre_load_mw, uncertainty.centre_renewable_mw)[moves]
    scale = abs(effect[moves]).max(axis=1)
    model.add_rows(np.ones(len(scale)), [(stressors[None], effect[moves] / scale[:, None])], lower=-centre / scale)
    solution = Lp(model).solve()
    return np.zeros(group.size) if solution is None else solution


def _paper_points(case: Case, uncertainty: Uncertainty) -> list[Floats]:
    risk = case.risk
    if risk.joint or risk.modes > 3 or any(group.sum_bound < group.size * group.bound for group in uncertainty.groups):
        raise InputError(f"{case.name}: the paper's grid has at most 3 modes, no joint covariance and no sum bound")
    load, wind = uncertainty.groups
    hours = list(case.critical_hours)
    least_load = case.load_mw[hours].min(axis=0) + uncertainty.centre_load_mw
    least_wind = case.profiled.max_mw[hours].min(axis=0) + uncertainty.centre_renewable_mw
    return [
        _distinct(np.array([_repair(group.bound * row, effect[group.positions], base) for row in signs]))
        for group, signs, effect, base in (
            (load, PAPER_LOAD_SIGNS[:, : load.size], uncertainty.load_mw, least_load),
            (wind, _corners(wind.size), uncertainty.renewable_mw, least_wind),
        )
    ]


def _repair(stressors: Floats, effect_mw: Floats, base_mw: Floats) -> Floats:
    """Pulls the last stressor back until nothing is negative. Where no value does that, clipping takes over."""
    if not len(stressors):
        return stressors
    rest, last = np.maximum(base_mw, 0.0) + stressors[:-1] @ effect_mw[:-1], effect_mw[-1]
    bound = abs(stressors[-1])
    low = (-rest[last > 0] / last[last > 0]).max(initial=-bound)
    high = (-rest[last < 0] / last[last < 0]).min(initial=bound)
    if low > high or (rest[last == 0] < 0).any():
        return stressors
    return np.append(stressors[:-1], np.clip(stressors[-1], low, high))
