"""The paper's decomposition algorithm (its section 3.1). The searches use the ranks that it leaves free."""

from collections.abc import Callable
from math import inf
from typing import Any

from ...case import Bools
from ...case.size import is_slow_to_clear, window_is_exact
from ...uncertainty import exceeds
from ..baseline.windows import REOPTIMISED_HOURS, reoptimise
from ..incumbents import Incumbents
from ..notes import Bound, Proposal, Relaxed
from ..run import Priority, Run
from .improver import Improver
from .master import MasterOrder, MasterOutcome, bound_over_the_day, solve_master
from .neighbours import descend
from .pricer import Pricer
from .secant import secant_scenario
from .stopping import StallWatch, is_worth_branching, why_not_closed

DESCENT = "descent from the master"
OVER_THE_DAY = "bound over the day"


class Decomposition:
    def __init__(self, run: Run, incumbents: Incumbents) -> None:
        self._run, self._state, self._incumbents = run, run.state, incumbents
        self._pricer = Pricer(run, incumbents)
        self._improver = Improver(run, self._pricer)
        self._watch = StallWatch(run, self._improver)
        self._awaited: set[str] = set()  # steps that the run does not end without
        self._latest: MasterOutcome | None = None
        self._least_value = inf  # the master's own value for the best solution that it has met
        self._optimal_on_grid: int | None = None  # the size of the grid on which the master had no more to learn
        self._has_relaxed = run.state.hedging.master_solves > 0  # before a restart, or before the audit found a point
        self._master_rests = False

    def solve(self) -> None:
        """Minimises problem (11), in which cuts stand in for the exposure (11e)."""
        self._begin()
        while self._wait(self._master_has_work):
            # The master: the cheapest commitment y, with the exposure V as low as the cuts so far allow.
            master = self._solve_master()
            if master is None:
                break
            if master.on is None:
                continue
            # The adversary (16) finds the true exposure of y on the grid, and cuts (18) to (20) hold V up to it.
            if not self._price_and_cut(master.on):
                break
            # If V was already right at the master's optimum, then y is optimal.
            if master.solved and self._knew_exposure(master, master.on):
                self._optimal_on_grid = len(self._run.work.points)
        self._state.reason = why_not_closed(self._run, self._least_value)

    def _master_has_work(self) -> bool:
        """One that rests would only find the same relaxation again."""
        self._master_rests = self._state.hedging.master_solves > 0 and not is_worth_branching(
            self._run.work, self._state
        )
        return not self._master_rests

    def _solve_master(self) -> MasterOutcome | None:
        """None if the run is over first."""
        run, state, is_alone = self._run, self._state, self._run.pool.size == 1
        root_only = state.hedging.master_solves < run.settings.root_cuts
        order, solved = MasterOrder(root_only, Priority.NEIGHBOURS if is_alone else None), list[MasterOutcome]()
        first = Priority.FIRST_MASTER_ALONE if is_alone else Priority.FIRST_MASTER
        priority = Priority.LATER_MASTER if self._least_value < inf else first
        run.submit(
            solve_master, state, order, lead=True, priority=priority, on_note=self._hear_master, on_result=solved.append
        )
        if not self._wait(lambda: bool(solved)):
            return None
        self._latest = solved[0]
        state.limits |= self._latest.limits
        state.hedging.master_solves += 1
        run.milestone = True
        return self._latest

    def _hear_master(self, note: Bound | Proposal | Relaxed) -> None:
        state = self._state
        if isinstance(note, Relaxed):
            self._has_relaxed = True
        elif isinstance(note, Proposal):
            self._least_value = min(self._least_value, note.value)
            self._pricer.take_proposal(note)
        elif self._run.window_is_exact:
            state.bound = max(state.bound, note.value)
        else:
            state.hedging.window_bound = max(state.hedging.window_bound, note.value)

    def _price_and_cut(self, on: Bools) -> bool:
        """False if the run is over first."""
        priced: list[bool] = []
        self._pricer.price(on, lambda: priced.append(True))
        return self._wait(lambda: bool(priced))

    def _knew_exposure(self, master: MasterOutcome, on: Bools) -> bool:
        hedging, window = self._state.hedging, self._run.work.window
        if any((on == barred).all() for barred in self._state.barred):
            return False
        key, deciding = window.key(on), window.deciding(on)[window.key_hours]
        cuts = (cut for cut in hedging.cuts[: master.cuts_seen] if (cut.on == on[window.key_hours])[deciding].all())
        exposure, known = hedging.exposures.get(key), max((cut.exposure for cut in cuts), default=0.0)
        return self._run.case.risk.weight == 0 or (exposure is not None and not exceeds(exposure.value, known + 1e-4))

    def _begin(self) -> None:
        run, state, case = self._run, self._state, self._run.case
        assert state.best and state.baseline and state.deterministic
        run.has_stalled, state.bound_with_any_scarcity = False, state.baseline_bound
        if "hedging" not in state.finished:
            self._incumbents.accept(state.deterministic)
            run.finish("hedging")
            if held := sorted(set(case.critical_hours) - set(case.free_hours)):
                run.observer.say(
                    f"Warning: critical hours {held} are not among the free hours, so no unit can be added in them. "
                    "--free-hours all frees them."
                )
        if len(case.free_hours) <= REOPTIMISED_HOURS:
            task = (reoptimise, state.baseline, case.free_hours, set(state.limits))
            self._step("reoptimised", Priority.REOPTIMISE, task, self._raise_bound)  # exposure is never negative
        for step in (search.first_step() for search in self._improver.of_users):
            self._step(step.name, Priority.FIRST_SEARCH, step.tasks[0])
        if case.risk.weight > 0 and secant_scenario(run.work) is not None:
            self._bound_over_the_day()
        # L-shaped cuts that were begun before a restart are among these.
        cut_before = [run.work.window.over_the_day(cut.on) for cut in state.hedging.cuts]
        for on in (state.baseline.on, state.best.schedule.on, *cut_before):
            self._pricer.cut(on)

    def _bound_over_the_day(self) -> None:
        """Bounds that cover more than the master's does: all schedules, and real time cleared over the whole day."""
        case, limits = self._run.case, set(self._state.limits)
        if not window_is_exact(case):
            self._step(OVER_THE_DAY, Priority.SEARCH, (bound_over_the_day, limits, True), self._raise_bound)
        if len(case.free_hours) < case.hours:
            self._step("whole day", Priority.WHOLE_DAY, (bound_over_the_day, limits, False), self._raise_widest_bound)
        elif window_is_exact(case) and not is_slow_to_clear(case):
            self._step("whole day", Priority.SEARCH, (bound_over_the_day, limits, False), self._raise_widest_bound)

    def _raise_bound(self, bound: float) -> None:
        self._state.bound = max(self._state.bound, bound)

    def _raise_widest_bound(self, bound: float) -> None:
        self._state.hedging.whole_day_bound = max(self._state.hedging.whole_day_bound, bound)
        self._raise_bound(bound)

    def _step(
        self, name: str, priority: Priority, task: tuple[Any, ...], on_bound: Callable[[float], None] | None = None
    ) -> None:
        """A task that is run once, and may tell or return a bound. The run waits for those that are urgent."""

        def hear(note: Any) -> None:
            if on_bound and isinstance(note, Bound):
                on_bound(note.value)
            else:
                self._pricer.take(note)

        def finish(bound: float | None) -> None:
            if on_bound and bound is not None:
                on_bound(bound)
            self._awaited.discard(name)
            self._run.finish(name)

        if name not in self._state.finished:
            if priority < Priority.SEARCH or name == OVER_THE_DAY:
                self._awaited.add(name)
            self._run.submit(*task, priority=priority, optional=True, on_note=hear, on_result=finish)

    def _wait(self, condition: Callable[[], bool]) -> bool:
        """Keeps the searches going until the condition holds. False if the run is over first."""
        run, holds = self._run, False

        def can_go_on() -> bool:
            nonlocal holds
            if run.out_of_time:
                return True
            if run.within_gap or self._optimal_on_grid == len(run.work.points):
                return self._has_no_work_out()
            holds = condition()
            return holds or self._search()

        run.until(can_go_on)
        return holds

    def _has_no_work_out(self) -> bool:
        """None that could reopen the gap, or close the one over the whole day."""
        is_proved = self._state.bound >= self._run.settings.enough(self._state.objective)
        needless = {DESCENT, OVER_THE_DAY} if is_proved else {DESCENT}
        return self._awaited <= needless and not self._pricer.is_busy

    def _search(self) -> bool:
        """Hands out the searches. True once they and the bound have stopped gaining."""
        run, latest = self._run, self._latest
        if self._master_rests and latest and latest.on is not None and DESCENT not in self._awaited:
            # The master weighs each hour's extra load, so its neighbours are often better than the best schedule's.
            self._step(DESCENT, Priority.FIRST_SEARCH, (descend, latest.on, set(self._state.limits)))
        is_lead_free = self._master_rests and DESCENT not in self._awaited
        self._improver.feed(run.pool.size if is_lead_free else run.pool.size - 1)
        self._watch.look()
        if self._awaited:
            return False
        if self._watch.has_converged(has_relaxed=self._has_relaxed, master_rests=self._master_rests):
            return True
        run.has_stalled = self._watch.has_stalled()
        return run.has_stalled
