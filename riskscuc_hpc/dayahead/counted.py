"""A day's relaxation with a column for the number of units of each size that are on, and the choice of one to split on.

A path is made of Choices, so that a checkpoint holds it as it is. Their units go on past the last of the fleet: the
size of the fleet plus the number of a group's k-th unit is "on" if at least k of that group are.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from ..case import Floats
from ..solvers.lp import Snapshot
from .alike import size_groups
from .nodes import Holds, NodeLp
from .problem import Problem
from .relaxation import Screen

UNDECIDED = 1e-4
TRIALS = 4  # groups whose two sides may be solved before one is chosen
# What a whole step is first taken to gain, and the least that one counts for, as shares of the bound
UNTRIED_COUNT = 1e-2
UNTRIED_UNIT = 1e-5
LEAST_STEP = 1e-6
GUESS_WEIGHT = 0.1  # against that of a step which was tried in the same hour
NEXT_HOUR_WEIGHT = 0.5
KEPT_NODES = 200


class Choice(NamedTuple):
    hour: int
    unit: int
    on: bool


Path = tuple[Choice, ...]


@dataclass(frozen=True)
class Node:
    path: Path
    bound: float
    on: Floats  # [hour, unit]
    levels: Floats  # the same, and after the units each group's count
    basis: Snapshot


class CountedDay:
    def __init__(self, problem: Problem, screen: Screen, cap: float) -> None:
        """It takes the problem over, and leaves out schedules that cost `cap` or more. No bound holds above that."""
        self.problem, self.cap = problem, cap
        self.should_stop: Callable[[], bool] = lambda: False
        model, on = problem.model, problem.commitment.on
        problem.share_limits()
        for dispatch in problem.dispatches:
            dispatch.cap_output_behind_lines()
        problem.commitment.restrict(screen.rise[1] < screen.rise[0], screen.bound + screen.rise.max(axis=0) >= cap)
        self._units, every, counts = on.shape[1], np.ones(len(on), dtype=bool), []
        # By a Choice's unit: the level that it bounds, and the most that this may be if the Choice is "off".
        self._meaning = {unit: (unit, 0) for unit in range(self._units)}
        for level, group in enumerate(size_groups(problem.case.thermal), self._units):
            counts.append(model.add_columns(every, 0, len(group)))
            model.add_rows(every, [(on[:, group], 1), (counts[-1], -1)], 0, 0)
            self._meaning |= {self._units + unit: (level, most) for most, unit in enumerate(group.tolist())}
        self._unit_for = {meaning: unit for unit, meaning in self._meaning.items()}
        self._columns = np.column_stack([on, *counts])
        self._lp = NodeLp(problem, lambda: self.should_stop())
        self._kept: dict[Path, Node] = {}

    def node(self, path: Path) -> Node | None:
        """None if it has no solution. One that another rank made starts from its nearest relative here."""
        if path not in self._kept:
            choices = set(path)
            near = min(self._kept.values(), key=lambda node: len(choices.symmetric_difference(node.path)), default=None)
            self._keep(self._solve(path, near))
        return self._kept.get(path)

    def split(self, node: Node, steps: Floats, cap: float) -> tuple[dict[Path, float], Floats]:
        """Its halves under the best of a few trials, with bounds of up to `cap`. One that is whole has none.

        `steps` are earlier trials, as rows of side, hour, level and gain for a whole step. The new ones are returned.
        """
        moves, least = np.array([node.levels % 1, 1 - node.levels % 1]), LEAST_STEP * max(abs(node.bound), 1.0)
        promise = np.maximum(self._expected_gains(steps, abs(node.bound)) * moves, least).prod(axis=0)
        promise[moves.min(axis=0) < UNDECIDED] = 0.0
        # A group's hours tend to gain alike, so each group has one trial, and the single units have one between them.
        hours, promise = promise.argmax(axis=0), promise.max(axis=0)
        levels = [int(promise[: self._units].argmax()), *range(self._units, len(promise))]
        best, halves, tried = 0.0, dict[Path, Node | None](), []
        for level in sorted(levels, key=lambda level: -promise[level])[:TRIALS]:
            if promise[level] <= best:
                break
            hour = int(hours[level])
            unit = self._unit_for[level, int(node.levels[hour, level])]
            paths = [(*node.path, Choice(hour, unit, on)) for on in (False, True)]
            sides = {path: self._solve(path, node, cap) for path in paths}
            gains = np.array([min(side.bound if side else inf, cap) - node.bound for side in sides.values()])
            tried += [(side, hour, level, gains[side] / moves[side, hour, level]) for side in (0, 1)]
            if (gained := np.maximum(gains, least).prod()) > best:
                best, halves = gained, sides
        for half in halves.values():
            self._keep(half)
        bounds = {path: min(half.bound if half else inf, cap) for path, half in halves.items()}
        return bounds, np.reshape(tried, (-1, 4))

    def _expected_gains(self, steps: Floats, size: float) -> Floats:
        """[side, hour, level]: as in the steps that were tried near that hour, or failing those in any hour."""
        hours, levels = self._columns.shape
        known = np.zeros((2, 2, hours, levels))  # the gains in all, and the number of steps
        where = tuple(steps[:, :3].T.astype(int))
        np.add.at(known[0], where, steps[:, 3])
        np.add.at(known[1], where, 1)
        pooled = known.sum(axis=2, keepdims=True)
        pooled[..., : self._units] = pooled[..., : self._units].sum(axis=-1, keepdims=True)
        near = NEXT_HOUR_WEIGHT ** abs(np.arange(hours)[:, None] - np.arange(hours)) @ known
        expected = size * np.where(np.arange(levels) < self._units, UNTRIED_UNIT, UNTRIED_COUNT)
        for gained, number in (pooled, near):
            expected = (gained + GUESS_WEIGHT * expected) / (number + GUESS_WEIGHT)
        return expected

    def _solve(self, path: Path, near: Node | None, cutoff: float = inf) -> Node | None:
        holds: Holds = {}
        for hour, unit, on in path:
            level, most = self._meaning[unit]
            column = int(self._columns[hour, level])
            lower, upper = holds.get(column, (self.problem.model.lower[column], self.problem.model.upper[column]))
            holds[column] = (most + 1.0, upper) if on else (lower, float(most))
        if (x := self._lp.solve(holds, near.basis if near else None, cutoff)) is None:
            return None
        levels = x[self._columns]
        return Node(path, float(self.problem.model.cost @ x), levels[:, : self._units], levels, self._lp.snapshot())

    def _keep(self, node: Node | None) -> None:
        if node:
            self._kept[node.path] = node
        if len(self._kept) > KEPT_NODES:
            del self._kept[next(iter(self._kept))]
