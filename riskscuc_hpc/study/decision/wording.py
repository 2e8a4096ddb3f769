"""The decision in sentences, for the terminal and the report."""

from ...algorithm.models import model_of
from ...algorithm.models.tuned_rule import MULTIPLES
from ...case import Case
from ...storage.result import RunResult
from ...uncertainty.days import scenario_days_of
from ..hours import all_hours, critical_hours_in_words
from ..settlement.wording import ONE_SIDED
from .costs import Comparison

MODEL_NAMES = {"reserve-rule": "reserve rule", "tuned-rule": "tuned reserve rule"}


def model_in_words(model: str) -> str:
    return MODEL_NAMES.get(model, f"{model} model")


def days_in_words(case: Case) -> str:
    days = scenario_days_of(case)
    count = len(days.names)
    return f"{count:,} {'past' if days.are_past_days else 'scenario'} day{'s' * (count > 1)}"


def objective_sentence(result: RunResult) -> str:
    case, settings = result.case, result.settings
    model, rho = settings.model, f"{case.risk.rho:g} times " * (case.risk.rho != 1)
    tail = f" plus {settings.cvar_weight:g} times its CVaR at {settings.beta:g}" * bool(settings.cvar_weight)
    if model_of(settings).hedges_worst_case:
        hours = critical_hours_in_words(case)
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
    return f"Each multiple of the reserve rule is scored by {aim}. {rule}"


def rule_sentence(result: RunResult) -> str:
    """Empty but for the tuned rule."""
    if "rule_multiple" not in result.summary:
        return ""
    tried, planned, best = len(result.summary["rules"]), len(MULTIPLES) + 1, result.summary["rule_multiple"]
    if tried == 1:  # which is the deterministic schedule
        return "It had tried no multiple of the reserve rule but 0."
    if tried < planned:
        return (
            f"The run stopped after {tried} of its {planned} multiples of the reserve rule, with {best:g} in the lead."
        )
    return f"Of {tried} multiples of the reserve rule, {best:g} did best."


def has_changed(result: RunResult) -> bool:
    return bool((result.commitment != result.deterministic.schedule.on).any())


def was_cut_short(result: RunResult) -> bool:
    return result.status not in ("optimal", "converged")


def more_or_less(before: float, after: float) -> str:
    return f"${abs(after - before):,.0f} {'more' if after - before > -0.5 else 'less'}"


def mwh(unmet_mwh: float) -> str:
    """Only no unmet load reads as 0."""
    if unmet_mwh <= 1e-6:
        return "0"
    return "under 0.1" if unmet_mwh < 0.1 else f"{unmet_mwh:,.1f}"


def bill_sentences(comparison: Comparison) -> str:
    """Empty where consumers pay the same under both schedules."""
    case, own, other = comparison.result.case, comparison.own.by_day, comparison.deterministic.by_day
    before, after = comparison.day_ahead_bills
    text = f"Day-ahead, consumers pay {more_or_less(before, after)}." if abs(after - before) >= 0.5 else ""
    if not own or (abs(own["consumer_bill"] - other["consumer_bill"]) < 0.005).all():
        return text
    cheaper = scenario_days_of(case).probability @ (own["consumer_bill"] < other["consumer_bill"] - 0.005)
    change = {kind: more_or_less(*comparison.pair("consumer_bill", kind)) for kind in ("mean", "median", "worst")}
    bill = "one-sided bill" if comparison.bill_kind == ONE_SIDED else "bill"
    was_mwh, now_mwh = map(mwh, comparison.pair("unmet_load_mwh", "mean"))
    return (
        f"{text} Over the {days_in_words(case)}, consumers' whole {bill} is {change['mean']} on average: "
        f"{change['median']} on an ordinary day, and {change['worst']} on the worst. It is lower on {cheaper:.0%} of "
        f"the days, and {now_mwh} MWh a day go unmet, against {was_mwh} under the deterministic schedule."
    ).lstrip()


def in_sample_sentence(result: RunResult) -> str:
    if not (model_of(result.settings).needs_scenario_days and has_changed(result)):
        return ""
    return "The schedule was chosen on these same days, so expect less on others; the replay command tests that."
