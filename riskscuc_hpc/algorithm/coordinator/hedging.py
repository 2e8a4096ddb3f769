"""The risk-aware phase: the master raises the bound while the searches lower the objective."""

from collections.abc import Callable
from math import inf
from typing import Any

from ...uncertainty.grid import is_slow_to_clear
from ..bounds.secant import secant_scenario
from ..bounds.whole_day import relax_whole_day
from ..notes import Bound
from ..run import Run
from ..searches.neighbours import descend
from ..searches.windows import REOPTIMISED_HOURS, reoptimise
from .improving import Improver
from .incumbents import Incumbents
from .pricer import Pricer
from .priorities import Priority
from .proving import Prover
from .stalling import StallWatch, why_not_closed

DESCENT = "descent from the master"


class Hedging:
    def __init__(self, run: Run, incumbents: Incumbents) -> None:
        self._run, self._state, self._incumbents = run, run.state, incumbents
        self._pricer = Pricer(run, incumbents)
        self._prover = Prover(run, self._pricer)
        self._improver = Improver(run, self._pricer)
        self._watch = StallWatch(run, self._improver, self._prover)
        self._awaited: set[str] = set()  # steps that the run does not end without

    def solve(self) -> None:
        run, state = self._run, self._state
        run.has_stalled = False
        self._begin()
        run.until(self._close_gap)
        state.reason = why_not_closed(run, self._prover.least_value)

    def _begin(self) -> None:
        run, state, case = self._run, self._state, self._run.case
        assert state.best and state.baseline and state.deterministic
        has_secant = case.risk.rho > 0 and secant_scenario(run.work) is not None
        state.bound_with_any_scarcity = state.baseline_bound
        if "hedging" not in state.finished:
            self._incumbents.accept(state.deterministic)
            run.finish("hedging")
            if held := sorted(set(case.critical_hours) - set(case.free_hours)):
                run.observer.say(
                    f"Warning: critical hours {held} are not among the free hours, so no unit can be added in them. "
                    "--free-hours all frees them."
                )
        limits, has_fixed_hours = set(state.limits), len(case.free_hours) < case.hours
        if len(case.free_hours) <= REOPTIMISED_HOURS:
            self._step("reoptimised", Priority.REOPTIMISE, reoptimise, state.baseline, case.free_hours, limits)
        for step in (search.first_step() for search in self._improver.of_users):
            self._step(step.name, Priority.FIRST_SEARCH, *step.tasks[0])
        if has_secant and (has_fixed_hours or not is_slow_to_clear(case)):
            priority = Priority.WHOLE_DAY if has_fixed_hours else Priority.SEARCH
            self._step("whole day", priority, relax_whole_day, limits)
        # L-shaped cuts that were begun before a restart are among these.
        for on in [
            state.baseline.on,
            state.best.schedule.on,
            *(run.work.window.over_the_day(cut.on) for cut in state.hedging.cuts),
        ]:
            self._pricer.cut(on)

    def _step(self, name: str, priority: Priority, task: Callable[..., float | None], *arguments: Any) -> None:
        """A task that is run once, and may return a bound on the day-ahead cost. The run waits for urgent ones."""

        def finish(bound: float | None) -> None:
            self._pricer.take(Bound(-inf if bound is None else bound))  # exposure is never negative
            self._awaited.discard(name)
            self._run.finish(name)

        if name not in self._state.finished:
            if priority < Priority.SEARCH:
                self._awaited.add(name)
            self._run.submit(
                task, *arguments, priority=priority, optional=True, on_note=self._pricer.take, on_result=finish
            )

    @property
    def _closed(self) -> bool:
        return self._run.within_gap or self._prover.is_exhausted

    @property
    def _settled(self) -> bool:
        return self._awaited <= {DESCENT} and not self._pricer.pricing

    def _close_gap(self) -> bool:
        """Hands out what there is to do. True once it is over."""
        if self._run.out_of_time or self._closed:
            return self._run.out_of_time or self._settled
        self._prover.feed()
        if self._prover.is_resting and self._prover.latest is not None and DESCENT not in self._awaited:
            # The master weighs each hour's extra load, so its neighbours are often better than the best schedule's.
            self._step(DESCENT, Priority.FIRST_SEARCH, descend, self._prover.latest, set(self._state.limits))
        has_free_lead = self._prover.is_resting and DESCENT not in self._awaited
        ranks = self._run.pool.size if has_free_lead else self._run.pool.size - 1
        self._improver.feed(ranks)
        self._watch.look()
        if self._awaited:
            return False
        if self._watch.has_converged():
            return True
        self._run.has_stalled = self._watch.has_stalled()
        return self._run.has_stalled
