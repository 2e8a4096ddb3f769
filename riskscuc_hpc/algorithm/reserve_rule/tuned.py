"""The multiple of the reserve rule that does best on the scenario days. Its objective and bound are that rule's.

On a large fleet most of a solve goes to its last tenths of a percent. So each multiple is first scored on a rounding of
its relaxation, and only the leader is solved to the gap and scored again, until one keeps its lead.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from ...case import Bools, Floats, Schedule
from ...case.size import has_large_fleet
from ..day_pricer import DayPricer, day_statistics
from ..pricing import candidate_of
from ..run import Run
from ..state import Candidate
from .solver import ReserveRule, RuledDay

MULTIPLES = (1.0, 1.5, 2.0, 0.5, 3.0)  # the likeliest first, and besides them 0, which is the baseline


class _Scored(NamedTuple):
    score: float
    candidate: Callable[[], Candidate]  # only a leader's worst case is worth finding
    bound: float


def _leader(run: Run) -> float:
    return min((score, multiple) for multiple, _, score in run.state.scenario.rules)[1]


def _is_solved(run: Run, multiple: float) -> bool:
    return f"rule {multiple:g}" in run.state.finished


class _Tuning:
    def __init__(self, run: Run, reserve_mw: Floats) -> None:
        self._run, self._state, self._pricer = run, run.state, DayPricer(run)
        self._reserve_mw = reserve_mw
        self._solving: dict[float, tuple[RuledDay, bool]] = {}  # and whether roughly
        self._scoring: set[float] = set()
        self._scored: dict[float, _Scored] = {}  # a checkpoint keeps the leader's schedule alone
        if rules := run.state.scenario.rules:
            best = run.state.best
            assert best is not None
            self._scored[_leader(run)] = _Scored(min(score for *_, score in rules), lambda: best, run.state.bound)

    def feed(self) -> bool:
        """At a time limit a new multiple is scored as it stands, if it has left the baseline. True once it is over."""
        run, state = self._run, self._state
        assert state.deterministic is not None
        if self._pricer.must_stop:
            return True
        for multiple, (day, roughly) in list(self._solving.items()):
            if day.schedule and (day.is_solved or run.out_of_time):
                self._solving.pop(multiple)[0].stop()
                has_moved = (day.schedule.on != state.deterministic.schedule.on).any()
                if day.is_solved or (has_moved and multiple not in self._scored):
                    self._score(multiple, day.schedule, day.objective, day.bound, day.is_solved and not roughly)
        begun = {multiple for multiple, *_ in state.scenario.rules} | self._scoring | self._solving.keys()
        if 0 not in begun:
            baseline = state.deterministic.schedule
            self._score(0.0, baseline, baseline.cost, state.baseline_bound, False)
        waiting = [multiple for multiple in MULTIPLES if multiple not in begun and not run.out_of_time]
        if state.scenario.rules and (leader := _leader(run)):
            waiting.sort(key=lambda multiple: abs(multiple - leader))  # a time limit then cuts off the least likely
        for multiple in waiting[: max(run.pool.size - len(self._solving) - len(self._scoring), 0)]:
            self._solve(multiple, has_large_fleet(run.case))
        if not (self._solving or self._scoring or run.out_of_time or _is_solved(run, _leader(run))):
            assert state.best is not None
            self._solve(_leader(run), False, state.best.schedule)
        return not (self._solving or self._scoring)

    def _solve(self, multiple: float, roughly: bool, start: Schedule | None = None) -> None:
        reserve_mw = multiple * self._reserve_mw
        day = RuledDay(self._run, reserve_mw, lambda: None, is_lead=False, roughly=roughly, start=start)
        self._solving[multiple] = day, roughly

    def _score(self, multiple: float, schedule: Schedule, objective: float, bound: float, is_solved: bool) -> None:
        run, state, scored = self._run, self._state, self._scored

        def enter(figures: Floats) -> None:
            self._scoring.remove(multiple)
            score = self._pricer.objective(schedule, figures)
            candidate = cache(lambda: candidate_of(run.work, schedule, objective, figures))
            scored[multiple] = _Scored(score, candidate, min(bound, objective))
            lead = min((one.score, its_multiple) for its_multiple, one in scored.items())
            state.best, state.bound = scored[lead[1]].candidate(), scored[lead[1]].bound
            # One that would now lead, and whose schedule a restart has lost, is tried again.
            others = [rule for rule in state.scenario.rules if rule[0] != multiple and (rule[2], rule[0]) >= lead]
            state.scenario.rules, run.milestone = (*others, (multiple, schedule.cost, score)), True
            if state.deterministic and schedule is state.deterministic.schedule:
                self._pricer.keep_for_deterministic(figures)
            state.finished.discard(f"rule {multiple:g}")
            if is_solved or bound >= run.settings.enough(objective):
                run.finish(f"rule {multiple:g}")

        self._scoring.add(multiple)
        self._pricer.clear(schedule, enter)


class TunedRule(ReserveRule):
    def solve(self) -> None:
        self._run.until(_Tuning(self._run, self._reserve_mw).feed)

    def adopt(self, on: Bools, to_beat: float) -> bool:
        """It chooses among its own multiples, and another schedule would undo that choice."""
        return False

    @property
    def is_cut_short(self) -> bool:
        return len(self._state.scenario.rules) <= len(MULTIPLES)

    def summary(self) -> dict[str, Any]:
        tried = sorted(map(tuple, self._state.scenario.rules))
        rules = [dict(zip(("multiple", "day_ahead_cost", "score"), rule)) for rule in tried]
        multiple = _leader(self._run) if rules else 0.0
        return super().summary() | {"rule_multiple": multiple, "rules": rules} | day_statistics(self._run)
