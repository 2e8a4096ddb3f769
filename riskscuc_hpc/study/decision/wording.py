"""The decision in sentences, for the terminal and the report."""

import numpy as np

from ...algorithm.models import model_of
from ...case import Case
from ...storage.result import RunResult
from ...uncertainty.days import scenario_days_of
from ..hours import hours_in_words
from .costs import Comparison

MODEL_NAMES = {"reserve-rule": "reserve rule", "tuned-rule": "tuned reserve rule"}


def model_in_words(model: str) -> str:
    return MODEL_NAMES.get(model, f"{model} model")


def all_hours(case: Case) -> str:
    return f"all {case.hours} hours" if case.hours > 1 else "the one hour"


def days_in_words(case: Case) -> str:
    days = scenario_days_of(case)
    count = len(days.names)
    return f"{count:,} {'past' if days.are_past_days else 'scenario'} day{'s' * (count > 1)}"


def objective_sentence(result: RunResult) -> str:
    case, settings = result.case, result.settings
    model, rho = settings.model, f"{case.risk.rho:g} times " * (case.risk.rho != 1)
    tail = f" plus {settings.cvar_weight:g} times its CVaR at {settings.beta:g}" * bool(settings.cvar_weight)
    if model_of(settings).hedges_worst_case:
        hours = hours_in_words(case.critical_hours)
        return f"The objective is the day-ahead cost plus {rho}consumers' worst-case exposure in {hours}."
    if model == "stochastic":
        return f"The objective is the mean cost{tail} over {settings.scenarios:,} draws from the uncertainty set."
    rule = "The objective is the day-ahead cost with the rule's extra spinning reserve, and a price on any shortfall."
    if not model_of(settings).needs_scenario_days:
        return rule if model == "reserve-rule" else "The objective is the day-ahead cost."
    aim = f"the day-ahead cost plus {rho}consumers' mean exposure{tail}"
    if settings.objective == "operating":
        aim = f"the mean operating cost{tail}"
    aim += f", over {all_hours(case)} of {days_in_words(case)}"
    if model == "scenario":
        return f"The objective is {aim}."
    tried, best = len(result.summary["rules"]), result.summary["rule_multiple"]
    return f"Of {tried} multiples of the reserve rule, {best:g} did best by {aim}. {rule}"


def more_or_less(before: float, after: float) -> str:
    return f"${abs(after - before):,.0f} {'more' if after - before > -0.5 else 'less'}"


def change_sentence(comparison: Comparison) -> str:
    result = comparison.result
    own, other, model = result.commitment, result.deterministic.schedule.on, model_in_words(result.settings.model)
    added, removed = (int(more.any(axis=0).sum()) for more in (own & ~other, other & ~own))
    changes = [
        f"{verb} {units:,} unit{'s' * (units > 1)}" for verb, units in (("adds", added), ("removes", removed)) if units
    ]
    text = f"The {model} keeps the deterministic commitment."
    if changes:
        text = f"Against the deterministic schedule, the {model} {' and '.join(changes)} in some hours."
    costs, bills = (comparison.deterministic.day_ahead_cost, comparison.own.day_ahead_cost), comparison.day_ahead_bills
    if all(abs(after - before) < 0.5 for before, after in (costs, bills)):
        return text
    return f"{text} Day-ahead, production costs {more_or_less(*costs)}, and consumers pay {more_or_less(*bills)}."


def days_sentence(comparison: Comparison) -> str:
    """Empty where the days are not cleared, or the two schedules are one."""
    case, own, other = comparison.result.case, comparison.own.by_day, comparison.deterministic.by_day
    if not own or all((abs(own[figure] - other[figure]) < 0.005).all() for figure in own):
        return ""
    cheaper = scenario_days_of(case).probability @ (own["consumer_bill"] < other["consumer_bill"] - 0.005)
    bill = {kind: more_or_less(*comparison.pair("consumer_bill", kind)) for kind in ("mean", "median", "worst")}
    text = (
        f"Over {all_hours(case)} of {days_in_words(case)}, consumers pay {bill['mean']} in all on average: "
        f"{bill['median']} on an ordinary day, and {bill['worst']} on the worst. They gain on {cheaper:.0%} of the "
        f"days. The system costs {more_or_less(*comparison.pair('operating_cost', 'mean'))} to run on average."
    )
    costs_more = all(np.diff(comparison.pair(figure, "mean")) > 0.5 for figure in ("consumer_bill", "operating_cost"))
    if costs_more and not model_of(comparison.result.settings).needs_scenario_days:
        text += " So on these days this hedge does not pay; --model scenario commits against them."
    return text


def in_sample_sentence(result: RunResult) -> str:
    if not model_of(result.settings).needs_scenario_days:
        return ""
    return "The schedule was chosen on these same days, so expect less on others; the replay command tests that."
