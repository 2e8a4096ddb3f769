"""The default grid, from the eigenvectors of the full covariance matrix. Only for a handful of buses."""

from itertools import combinations, product

import numpy as np


def leading_modes(samples, risk):
    """[mode, column]: the change in MW for a stressor of 1. Modes that have no variance are left out."""
    if samples.shape[1] == 0 or len(samples) < 2:
        return np.zeros((0, samples.shape[1]))
    variances, vectors = np.linalg.eigh(np.atleast_2d(np.cov(samples, rowvar=False)))
    kept = [index for index in np.argsort(-variances)[: risk.modes] if variances[index] > 1e-9]
    size = np.sqrt(variances[kept]) if risk.stress_unit == "sigma" else 100.0
    modes = vectors[:, kept] * size * np.where(vectors[:, kept].sum(axis=0) < 0, -1, 1)
    return np.where(np.abs(modes) < 1e-10, 0.0, modes).T


def _stressor_set(count, bound, sum_bound):
    """As `normals @ stressors <= limits`."""
    normals, limits = np.eye(count), [bound] * count
    if sum_bound is not None:
        normals, limits = np.vstack([normals, np.ones(count)]), [*limits, sum_bound]
    return np.vstack([normals, -normals]), np.array(limits * 2)


def _vertices(normals, limits):
    count, found = normals.shape[1], {}
    if count == 0:
        return [np.zeros(0)]
    for rows in map(list, combinations(range(len(limits)), count)):
        if np.linalg.matrix_rank(normals[rows]) == count:
            point = np.linalg.solve(normals[rows], limits[rows])
            if (normals @ point <= limits + 1e-9).all():
                found[tuple(point.round(9))] = point
    return list(found.values())


def _modes(case):
    """Load modes and renewable modes, each over the buses followed by the uncertain units."""
    history, risk, errors = case.history, case.risk, case.risk.covariance == "error"
    load = (history.load_error_mw if errors else history.load_mw) @ history.load_shares.toarray()
    wind = history.renewable_error_mw if errors else history.renewable_mw
    buses, farms = load.shape[1], wind.shape[1]
    if risk.joint:
        return leading_modes(np.hstack([load, wind]), risk), np.zeros((0, buses + farms))
    return np.pad(leading_modes(load, risk), [(0, 0), (0, farms)]), np.pad(
        leading_modes(wind, risk), [(0, 0), (buses, 0)]
    )


def anchor(case):
    """The change of load and of renewables at the load stressor that lowers neither and adds the most load."""
    modes, buses = _modes(case)[0], case.load_mw.shape[1]
    normals, limits = _stressor_set(len(modes), case.risk.rd, case.risk.sum_bound_d)
    allowed = _vertices(np.vstack([normals, -modes.T]), np.append(limits, np.zeros(modes.shape[1])))
    return tuple(np.split(max((point @ modes for point in allowed), key=lambda mw: mw[:buses].sum()), [buses]))


def default_grid(case):
    """(change of load by bus, change of output by uncertain unit) for each pair of corners, then the anchor."""
    risk, (load_modes, wind_modes) = case.risk, _modes(case)
    loads = _vertices(*_stressor_set(len(load_modes), risk.rd, risk.sum_bound_d))
    winds = _vertices(*_stressor_set(len(wind_modes), risk.rw, risk.sum_bound_w))
    changes = [load @ load_modes + wind @ wind_modes for load, wind in product(loads, winds)]
    return [tuple(np.split(change, [case.load_mw.shape[1]])) for change in changes] + [anchor(case)]
