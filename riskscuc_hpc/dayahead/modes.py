"""The cheapest dispatch of a fixed commitment, in which storage's modes are the only decisions left."""

from collections.abc import Callable

import numpy as np

from ..case import Floats
from ..solvers import MipHooks, MipOptions, MipSolver, Stopped
from .problem import Problem
from .storage_output import StorageOutput
from .warm import WarmLp

MODE_GAP = 1e-9


def storage_with_modes(problem: Problem) -> list[StorageOutput]:
    return [dispatch.storage for dispatch in problem.dispatches if dispatch.storage and len(dispatch.storage.modes)]


def cheapest_dispatch(
    problem: Problem, should_stop: Callable[[], bool] | None = None, gap: float = MODE_GAP, lp: WarmLp | None = None
) -> Floats | None:
    """None if there is none. Call it within `trial_bounds`. The LP is left with the duals of these modes.

    A relaxation that keeps to the modes is optimal as it stands, and its duals hold with the modes fixed too.
    """
    lp, stores = lp or problem.warm_lp(), storage_with_modes(problem)
    lp.should_stop = should_stop or (lambda: False)
    x = problem.relax(lp)
    if x is None or all(storage.keeps_to_modes(x) for storage in stores):
        return x
    if (x := _with_whole_modes(problem, lp.should_stop, gap)) is None:
        return None
    modes = np.concatenate([storage.modes for storage in stores])
    problem.model.fix(modes, x[modes].round())
    return problem.relax(lp)


def _with_whole_modes(problem: Problem, should_stop: Callable[[], bool], gap: float) -> Floats | None:
    hooks = MipHooks(should_stop=lambda bound: should_stop())
    while True:
        outcome = MipSolver().solve(problem.model, MipOptions(gap), hooks)
        if outcome.status == "stopped":
            raise Stopped
        if outcome.x is None or not problem.tighten(outcome.x):
            return outcome.x
