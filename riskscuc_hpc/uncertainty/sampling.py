"""The paper's two samplers of the uncertainty set."""

from dataclasses import replace

import numpy as np
from scipy.special import betainc, betaincinv

from ..case import Bools, Case, Floats
from ..network import PowerFlow
from .adversary import Adversary
from .climb import climb
from .grid import grid_points
from .modes import Uncertainty


def cone(random: np.random.Generator, centre: Floats, degrees: float, count: int) -> Floats:
    """[draw, entry]: vectors as long as `centre`, uniform on the cap that a cone of this full angle cuts around it."""
    length = np.linalg.norm(centre)
    if length == 0 or len(centre) < 2:
        return np.tile(centre, (count, 1))
    axis, shape = centre / length, (len(centre) - 1) / 2
    # On a sphere, (1 - cos(angle to the axis)) / 2 has a beta distribution, which the cap cuts short.
    cap = betainc(shape, shape, np.sin(np.radians(degrees) / 4) ** 2)
    cosine = 1 - 2 * betaincinv(shape, shape, cap * random.random((count, 1)))
    across = random.standard_normal((count, len(centre)))
    across -= np.outer(across @ axis, axis)
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    return length * (cosine * axis + np.sqrt(1 - cosine**2) * across)


def worst_stressors(case: Case, uncertainty: Uncertainty, on: Bools) -> Floats:
    """The worst point of a commitment, shared by all periods. Points often tie: then the most net load decides."""
    case = replace(case, risk=replace(case.risk, stressors="shared"))
    points = grid_points(case, uncertainty)
    adversary = Adversary(case, PowerFlow(case.network), uncertainty, points)
    if case.risk.grid == "adaptive":
        adversary.grow(points := np.concatenate([points, climb(adversary, on)]))
    exposure = np.array([adversary.clear(on, point).exposure.sum() for point in range(len(points))])
    tied = np.flatnonzero(exposure >= exposure.max() - 1e-9 * abs(exposure.max())).tolist()
    net_load = [scenario.load_mw.sum() - scenario.available_mw.sum() for scenario in map(adversary.scenario, tied)]
    return points[tied[int(np.argmax(net_load))]]


def draw(
    uncertainty: Uncertainty, centre: Floats | None, degrees: float, periods: int, seed: int, sample: int
) -> Floats:
    """[period, stressor]. Each sample has a stream of its own, so asking for more leaves the first ones as they are."""
    random = np.random.default_rng([seed, sample])
    if centre is None:
        return uncertainty.uniform(random, periods)
    return np.hstack([cone(random, centre[g.positions], degrees, periods) for g in uncertainty.groups])
