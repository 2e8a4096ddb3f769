"""Hands the tree of counts out to the ranks, a node at a time and the lowest bound first.

Its leaves are kept in the run's state, so a run that is stopped goes on from them.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import inf
from typing import Any

import numpy as np

from ...case import Case, Floats
from ...case.size import has_large_fleet
from ...dayahead.alike import alike_groups
from ...dayahead.counted import Path
from ...dayahead.relaxation import Screen
from ..notes import Bound
from ..run import Priority, Run
from ..state import Subtree
from .count_nodes import branch_on_counts, search_near

MOST_DECISIONS = 15_000  # over more, one LP takes seconds
MOST_LEAVES = 4_000  # every checkpoint holds them
KEPT_STEPS = 4_000  # every task gets them
FIRST_REACH = 4e-3  # of the relaxation's bound. Dearer schedules are screened out until the tree's bound gets there.
FEWEST_NODES = 40
WORTHWHILE = 0.15  # share of the way to go that the later half of the nodes must have gained
FURTHEST_WAY = 1e-3  # of the bound; the way to go is longer while there is no good schedule
SEARCH_PAUSE = 3.0  # nodes between searches
PAUSE_GROWTH = 1.3  # for each search that has failed
MOST_GROWTHS = 9
RANKS_A_SEARCH = 4


def suits_counts(case: Case) -> bool:
    is_small = case.hours * len(case.thermal.names) <= MOST_DECISIONS
    return has_large_fleet(case) and is_small and bool(alike_groups(case.thermal))


class CountTree:
    """It begins when it hears of the relaxation."""

    def __init__(self, run: Run, on_note: Callable[[Any], object]) -> None:
        self._run, self._on_note = run, on_note
        run.state.count_tree = self._leaves = run.state.count_tree or [Subtree(())]
        self._screen: Screen | None = None
        self._reach = FIRST_REACH
        self._steps = np.zeros((0, 4))
        self._bounds: list[float] = []  # after each node
        self._branching: dict[Path, int] = {}  # tickets
        self._searching: dict[Path, int] = {}
        self._searched: set[Path] = set()
        self._failures, self._next_search, self._enough_at_last_search = 0, SEARCH_PAUSE, inf

    @property
    def bound(self) -> float:
        return min(leaf.bound for leaf in self._leaves)

    def hear(self, note: object) -> None:
        if isinstance(note, Screen):
            self._screen = note
            for leaf in self._leaves:
                leaf.bound = max(leaf.bound, note.bound)
        else:
            self._on_note(note)

    def is_slow(self, enough: float) -> bool:
        return has_stopped_paying(self._bounds, enough, FEWEST_NODES, WORTHWHILE)

    def is_spent(self, enough: float) -> bool:
        """It is too large, or its lowest bound is that of a subtree with nothing left to branch on."""
        lowest = min(self._leaves, key=lambda leaf: leaf.bound)
        return len(self._leaves) > MOST_LEAVES or (lowest.is_settled and lowest.bound < enough)

    @property
    def _busy(self) -> int:
        return len(self._branching) + len(self._searching)

    def feed(self, ranks: int, enough: float) -> None:
        """Keeps that many ranks at work. Those that find no subtree to branch on look for schedules."""
        if self._busy >= ranks or (screen := self._screen) is None:
            return
        size = max(abs(screen.bound), 1.0)
        while (cap := min(screen.bound + self._reach * size, enough)) <= self.bound < enough:
            self._reach *= 2
        leaves = [leaf for leaf in self._leaves if leaf.bound < cap and not leaf.is_settled]
        paths = [leaf.path for leaf in sorted(leaves, key=lambda leaf: leaf.bound)]
        while self._busy < ranks:
            to_branch = next((path for path in paths if path not in self._branching), None)
            to_search = next((path for path in paths if path not in self._searched), None)
            is_due = len(self._bounds) >= self._next_search and len(self._searching) < max(ranks // RANKS_A_SEARCH, 1)
            if to_search is not None and (is_due or to_branch is None):
                self._note_search(to_search, enough)
                done = partial(self._on_searched, to_search)
                self._searching[to_search] = self._submit(search_near, done, to_search, screen, cap, self._failures)
            elif to_branch is not None:
                done = partial(self._on_branched, to_branch)
                self._branching[to_branch] = self._submit(branch_on_counts, done, to_branch, screen, cap, self._steps)
            else:
                return

    def stop(self) -> None:
        for ticket in (*self._branching.values(), *self._searching.values()):
            self._run.pool.cancel(ticket)

    def _note_search(self, path: Path, enough: float) -> None:
        self._searched.add(path)
        self._failures = 0 if enough < self._enough_at_last_search else self._failures + 1
        self._next_search = len(self._bounds) + SEARCH_PAUSE * PAUSE_GROWTH ** min(self._failures, MOST_GROWTHS)
        self._enough_at_last_search = enough

    def _submit(self, task: Callable[..., Any], on_result: Callable[[Any], object], *arguments: Any) -> int:
        hooks: dict[str, Any] = {"on_note": self._on_note, "on_result": on_result, "hears_news": True}
        return self._run.submit(task, *arguments, priority=Priority.SUBTREE, optional=True, **hooks)

    def _on_searched(self, path: Path, _: None) -> None:
        del self._searching[path]

    def _on_branched(self, path: Path, result: tuple[list[Subtree], Floats] | None) -> None:
        del self._branching[path]
        leaf = next(leaf for leaf in self._leaves if leaf.path == path)
        if result is None:
            leaf.is_settled = True  # given up, it keeps the bound that it had
            return
        self._leaves.remove(leaf)
        self._leaves += [replace(half, bound=max(half.bound, leaf.bound)) for half in result[0]]
        self._steps = np.vstack([self._steps, result[1]])[-KEPT_STEPS:]
        self._bounds.append(self.bound)
        self._on_note(Bound(self._bounds[-1]))


def has_stopped_paying(bounds: list[float], enough: float, fewest_nodes: int, share: float) -> bool:
    """The later half of a tree's nodes have lifted its bound by less than that share of the way to go."""
    if len(bounds) <= fewest_nodes:
        return False
    return bounds[-1] - bounds[len(bounds) // 2] < share * min(enough - bounds[-1], FURTHEST_WAY * abs(bounds[-1]))
