"""The risk-aware phase: keeps the master, the searches and the subproblems fed, and decides when to stop."""

from collections.abc import Callable
from functools import partial
from math import ceil, inf
from typing import Any

import numpy as np

from ..case import Bools, Ints
from ..parallel import URGENT
from ..realtime import Exposure
from .baseline import reoptimise
from .cuts import lbbd_is_valid
from .master import MasterOutcome, solve_master
from .notes import Bound, Found, Proposal
from .polish import polish
from .run import Run
from .search import plan_searches, run_search
from .secant import secant_scenario, sheds_in_critical_hours
from .state import Candidate, Cut, key_of
from .subproblems import flips, least_neighbour, price_commitment, price_schedule

# Priorities
FIRST_MASTER, REOPTIMISE, FIRST_SEARCHES, POLISH, SEARCH, NEIGHBOURS, LATER_MASTER = 3, 1, 2, 4, 5, 6, 7
FLIPS_PER_BATCH = 100
STALL_PROGRESS = 0.95  # the gap must fall to this share of itself
REOPTIMISED_HOURS = 8  # with more free hours than this, the baseline's own gap stands


class Hedging:
    def __init__(self, run: Run) -> None:
        self._run, self._state, self._case, self._settings = run, run.state, run.case, run.settings
        self._searching = self._settings.method == "default" and self._case.risk.rho > 0
        self._searches = plan_searches(run.work, self._baseline) if self._searching else []
        self._searches_out = self._polish_out = 0
        self._pricing: dict[bytes, list[Callable[[], None]]] = {}  # who waits for each commitment being priced
        self._cut_keys = {(cut.kind, key_of(cut.on)) for cut in self._state.cuts}
        self._converged = False
        self._progress = (self._state.seconds, inf)

    @property
    def _baseline(self) -> Any:
        return self._state.baseline

    def solve(self) -> None:
        run, state = self._run, self._state
        assert state.best is not None
        if "hedging" not in state.finished:
            state.uses_secant = bool(secant_scenario(run.work)) and not sheds_in_critical_hours(
                self._case, self._baseline
            )
            self._accept(state.best)
            run.finish("hedging")
        if len(self._case.free_hours) > REOPTIMISED_HOURS:
            run.finish("reoptimised")
        elif "reoptimised" not in state.finished:
            arguments = (self._baseline, self._case.free_hours, set(state.limits))
            run.submit(reoptimise, *arguments, priority=REOPTIMISE, on_note=self._take, on_result=self._on_reoptimised)
        for cut in list(state.cuts):
            self._cut(cut.on)  # L-shaped cuts that an earlier leg had begun
        self._cut(run.work.critical(self._baseline.on))
        self._start_master()
        self._feed_searches()
        run.until(self._over)

    def _over(self) -> bool:
        state = self._state
        if self._run.out_of_time:
            return True
        if "reoptimised" not in state.finished or self._pricing:
            return False
        if self._converged or state.bound >= self._settings.enough(state.objective):
            return True
        if state.gap < STALL_PROGRESS * self._progress[1] or self._searches_out or self._polish_out:
            self._progress = (state.seconds, state.gap)
        return state.seconds - self._progress[0] > self._settings.stall_s

    def _take(self, note: Found | Bound | Proposal) -> None:
        state = self._state
        if isinstance(note, Bound):
            if note.uses_secant <= state.uses_secant:
                state.bound = max(state.bound, note.value)
        elif isinstance(note, Proposal):
            self._price(note.on, partial(self._run.pool.answer, True) if note.waits else lambda: None)
        else:
            state.limits |= note.limits
            state.dcopfs += note.dcopfs
            if note.schedule:
                self._price(note.schedule.on, lambda: None, (price_schedule, note.schedule))
            if note.candidate:
                self._accept(note.candidate)

    def _accept(self, candidate: Candidate) -> None:
        state, schedule = self._state, candidate.schedule
        assert candidate.exposure is not None and state.deterministic is not None
        state.priced.add(key_of(schedule.on))
        state.exposures.setdefault(key_of(self._run.work.critical(schedule.on)), candidate.exposure)
        if candidate.exposure.point not in state.worst_points:
            state.worst_points.append(candidate.exposure.point)
        if schedule.cost < state.deterministic.schedule.cost - 1e-6:
            state.deterministic = candidate
        if candidate.objective < state.objective - 1e-6:
            state.best, self._run.milestone = candidate, True
            if state.uses_secant and sheds_in_critical_hours(self._case, schedule):
                self._run.observer.say(
                    "The best schedule sheds load in a critical hour, so the secant bound is dropped."
                )
                state.uses_secant, state.bound, self._converged = False, state.baseline_bound, False
            self._polish()

    def _on_reoptimised(self, bound: float) -> None:
        self._state.bound = max(self._state.bound, bound)
        self._run.finish("reoptimised")

    def _price(self, on: Bools, then: Callable[[], None], task: tuple[Any, ...] = ()) -> None:
        """Prices a commitment unless that is done, cuts it, and calls `then`."""
        state, key, critical = self._state, key_of(on), self._run.work.critical(on)

        def finish(found: Found) -> None:
            self._take(found)
            state.priced.add(key)
            self._cut(critical)
            for waiter in self._pricing.pop(key):
                waiter()

        begun = key in self._pricing
        self._pricing.setdefault(key, []).append(then)
        if key in state.priced and not begun:
            finish(Found())
        elif not begun:
            task = task or (price_commitment, on, set(state.limits), state.exposures.get(key_of(critical)))
            self._run.submit(*task, priority=URGENT, on_result=finish)

    def _cut(self, on: Bools) -> None:
        exposure, kinds = self._state.exposures.get(key_of(on)), self._settings.cuts
        if exposure is None or exposure.value == 0:
            return
        # A no-good cut stands in until the neighbours of an L-shaped one are known.
        for kind in ("no-good", *kinds) if kinds == ("l-shaped",) else kinds:
            if (kind, key_of(on)) not in self._cut_keys:
                self._cut_keys.add((kind, key_of(on)))
                if kind == "l-shaped":
                    self._solve_neighbours(on, exposure)
                else:
                    self._state.cuts.append(Cut(kind, on, exposure.by_hour))
                if kind == "lbbd" and not lbbd_is_valid(self._case, self._run.work.flow):
                    self._state.certified = False

    def _batches(self) -> list[Ints]:
        every = flips(self._case)
        count = max(ceil(len(every) / FLIPS_PER_BATCH), min(self._run.pool.size - 1, len(every) // 4), 1)
        return np.array_split(every, count)

    def _solve_neighbours(self, on: Bools, exposure: Exposure) -> None:
        batches, least = self._batches(), list[float]()

        def gather(result: tuple[float, int]) -> None:
            least.append(result[0])
            self._state.dcopfs += result[1]
            if len(least) == len(batches):
                self._state.cuts.append(Cut("l-shaped", on, exposure.by_hour, min(least)))

        for batch in batches:
            self._run.submit(least_neighbour, on, exposure, batch, priority=NEIGHBOURS, on_result=gather)

    def _start_master(self) -> None:
        state = self._state
        priority = LATER_MASTER if state.master_solves else FIRST_MASTER
        arguments = (state, state.master_solves < self._settings.root_cuts)
        on_result = partial(self._on_master, state.uses_secant)
        self._run.submit(
            solve_master, *arguments, lead=True, priority=priority, on_note=self._take, on_result=on_result
        )

    def _on_master(self, used_secant: bool, outcome: MasterOutcome) -> None:
        state = self._state
        state.limits |= outcome.limits
        state.master_solves += 1
        self._run.milestone = True

        def carry_on(on: Bools) -> None:
            key = key_of(self._run.work.critical(on))
            exposure = state.exposures.get(key)
            had_cut = any(key_of(cut.on) == key for cut in state.cuts[: outcome.cuts_seen])
            knew_value = had_cut or (exposure is not None and exposure.value == 0) or self._case.risk.rho == 0
            self._converged = outcome.solved and knew_value and used_secant == state.uses_secant
            if not self._converged:
                self._start_master()

        if outcome.on is None:
            self._start_master()
        else:
            self._price(outcome.on, partial(carry_on, outcome.on))

    def _feed_searches(self) -> None:
        """Searches are handed out late, so that each starts from the worst points known by then."""
        run, state = self._run, self._state
        while self._searches and self._searches_out < run.pool.size:
            search = self._searches.pop(0)
            if search.name not in state.finished:
                early = sum(step.startswith("search") for step in state.finished) + self._searches_out < 1
                self._searches_out += 1
                run.submit(
                    run_search, search, self._baseline, state.worst_points[-2:], set(state.limits),
                    priority=FIRST_SEARCHES if early else SEARCH,
                    on_note=self._take, on_result=partial(self._on_search, search.name),
                )  # fmt: skip

    def _on_search(self, name: str, _: None) -> None:
        self._searches_out -= 1
        self._run.finish(name)
        self._feed_searches()
        self._polish()

    def _polish(self) -> None:
        state, best = self._state, self._state.best
        assert best is not None
        step = f"polish {best.objective!r}"
        ready = self._searching and any(step.startswith("search") for step in state.finished)
        if not ready or self._polish_out or step in state.finished:
            return

        def gather(found: Found) -> None:
            self._take(found)
            self._polish_out -= 1
            if not self._polish_out:
                self._run.finish(step)
                self._polish()

        for batch in self._batches():
            self._polish_out += 1
            self._run.submit(
                polish, best, batch, set(state.limits), priority=POLISH, on_note=self._take, on_result=gather
            )
