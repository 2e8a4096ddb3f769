"""Gives spare ranks subtrees of the problem that rank 0 is solving whole.

A subtree forces a few large units on or off, so rounding it finds other schedules than rank 0 does. Its bound is kept
in the run's state, where the tree inside a MIP solver is lost with its process.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from ...dayahead.branching import Path
from ..bounds.partition import Partition, Stage, Subtree, is_worth_splitting
from ..bounds.subtree import MasterSetting, solve_subtree
from ..notes import Choices, SubtreeBound
from ..run import Run
from .priorities import Priority

WIDE = 32  # open subtrees. Until then they are only relaxed and rounded, which is quick; after that each gets a MIP.


class Splitter:
    """Of the deterministic day, or of the master."""

    def __init__(
        self,
        run: Run,
        on_bound: Callable[[float], object],
        on_note: Callable[[Any], object],
        *,
        of_master: bool = False,
    ) -> None:
        self._run, self._of_master, self._on_bound, self._on_note = run, of_master, on_bound, on_note
        problem = "master" if of_master else "deterministic"
        if run.state.partition.problem != problem:
            run.state.partition = Partition(problem)
        self._tree = run.state.partition
        self._tickets: dict[Path, int] = {}
        self._is_worthwhile = is_worth_splitting(run.case)
        self.is_wide = False

    @property
    def busy(self) -> int:
        return len(self._tickets)

    def hear(self, note: object) -> None:
        if isinstance(note, SubtreeBound):
            before = self._tree.bound
            self._tree.lift(note.path, note.value)
            if self._tree.bound > before:
                self._on_bound(self._tree.bound)
        elif isinstance(note, Choices):
            if leaf := self._tree.find(note.path):
                leaf.choices, self._run.milestone = note.choices, True
        else:
            self._on_note(note)

    def feed(self, ranks: int, enough: float, *, may_branch: bool) -> None:
        """Keeps that many ranks at work on the subtrees whose bounds are not enough, the lowest first."""
        for path in [path for path in self._tickets if all(leaf.bound >= enough for leaf in self._tree.under(path))]:
            self._run.pool.cancel(self._tickets.pop(path))
        while self._is_worthwhile and len(self._tickets) < min(ranks, WIDE):
            leaves = [leaf for leaf in self._tree.leaves if leaf.bound < enough and leaf.stage < Stage.SOLVED]
            leaves.sort(key=lambda leaf: (leaf.bound, len(leaf.path)))
            self.is_wide = len(leaves) >= WIDE
            if self.is_wide and not may_branch:
                return
            if free := next((leaf for leaf in leaves if leaf.path not in self._tickets), None):
                self._advance(free)
            elif taken := next((leaf for leaf in leaves if leaf.choices), None):
                self._tree.split(taken)  # its halves go to the ranks that are left
            else:
                return

    def stop(self) -> None:
        while self._tickets:
            self._run.pool.cancel(self._tickets.popitem()[1])

    def _advance(self, leaf: Subtree) -> None:
        if leaf.stage is Stage.NEW and (leaf.path or not leaf.choices):
            self._start(leaf.path, Stage.ROUNDED)
        elif not leaf.choices or (leaf.stage is Stage.ROUNDED and self.is_wide):
            self._start(leaf.path, Stage.BRANCHED)
            # If the run is stopped first, it resumes with the halves, and so gains however often it is restarted.
            leaf.stage = Stage.BRANCHED
        else:
            self._tree.split(leaf)

    def _start(self, path: Path, up_to: Stage) -> None:
        state, master = self._run.state, None
        if self._of_master:
            assert state.baseline is not None
            master = MasterSetting(state.baseline.on, list(state.hedging.cuts), list(state.hedging.barred))
        hooks: dict[str, Any] = {"on_note": self.hear, "on_result": partial(self._on_done, path)}
        self._tickets[path] = self._run.submit(
            solve_subtree, path, up_to, master, priority=Priority.SUBTREE, hears_news=True, optional=True, **hooks
        )

    def _on_done(self, path: Path, stage: Stage | None) -> None:
        del self._tickets[path]
        self._run.milestone = True
        if leaf := self._tree.find(path):
            leaf.stage = Stage.SOLVED if stage is None else stage  # given up, it keeps the bound that it had
