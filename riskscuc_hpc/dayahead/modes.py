"""The cheapest dispatch of a fixed commitment, in which storage's modes are the only decisions left."""

from collections.abc import Callable

import numpy as np

from ..case import Floats
from ..solvers import Lp, MipHooks, MipOptions, MipSolver, Stopped
from .problem import Problem
from .storage_output import StorageOutput

MODE_GAP = 1e-9


def storage_with_modes(problem: Problem) -> list[StorageOutput]:
    return [dispatch.storage for dispatch in problem.dispatches if dispatch.storage and len(dispatch.storage.modes)]


def cheapest_dispatch(
    problem: Problem, should_stop: Callable[[], bool] | None = None, gap: float = MODE_GAP
) -> tuple[Floats, Floats] | None:
    """The solution, and the rows' duals with the modes fixed. None if there is none. Call it within `trial_bounds`.

    A relaxation that keeps to the modes is optimal as it stands, and its duals hold with the modes fixed too.
    """
    model, stores = problem.model, storage_with_modes(problem)
    lp = Lp(model, keep_duals=True, should_stop=should_stop)
    x = problem.relax(lp)
    if x is not None and not all(storage.keeps_to_modes(x) for storage in stores):
        if (x := _with_whole_modes(problem, should_stop or (lambda: False), gap)) is None:
            return None
        modes = np.concatenate([storage.modes for storage in stores])
        model.fix(modes, x[modes].round())
        lp = Lp(model, keep_duals=True, should_stop=should_stop)
        x = problem.relax(lp)
    return None if x is None else (x, lp.row_duals())


def _with_whole_modes(problem: Problem, should_stop: Callable[[], bool], gap: float) -> Floats | None:
    hooks = MipHooks(should_stop=lambda bound: should_stop())
    while True:
        outcome = MipSolver().solve(problem.model, MipOptions(gap), hooks)
        if outcome.status == "stopped":
            raise Stopped
        if outcome.x is None or not problem.tighten(outcome.x):
            return outcome.x
