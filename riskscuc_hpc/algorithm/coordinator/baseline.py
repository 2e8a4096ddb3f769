"""The first phase: the deterministic day."""

from functools import partial
from math import inf
from typing import Any

from ...dayahead.tactic import Tactic
from ...uncertainty.grid import is_slow_to_clear
from ..bounds.deterministic import race, solve_day
from ..bounds.partition import is_worth_splitting
from ..notes import Bound, Found
from ..run import Run
from ..searches.windows import reoptimise, windows
from ..state import relative_gap
from .counting import Counter, suits_counts
from .priorities import Priority
from .splitting import Splitter

# Of a time limit, when more is to follow. Once the gap is small, the rest of a solve goes mostly to its proof.
BASELINE_SHARE, SHARE_WHEN_CLOSE, CLOSE = 0.5, 0.15, 0.01
_racing = partial(Tactic, guesses=False, counts_units=True)
RACING_TACTICS = (
    _racing(hasty=True, dives_above=0, dive_share=0.8),
    _racing(dive_share=0.3),
    _racing(core_share=0.08, widest_shift=0.16),
)
NEAR = 0.002  # a relaxation further than this from what is enough needs the solver's cuts more than subtrees
NEAR_ENOUGH = 2.0  # times the gap that is asked for
LEAST_PROOF_S = 10.0
WORKERS_A_WINDOW = 4  # while subtrees are few, they gain more than windows do
PATIENCE = 3.0  # a single rank gives its MIP until this many times the time of its rounding, and then shares itself


