"""Prices a commitment from elsewhere at a run's own objective. There is no candidate where it cannot be the best."""

from collections.abc import Callable

from ...algorithm.coordinator.ruled_day import ruled_workspace
from ...algorithm.coordinator.scenario_days import DayPricer
from ...algorithm.models.reserve_rule import candidate_of
from ...algorithm.notes import Found
from ...algorithm.run import Run
from ...algorithm.tasks.expected_cost import Scenarios
from ...algorithm.tasks.pricing import appraise
from ...case import Bools, Floats
from ...uncertainty.reserve_rule import extra_reserve_mw, without_rule

Pricing = Callable[[Bools], Found]


def _on_the_grid(run: Run) -> Pricing:
    def price(on: Bools) -> Found:
        schedule = run.work.dispatch(on, run.state.limits, lambda: run.interrupted)
        return appraise(run.work, schedule) if schedule and schedule.cost < run.work.to_beat else Found()

    return price


def _on_scenario_days(run: Run) -> Pricing:
    pricer = DayPricer(run)

    def price(on: Bools) -> Found:
        schedule = run.work.dispatch(on, run.state.limits, lambda: run.interrupted)
        if schedule is None or (schedule.cost >= run.work.to_beat and not pricer.is_operating):
            return Found()
        cleared: list[Floats] = []
        pricer.clear(schedule, cleared.append)
        run.until(lambda: bool(cleared))
        if not cleared or (objective := pricer.objective(schedule, cleared[0])) >= run.work.to_beat:
            return Found()
        return Found(candidate=candidate_of(run, schedule, objective, cleared[0]))

    return price


def _on_draws(run: Run) -> Pricing:
    scenarios = Scenarios(run.work, run.state.limits)

    def price(on: Bools) -> Found:
        priced = scenarios.price(on, lambda: run.interrupted)
        return scenarios.found(*priced) if priced and scenarios.objective(priced[1]) < run.work.to_beat else Found()

    return price


def _under_the_rule(run: Run) -> Pricing:
    assert run.work.whole is not None
    ruled = ruled_workspace(run.work, extra_reserve_mw(run.work.whole))

    def price(on: Bools) -> Found:
        schedule = ruled.dispatch(on, run.state.limits, lambda: run.interrupted)
        if schedule is None or schedule.cost >= run.work.to_beat:
            return Found()
        return Found(candidate=candidate_of(run, without_rule(ruled.case, schedule), schedule.cost))

    return price


# The tuned rule is not here: it chooses among its own multiples, and another schedule would undo that choice.
PRICINGS: dict[str, Callable[[Run], Pricing]] = {
    "risk-aware": _on_the_grid,
    "deterministic": _on_the_grid,
    "scenario": _on_scenario_days,
    "stochastic": _on_draws,
    "reserve-rule": _under_the_rule,
}
