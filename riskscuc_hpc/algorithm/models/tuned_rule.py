"""The multiple of the reserve rule that does best on the scenario days. Its objective and bound are that rule's."""

from functools import partial
from typing import Any

from ...case import Floats, Schedule
from ...uncertainty.reserve_rule import extra_reserve_mw
from ..coordinator.incumbents import Incumbents
from ..coordinator.ruled_day import RuledDay
from ..coordinator.scenario_days import DayPricer, day_statistics
from ..run import Run
from .reserve_rule import ReserveRule, candidate_of

MULTIPLES = (1.0, 2.0, 1.5, 0.5, 3.0)  # the likeliest first, and besides them 0, which is the baseline


class _Tuning:
    def __init__(self, run: Run) -> None:
        self._run, self._state, self._pricer = run, run.state, DayPricer(run)
        self._solving: dict[float, RuledDay] = {}
        self._waiting = [multiple for multiple in MULTIPLES if multiple not in self._tried]

    @property
    def _tried(self) -> set[float]:
        return {multiple for multiple, *_ in self._state.scenario.rules}

    def solve(self) -> None:
        run, state = self._run, self._state
        assert state.deterministic and run.work.whole
        if 0 not in self._tried:
            self._score(0.0, state.deterministic.schedule, state.deterministic.schedule.cost, state.baseline_bound)
        run.until(partial(self._feed, extra_reserve_mw(run.work.whole)))
        run.pool.cancel_all()

    def _feed(self, reserve_mw: Floats) -> bool:
        """Under a time limit the rules that are under way are scored as they stand. True once it is over."""
        run = self._run
        for multiple, day in list(self._solving.items()):
            if day.schedule and (day.is_solved or run.out_of_time):
                self._solving.pop(multiple).stop()
                self._score(multiple, day.schedule, day.objective, day.bound)
        while self._waiting and len(self._solving) < run.pool.size and not run.out_of_time:
            multiple = self._waiting.pop(0)
            self._solving[multiple] = RuledDay(run, multiple * reserve_mw, lambda: None, is_lead=False)
        return not (self._solving or self._pricer.is_busy)

    def _score(self, multiple: float, schedule: Schedule, objective: float, bound: float) -> None:
        run, state = self._run, self._state

        def enter(figures: Floats) -> None:
            score, rules = self._pricer.objective(schedule, figures), state.scenario.rules
            if not rules or (score, multiple) < min((other[2], other[0]) for other in rules):
                state.best, state.bound = candidate_of(run, schedule, objective, figures), min(bound, objective)
            if multiple == 0:
                self._pricer.keep_for_deterministic(figures)
            state.scenario.rules, run.milestone = (*rules, (multiple, schedule.cost, score)), True

        self._pricer.clear(schedule.on, enter)


class TunedRule(ReserveRule):
    needs_scenario_days = True

    def solve(self, run: Run, incumbents: Incumbents) -> None:
        _Tuning(run).solve()

    def is_cut_short(self, run: Run) -> bool:
        return len(run.state.scenario.rules) <= len(MULTIPLES)

    def summary(self, run: Run) -> dict[str, Any]:
        rules = [
            dict(zip(("multiple", "day_ahead_cost", "score"), rule))
            for rule in sorted(map(tuple, run.state.scenario.rules))
        ]
        chosen = min(rules, key=lambda rule: rule["score"])["multiple"]
        return super().summary(run) | {"rule_multiple": chosen, "rules": rules} | day_statistics(run)


MODEL = TunedRule()
