"""The two-stage stochastic benchmark: one commitment, a dispatch a scenario, and mean cost plus weighted CVaR."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..case import Case, Floats
from ..network import Limit, PowerFlow
from ..solvers import LinearModel, Term
from .dispatch import Conditions, forecast
from .problem import Problem


def drawn_day(case: Case, load_mw: Floats, available_mw: Floats) -> Conditions:
    """The forecast, with the critical hours replaced, and unmet load at its real-time cost."""
    load, available = case.load_mw.copy(), case.profiled.max_mw.copy()
    load[list(case.critical_hours)], available[list(case.critical_hours)] = load_mw, available_mw
    return Conditions(np.arange(case.hours), load, available, case.realtime_shed_cost_per_mwh)


def during(day: Conditions, hours: Sequence[int]) -> Conditions:
    rows = list(hours)
    return replace(day, hours=day.hours[rows], load_mw=day.load_mw[rows], available_mw=day.available_mw[rows])


def stochastic_problem(
    case: Case,
    flow: PowerFlow,
    limits: Iterable[Limit],
    days: Sequence[Conditions],
    *,
    reach_h: int,
    beta: float,
    weight: float,
) -> Problem:
    """The paper's benchmark (21): one commitment, a dispatch a scenario, and mean cost plus weighted CVaR.

    Scenarios differ only in the critical hours, so beyond `reach_h` of those they share one dispatch.
    No ramp joins the shared part to the rest, which makes this a relaxation until the reach covers the day.
    """
    problem = Problem(case, flow, limits)
    model = problem.model
    near = case.hours_near_critical(reach_h)
    # A cost that all scenarios share passes straight through both the mean and the CVaR.
    model.add_cost(problem.commitment.cost, weight)
    if far := set(range(case.hours)) - set(near):
        shared = replace(forecast(case, far), shed_cost=case.realtime_shed_cost_per_mwh)
        problem.add_dispatch(shared, partial(model.add_cost, scale=1 + weight))
    threshold, excess = model.add_columns([weight > 0], -np.inf), model.add_columns(np.full(len(days), weight > 0))
    model.add_cost([(threshold, weight), (excess, weight / ((1 - beta) * len(days)))])  # (21a)
    for index, day in enumerate(days):
        row = model.add_row([(threshold, 1), (excess[[index]], 1)], lower=0) if weight else None  # (21b)
        problem.add_dispatch(during(day, near), partial(_charge_scenario, model, row, 1 / len(days)))
    return problem


def _charge_scenario(model: LinearModel, tail_row: int | None, probability: float, terms: Sequence[Term]) -> None:
    model.add_cost(terms, probability)
    if tail_row is not None:
        model.extend_row(tail_row, terms, -1)
