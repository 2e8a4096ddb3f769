"""Cuts the uncertainty set into cells, in each of which load, availability and exposed load are all affine.

A polytope is a matrix of rows (normal, offset), and holds the points where `normal @ point + offset <= 0`.
"""

from itertools import product
from math import prod

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linprog

from ...case import Case, Floats
from ...errors import InputError
from ...uncertainty import Uncertainty
from ...uncertainty.modes import StressorGroup

MOST_STRESSORS, MOST_KINKS, MOST_CELLS = 6, 40, 600
THINNEST = 1e-7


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
