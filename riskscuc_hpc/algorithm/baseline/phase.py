"""The first phase of a run: what each rank does for the deterministic day, and when that is over."""

from functools import partial
from math import inf

from ...case.size import has_large_fleet, is_slow_to_clear
from ..notes import Bound, Found
from ..run import Priority, Run
from ..state import relative_gap
from .count_tree import CountTree, suits_counts
from .whole_day import solve_day
from .windows import reoptimise, windows

# Shares of a time limit, when more is to follow. Once the gap is close, the rest of a solve goes mostly to its proof.
BASELINE_SHARE = 0.5
SHARE_WHEN_CLOSE = 0.15
CLOSE_GAP = 0.01
NEAR_ENOUGH = 2.0  # times the gap that is asked for
LEAST_PROOF_S = 10.0
PATIENCE = 3.0  # times the seconds that the first rounding took


class BaselinePhase:
    """Rank 0 solves the whole day, and the other ranks solve a few hours of its schedule again.

    On a fleet of alike units, all ranks go on from the first schedule in the tree of counts.
    """

    def __init__(self, run: Run) -> None:
        self._run, self._state = run, run.state
        self._solved = False
        self._leads = False  # rank 0 is solving the day as one MIP
        self._rounded_at = 0.0 if "rounding" in run.state.finished else inf
        self._windows_out: set[str] = set()
        uses_counts = suits_counts(run.case) and "counting" not in run.state.finished
        self._tree = CountTree(run, self._take) if uses_counts else None

    def solve(self) -> None:
        run, state = self._run, self._state
        is_final = run.work.model.ends_with_baseline
        if not self._is_within_gap:
            self._lead(starts_the_tree=self._tree is not None)
            run.until(lambda: self._feed() or self._has_had_its_time())
            run.pool.cancel_all()
        state.baseline_seconds = state.seconds
        if self._is_within_gap or self._solved or not (is_final or run.interrupted):
            run.end_baseline()

    @property
    def _enough(self) -> float:
        return self._run.settings.enough(self._state.baseline.cost) if self._state.baseline else inf

    @property
    def _is_within_gap(self) -> bool:
        return self._state.baseline_bound >= self._enough

    def _has_had_its_time(self) -> bool:
        """Never before there is a first schedule to write."""
        run, state, settings = self._run, self._state, self._run.settings
        if state.baseline is None:
            return False
        gap = relative_gap(state.baseline.cost, state.baseline_bound)
        share = SHARE_WHEN_CLOSE if self._rounded_at < inf and gap <= CLOSE_GAP else BASELINE_SHARE
        if run.work.model.ends_with_baseline:
            share = 1.0
        if settings.time_limit is not None and state.seconds >= share * settings.time_limit:
            return True
        # A hedge of many hours leaves a far wider gap, so it does not wait long for the last of this proof.
        if settings.persists or not (run.work.model.hedges_worst_case and is_slow_to_clear(run.case)):
            return False
        return gap <= NEAR_ENOUGH * settings.gap and state.seconds >= max(LEAST_PROOF_S, PATIENCE * self._rounded_at)

    def _lead(self, *, starts_the_tree: bool) -> None:
        run, self._leads = self._run, True
        gives_way_to = Priority.NEIGHBOURS if has_large_fleet(run.case) and run.pool.size == 1 and self._tree else None
        run.submit(
            solve_day,
            self._state,
            gives_way_to,
            starts_the_tree,
            lead=True,
            priority=0,
            hears_news=True,
            on_note=self._tree.hear if self._tree else self._take,
            on_result=self._on_solved,
        )

    def _on_solved(self, has_handed_over: bool) -> None:
        self._solved, self._leads = not has_handed_over, False

    def _feed(self) -> bool:
        """Hands out what there is to do. True once it is over."""
        run, baseline = self._run, self._state.baseline
        if self._is_within_gap or self._solved:
            return True
        run.announce(baseline)
        if self._tree:
            self._grow(self._tree)
        elif self._rounded_at < inf:
            self._hand_out_windows()
        return False

    def _grow(self, tree: CountTree) -> None:
        """Where the tree of counts is slow, rank 0 goes back to the MIP. Where it is spent, the others leave it too."""
        run, is_spent = self._run, tree.is_spent(self._enough)
        if is_spent:
            tree.stop()
            run.finish("counting")
            self._tree = None
        else:
            tree.feed(max(run.pool.size - self._leads, 1), self._enough)  # a single rank's MIP takes turns with it
        if not self._leads and (is_spent or tree.is_slow(self._enough)):
            self._lead(starts_the_tree=False)

    def _take(self, note: Found | Bound) -> None:
        run, state = self._run, self._state
        if isinstance(note, Bound):
            state.baseline_bound = max(state.baseline_bound, note.value)
            if not run.work.model.has_own_objective:
                state.bound = state.baseline_bound  # exposure is never negative
            return
        state.limits |= note.limits
        run.milestone = True
        if note.schedule and (state.baseline is None or note.schedule.cost < state.baseline.cost):
            state.baseline = note.schedule
        if note.step:
            run.finish(note.step)
            self._rounded_at = min(self._rounded_at, state.seconds)

    def _hand_out_windows(self) -> None:
        run, state = self._run, self._state
        for hours in windows(run.case):
            step = f"window {hours[0]}-{hours[-1]}"
            if state.baseline is None or len(self._windows_out) >= run.pool.size - 1:
                return
            if step not in state.finished and step not in self._windows_out:
                self._windows_out.add(step)
                task = (reoptimise, state.baseline, hours, set(state.limits))
                run.submit(*task, optional=True, on_note=self._take, on_result=partial(self._on_window, step))

    def _on_window(self, step: str, _: float) -> None:
        self._windows_out.remove(step)
        self._run.finish(step)
