"""A problem's warm LP, solved at one node of a tree after another."""

from collections.abc import Callable
from math import inf

import numpy as np

from ..case import Floats
from ..solvers import Lp
from ..solvers.lp import Snapshot
from .problem import Problem

Holds = dict[int, tuple[float, float]]  # the least and the most of whole columns


class NodeLp:
    def __init__(self, problem: Problem, should_stop: Callable[[], bool]) -> None:
        problem.share_limits()
        self._problem, self._lp = problem, Lp(problem.model, should_stop=should_stop)
        self._held: Holds = {}
        self.snapshot = self._lp.snapshot

    def solve(self, holds: Holds, basis: Snapshot | None, cutoff: float = inf) -> Floats | None:
        """Over the whole network. None if there is no solution, or perhaps if none is below `cutoff`."""
        model, lp = self._problem.model, self._lp
        if basis:
            lp.return_to(basis)
        while True:
            columns = np.array(sorted(self._held.keys() | holds.keys()), dtype=np.int64)
            ranges = [holds.get(column, (model.lower[column], model.upper[column])) for column in columns.tolist()]
            lower, upper = np.reshape(ranges, (-1, 2)).T
            is_free = np.isin(columns, lp.reduced.columns)
            lp.set_bounds(columns[is_free], lower[is_free], upper[is_free])
            self._held = holds
            if (x := lp.solve(cutoff)) is None:
                return None
            is_held = abs(x[columns] - x[columns].clip(lower, upper)) < 0.01
            if not is_held[~is_free].all():
                return None  # the model's own rows fix that column elsewhere
            # An LP that had to be loaded anew has forgotten its bounds.
            if is_held.all() and not self._problem.tighten(x):
                return x
