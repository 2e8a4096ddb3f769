"""The risk-aware phase: the master raises the bound while the searches lower the objective."""

from collections.abc import Callable
from math import inf
from typing import Any

from ..bounds.secant import Shedding, secant_scenario, sheds_in_window
from ..bounds.whole_day import relax_whole_day
from ..notes import Bound
from ..run import Run
from ..searches.windows import REOPTIMISED_HOURS, reoptimise
from .improving import Improver
from .incumbents import Incumbents
from .pricer import Pricer
from .priorities import Priority
from .proving import Prover
from .stalling import StallWatch, why_stalled

SMALL_CHOICES = 48  # on-or-off choices in the critical hours; with more, cuts seldom close the master that may shed
SHEDDING_S, SHEDDING_S_FOR_NO_GAP = 2.0, 30.0  # that master gets this, or as long as the run has taken


class Hedging:
    def __init__(self, run: Run, incumbents: Incumbents) -> None:
        self._run, self._state, self._incumbents = run, run.state, incumbents
        self._pricer = Pricer(run, incumbents)
        self._prover = Prover(run, self._pricer)
        self._improver = Improver(run, self._pricer)
        self._watch = StallWatch(run, self._improver)
        self._awaited: set[str] = set()  # steps that the run does not end without

    def solve(self) -> None:
        run, state = self._run, self._state
        self._begin()
        run.until(self._close_gap)
        is_small = len(run.case.critical_hours) * (~run.case.thermal.must_run).sum() <= SMALL_CHOICES
        if self._closed and state.hedging.uses_secant and is_small:
            allowed_s = max(state.seconds, SHEDDING_S if run.settings.gap else SHEDDING_S_FOR_NO_GAP)
            deadline = state.seconds + allowed_s
            run.until(lambda: self._admit_shedding() or state.seconds > deadline)
            self._watch.reset()
            run.until(self._close_gap)
        state.reason = why_stalled(run, self._prover.least_value)

    def _begin(self) -> None:
        run, state, case = self._run, self._state, self._run.case
        assert state.best and state.baseline and state.deterministic
        has_secant = case.risk.rho > 0 and secant_scenario(run.work) is not None
        if "hedging" not in state.finished:
            state.hedging.uses_secant = has_secant and not sheds_in_window(case, state.best.schedule)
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
        if has_secant:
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
    def _shedding(self) -> Shedding:
        return Shedding.BARRED if self._state.hedging.uses_secant else Shedding.COUNTED

    @property
    def _closed(self) -> bool:
        return self._run.within_gap or self._prover.is_exhausted(self._shedding)

    @property
    def _settled(self) -> bool:
        return not self._awaited and not self._pricer.pricing

    def _close_gap(self) -> bool:
        """Hands out what there is to do. True once it is over."""
        if self._run.out_of_time or self._closed:
            return self._run.out_of_time or self._settled
        self._prover.feed(self._shedding)
        splits = self._run.settings.method == "default"
        searching = self._improver.busy or not self._improver.steps_done
        self._improver.feed(
            self._run.pool.size - 1 - (splits and self._prover.split(self._shedding, searching=searching))
        )
        return self._watch.has_stalled() and not self._awaited

    def _admit_shedding(self) -> bool:
        """The same for the master that may shed, whose solutions are the candidates that the first one barred."""
        run, state = self._run, self._state
        covered = state.bound_with_shedding >= run.settings.enough(state.objective)
        if run.out_of_time or covered or self._prover.is_exhausted(Shedding.COUNTED):
            return run.out_of_time or self._settled
        self._prover.feed(Shedding.COUNTED)
        return False
