"""A small best-first tree over the master's warm LP.

Most of a large master's gap lies in a few choices, such as which dear unit serves a load pocket. A dozen warm LPs
settle those, where HiGHS spends half a minute on cuts and heuristics before it first branches.
"""

import heapq
from dataclasses import dataclass, field
from math import inf

import numpy as np

from ...case import Floats, Ints, Thermal
from ...dayahead.commitment import FRACTIONAL
from ...dayahead.minimise import Goal
from ...dayahead.nodes import Holds, NodeLp
from ...dayahead.problem import Problem
from ...solvers import Stopped
from ...solvers.lp import Snapshot
from ..baseline.count_tree import FURTHEST_WAY, has_stopped_paying

FEWEST_ROWS = 10_000  # a smaller MIP is quick anyway
MOST_ROWS = 150_000  # a larger LP is too slow to solve whole
TRIALS = 4  # units whose two branches are solved before one is chosen
FEWEST_NODES = 16
WORTHWHILE = 0.05  # share of the way to go that the later half of the nodes must have gained
WEAKER_SIDE_WEIGHT = 5.0


@dataclass(order=True)
class _Node:
    bound: float
    holds: Holds = field(compare=False)
    on: Floats = field(compare=False)  # [hour, unit], relaxed
    basis: Snapshot = field(compare=False)


def suits_a_tree(problem: Problem) -> bool:
    return FEWEST_ROWS <= problem.model.shape[0] <= MOST_ROWS


class Tree:
    def __init__(self, problem: Problem, goal: Goal, price_per_mwh: float) -> None:
        self._problem, self._goal = problem, goal
        self._lp = NodeLp(problem, goal.cancelled)
        self._open: list[_Node] = []
        self._bounds: list[float] = []  # as each node was taken up
        # [off or on, unit]: the gain for a whole step, and whether that has been measured.
        self._gain = np.tile(cost_of_a_run(problem.case.thermal, price_per_mwh) / 2, (2, 1))
        self._measured = np.zeros(self._gain.shape[1], dtype=bool)

    def grow(self) -> bool:
        """True if the bound is enough. False if it is cancelled, or has stopped paying. It can be called again."""
        try:
            return self._grow()
        except Stopped:
            return False

    def _grow(self) -> bool:
        if not self._bounds:
            self._open = self._solve({}, None)
        while self._open:
            node = self._open[0]
            self._bounds.append(node.bound)
            self._goal.prove(node.bound)
            if node.bound >= self._goal.enough():
                return True
            if has_stopped_paying(self._bounds, self._goal.enough(), FEWEST_NODES, WORTHWHILE):
                break
            if not (children := self._branch(node)):
                break
            heapq.heappop(self._open)
            for child in children:
                heapq.heappush(self._open, child)
        return False

    def _solve(self, holds: Holds, parent: _Node | None) -> list[_Node]:
        """The node, or none if it has no solution."""
        if (x := self._lp.solve(holds, parent.basis if parent else None)) is None:
            return []
        bound = max(float(self._problem.model.cost @ x), parent.bound if parent else -inf)
        return [_Node(bound, holds, x[self._problem.commitment.on], self._lp.snapshot())]

    def _branch(self, node: _Node) -> list[_Node]:
        """The children under the best of a few trials. None if the node is whole, or the work is cancelled."""
        hours, steps = least_decided(node.on)
        promise = np.where(steps.min(axis=0) > FRACTIONAL, score(self._gain * steps), -inf)
        best, children = -inf, list[_Node]()
        for unit in np.argsort(-promise, kind="stable")[:TRIALS]:
            if promise[unit] <= best or self._goal.cancelled():
                break
            column = int(self._problem.commitment.on[hours[unit], unit])
            sides = [self._solve(node.holds | {column: (state, state)}, node) for state in (0.0, 1.0)]
            most = node.bound + 10 * FURTHEST_WAY * abs(node.bound)
            reached = [min(side[0].bound if side else inf, self._goal.enough(), most) for side in sides]
            gains = np.array(reached) - node.bound
            rate = gains / steps[:, unit]
            self._gain[:, unit] = (self._gain[:, unit] + rate) / 2 if self._measured[unit] else rate
            self._measured[unit] = True
            if (gained := float(score(gains))) > best:
                best, children = gained, [*sides[0], *sides[1]]
        return children


def cost_of_a_run(units: Thermal, price_per_mwh: float) -> Floats:
    """What the shortest run of each unit loses at that price: the first guess at what branching on it gains."""
    earned = np.minimum(units.segment_cost_per_mwh[:, 0], price_per_mwh) * units.pmin_mw
    return units.startup_cost[:, 0] + np.maximum(units.cost_at_pmin_per_h - earned, 0.0) * units.min_up_h


def score(gains: Floats) -> Floats:
    """Of [off or on, ...] gains in the bound."""
    return WEAKER_SIDE_WEIGHT * gains.min(axis=0) + gains.max(axis=0)


def least_decided(on: Floats) -> tuple[Ints, Floats]:
    """Each unit's most fractional hour, and [off or on, unit] how far it then is from either state."""
    hours = np.minimum(on, 1 - on).argmax(axis=0)
    level = on[hours, np.arange(len(hours))]
    return hours, np.array([level, 1 - level])
