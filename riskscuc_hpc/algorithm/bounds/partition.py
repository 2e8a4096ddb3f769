"""All schedules, divided into subtrees by a few decisions. The least of the subtrees' bounds holds for the whole."""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from math import inf

from ...case import Bools, Case
from ...dayahead.branching import Path

FEWEST_DECISIONS = 1_500  # a smaller problem is solved before another rank has begun


def is_worth_splitting(case: Case) -> bool:
    return case.hours * int((~case.thermal.must_run).sum()) >= FEWEST_DECISIONS


class Stage(IntEnum):
    NEW = 0
    ROUNDED = 1
    BRANCHED = 2  # its MIP has had a turn, and left a gap
    SOLVED = 3


@dataclass
class Subtree:
    path: Path
    bound: float = -inf
    stage: Stage = Stage.NEW
    choices: Path = ()  # to split it on, the best first

    def is_under(self, path: Path) -> bool:
        return self.path[: len(path)] == path


def follows(on: Bools, path: Path) -> bool:
    return all(on[hour, unit] == state for hour, unit, state in path)


@dataclass
class Partition:
    problem: str = ""  # whose bounds these are
    leaves: list[Subtree] = field(default_factory=lambda: [Subtree(())])

    @property
    def bound(self) -> float:
        return min(leaf.bound for leaf in self.leaves)

    def under(self, path: Path) -> list[Subtree]:
        return [leaf for leaf in self.leaves if leaf.is_under(path)]

    def find(self, path: Path) -> Subtree | None:
        """None once it has been split."""
        return next((leaf for leaf in self.leaves if leaf.path == path), None)

    def lift(self, path: Path, bound: float) -> None:
        for leaf in self.under(path):
            leaf.bound = max(leaf.bound, bound)

    def split(self, leaf: Subtree) -> None:
        """The halves keep its bound and its other choices, so that they can be split again before they are solved."""
        first, rest = leaf.choices[0], leaf.choices[1:]
        sides = (first, first._replace(on=not first.on))
        at = self.leaves.index(leaf)
        self.leaves[at : at + 1] = [
            replace(leaf, path=(*leaf.path, side), stage=Stage.NEW, choices=rest) for side in sides
        ]