class BaselinePhase:
    """Rank 0 solves the whole day. Others race it to a good schedule, and then take subtrees and windows.

    On a fleet of alike units, all ranks go on from the first schedule in the tree of counts.
    """

    def __init__(self, run: Run) -> None:
        self._run, self._state = run, run.state
        self._solved = False
        self._windows_out = 0
        self._racing = 0
        self._rounded_at = 0.0 if "rounding" in run.state.finished else inf
        self._is_near = False
        self._taken: set[str] = set()
        self._leads = False  # rank 0 is solving the day as one MIP
        counts = suits_counts(run.case) and "counting" not in run.state.finished
        self._helper = Counter(run, self._take) if counts else self._splitter()

    def _splitter(self) -> Splitter:
        return Splitter(self._run, lambda bound: self._take(Bound(bound)), self._take)

    def solve(self) -> None:
        run, state = self._run, self._state
        final = run.work.model.ends_with_baseline
        if not self._within_gap():
            self._begin()
            run.until(lambda: self._feed() or self._has_had_its_time(final) or self._is_near_enough())
            run.pool.cancel_all()
        state.baseline_seconds = state.seconds
        if self._within_gap() or self._solved or not (final or run.interrupted):
            run.end_baseline()

    def _has_had_its_time(self, final: bool) -> bool:
        """A time limit gives way until there is a first schedule to write."""
        state, limit = self._state, self._run.settings.time_limit
        if limit is None or state.baseline is None:
            return False
        is_close = self._rounded_at < inf and relative_gap(state.baseline.cost, state.baseline_bound) <= CLOSE
        return state.seconds >= limit * (1.0 if final else SHARE_WHEN_CLOSE if is_close else BASELINE_SHARE)

    def _is_near_enough(self) -> bool:
        """A hedge of many hours leaves a far wider gap, so it does not wait long for the last of this proof."""
        run, state = self._run, self._state
        if not (state.baseline and run.work.model.hedges_worst_case and is_slow_to_clear(run.case)):
            return False
        is_near = relative_gap(state.baseline.cost, state.baseline_bound) <= NEAR_ENOUGH * run.settings.gap
        has_waited = state.seconds >= max(LEAST_PROOF_S, PATIENCE * self._rounded_at)
        return is_near and has_waited and run.settings.stall is None and run.settings.method == "default"

    def _begin(self) -> None:
        run, counts = self._run, isinstance(self._helper, Counter)
        self._lead(counts=counts)
        if is_worth_splitting(run.case) and "rounding" not in self._state.finished:
            for tactic in RACING_TACTICS[: run.pool.size - 1]:
                self._racing += 1
                hear = self._helper.hear
                run.submit(race, tactic, counts, optional=True, hears_news=True, on_note=hear, on_result=self._on_raced)

    def _lead(self, *, counts: bool) -> None:
        run, self._leads = self._run, True
        gives_way_to = Priority.NEIGHBOURS if is_worth_splitting(run.case) and run.pool.size == 1 else None
        hooks: dict[str, Any] = {"hears_news": True, "on_note": self._helper.hear, "on_result": self._on_solved}
        run.submit(solve_day, self._state, gives_way_to, counts, lead=True, priority=0, **hooks)

    def _on_raced(self, _: None) -> None:
        self._racing -= 1

    def _feed(self) -> bool:
        """Hands out what there is to do. True once it is over."""
        run, state = self._run, self._state
        if self._within_gap() or self._solved:
            return True
        run.announce(*((state.baseline.cost, state.baseline.on) if state.baseline else (inf, None)))
        enough = run.settings.enough(state.baseline.cost) if state.baseline else inf
        if isinstance(splitter := self._helper, Counter):
            self._count(splitter, enough)
            return False
        if run.pool.size == 1:
            resumed = state.legs > 1
            shares = state.seconds >= PATIENCE * self._rounded_at and (resumed or self._is_near)
            splitter.feed(int(shares), enough, may_branch=resumed)
            return False
        workers, has_rounded = run.pool.size - 1 - self._racing, self._rounded_at < inf
        if has_rounded:
            self._hand_out_windows(workers - splitter.busy if splitter.is_wide else workers // WORKERS_A_WINDOW)
        splitter.feed(workers - self._windows_out, enough, may_branch=True)
        if has_rounded and not is_worth_splitting(run.case):
            self._hand_out_windows(workers)
        return False

    def _count(self, counter: Counter, enough: float) -> None:
        """Where the tree of counts is slow, rank 0 goes back to the MIP. Where it is spent, the others leave it too."""
        run, is_spent = self._run, counter.is_spent(enough)
        if is_spent:
            counter.stop()
            run.finish("counting")
            self._helper = self._splitter()
        else:
            takes_turns = run.pool.size == 1  # its MIP gives way to the tree now and then
            counter.feed(1 if takes_turns else run.pool.size - self._racing - self._leads, enough)
        if not self._leads and (is_spent or counter.is_slow(enough)):
            self._lead(counts=False)

    def _within_gap(self) -> bool:
        state = self._state
        return bool(state.baseline and state.baseline_bound >= self._run.settings.enough(state.baseline.cost))

    def _on_solved(self, has_handed_over: bool) -> None:
        self._solved, self._leads = not has_handed_over, False

    def _take(self, note: Found | Bound) -> None:
        run, state = self._run, self._state
        if isinstance(note, Bound):
            state.baseline_bound = max(state.baseline_bound, note.value)
            if not run.work.model.has_own_objective:
                state.bound = state.baseline_bound  # exposure is never negative
        else:
            state.limits |= note.limits
            run.milestone = True
            if note.schedule and (state.baseline is None or note.schedule.cost < state.baseline.cost):
                state.baseline = note.schedule
            if note.step:
                run.finish(note.step)
                self._rounded_at = min(self._rounded_at, state.seconds)
                if state.baseline:
                    self._is_near = relative_gap(run.settings.enough(state.baseline.cost), state.baseline_bound) <= NEAR

    def _hand_out_windows(self, ranks: int) -> None:
        run, state = self._run, self._state
        for hours in windows(run.case):
            step = f"window {hours[0]}-{hours[-1]}"
            if state.baseline is None or self._windows_out >= ranks:
                return
            if step not in state.finished and step not in self._taken:
                self._taken.add(step)
                self._windows_out += 1
                done = partial(self._on_window, step)
                run.submit(
                    reoptimise,
                    state.baseline,
                    hours,
                    set(state.limits),
                    optional=True,
                    on_note=self._take,
                    on_result=done,
                )

    def _on_window(self, step: str, _: float) -> None:
        self._windows_out -= 1
        self._run.finish(step)
