"""The least day-ahead cost with the reserve rule's extra spinning reserve in every hour."""

from dataclasses import replace
from typing import Any

from ...case import Case, Floats, Schedule
from ...uncertainty.reserve_rule import extra_reserve_mw, rule_reserve
from ..coordinator.incumbents import Incumbents
from ..coordinator.ruled_day import RuledDay
from ..run import Run
from ..settings import Settings
from ..state import Candidate
from ..tasks.pricing import appraise
from .model import Model


def candidate_of(run: Run, schedule: Schedule, objective: float, day_figures: Floats | None = None) -> Candidate:
    """With its exposure at the worst point of the grid."""
    candidate = appraise(run.work, schedule, climbing=False).candidate
    assert candidate is not None
    return replace(candidate, objective=objective, day_figures=day_figures)


class ReserveRule(Model):
    has_own_objective = True

    def looks_at_scenario_days(self, case: Case) -> bool:
        return self.needs_scenario_days or case.history is None

    def looks_at_history(self, settings: Settings) -> bool:
        return True

    def check(self, case: Case, settings: Settings) -> None:
        super().check(case, settings)
        extra_reserve_mw(case)

    def solve(self, run: Run, incumbents: Incumbents) -> None:
        state = run.state
        assert run.work.whole is not None

        def take() -> None:
            state.bound = max(state.bound, day.bound)
            if day.schedule and day.objective < state.objective:
                incumbents.rank(candidate_of(run, day.schedule, day.objective))

        if not (state.best and run.within_gap):
            day = RuledDay(run, extra_reserve_mw(run.work.whole), take, is_lead=True)
            run.until(lambda: day.is_solved or (state.best is not None and (run.out_of_time or run.within_gap)))

    def summary(self, run: Run) -> dict[str, Any]:
        assert run.state.best is not None
        wanted_mw, short_mwh = rule_reserve(run.state.best.schedule)
        return {"extra_reserve_mw": wanted_mw.tolist(), "extra_reserve_short_mwh": short_mwh}


MODEL = ReserveRule()
