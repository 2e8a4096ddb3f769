"""A run in words: what to do, what that is worth, and how sure it is. It draws nothing, so it loads quickly."""

from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np

from ..algorithm.models import model_of
from ..algorithm.reserve_rule.tuned import MULTIPLES
from ..case import Case
from ..storage.folder import REPORT
from ..storage.result import RunResult, has_fixed_hours
from ..study.decision import Comparison, capacity_change_mw, changed_units
from ..study.result import Analysis
from ..study.words import counted, critical_hours_in_words, exposure_caveats, hours_in_words, percent
from ..uncertainty.audit import BATCH_POINTS, BATCHES
from ..uncertainty.days import scenario_days_of
from .page import TEXT, WHOLE, Column, ReportTable, Section, Sentences

LIST_WIDTH = 90  # characters for the names of units, which keeps their line within 120
MODEL_NAMES = {"reserve-rule": "reserve rule", "tuned-rule": "tuned reserve rule"}
MEASURE_NAMES = {"total_cost": "cost plus exposure", "operating_cost": "operating cost"}
MATERIAL = 1e-4  # share of the exposure


def run_overview(comparison: Comparison, next_step: str = "") -> Section:
    """Warnings are the last thing said."""
    result = comparison.result
    unseen = unseen_sentence(result)
    decision = [unseen, *what_to_do(result), *what_it_is_worth(comparison)]
    if model_of(result.settings).needs_scenario_days and has_changed(result) and not unseen:
        decision.append(
            "The schedule was chosen on these same days, so expect less on others; the replay command tests that."
        )
    ending = [verdict(result), *bound_lines(result), next_step]
    ending += [f"Warning: {line}" for line in result.summary["warnings"]]
    ending += [line for line, is_warning in exposure_checks(result) if is_warning]
    return Section("The decision", parts=[Sentences(decision), overview_table(comparison), Sentences(ending)])


def model_in_words(model: str) -> str:
    return MODEL_NAMES.get(model, f"{model} model")


def days_in_words(case: Case) -> str:
    days = scenario_days_of(case)
    return counted(len(days.names), "past day" if days.are_past_days else "scenario day")


def has_changed(result: RunResult) -> bool:
    return bool((result.commitment != result.deterministic.schedule.on).any())


def more_or_less(before: float, after: float) -> str:
    return f"${abs(after - before):,.0f} {'more' if after - before > -0.5 else 'less'}"


def mwh(unmet_mwh: float) -> str:
    """Only no unmet load reads as 0."""
    if unmet_mwh <= 1e-6:
        return "0"
    return "under 0.1" if unmet_mwh < 0.1 else f"{unmet_mwh:,.1f}"


def unseen_sentence(result: RunResult) -> str:
    """Empty where there is no hedge, or no days to test it on."""
    if not (test := result.summary["out_of_sample"]) or not (has_changed(result) or abs(test["saving"]) >= 0.5):
        return ""
    saving, low, high = (f"{amount:z,.0f}" for amount in (test["saving"], *test["ci95"]))
    amounts = f"${saving} a day (95% interval: ${low} to ${high})".replace("$-", "-$")
    return f"On {test['days']} unseen past days, the saving in {MEASURE_NAMES[test['measure']]} is {amounts}."


def what_to_do(result: RunResult) -> list[str]:
    if result.settings.model == "deterministic":
        running, units = np.count_nonzero(result.commitment.sum(axis=0)), len(result.case.thermal.names)
        return [f"Run {running:,} of the {units:,} thermal units."] if units else []
    if has_changed(result):
        lines = _changes(result)
    elif result.status not in ("optimal", "converged"):
        lines = ["The run stopped before it found a hedge, so this is still the deterministic commitment."]
    else:
        lines = [f"Keep the deterministic commitment: the {model_in_words(result.settings.model)} finds no better one."]
    return [*lines, rule_sentence(result)]


def _changes(result: RunResult) -> list[str]:
    lines = []
    for label, change in (("Add", "added"), ("Remove", "removed")):
        units = [one for one in changed_units(result) if one.change == change]
        if not units:
            continue
        named = [f"{one.name} ({one.pmax_mw:,.0f} MW) in {hours_in_words(one.hours)}" for one in units]
        fitting = max(int((np.cumsum([len(text) + 2 for text in named]) <= LIST_WIDTH).sum()), 1)
        if fitting < len(named):
            named = [*named[:fitting], f"and {len(named) - fitting:,} more"]
        lines.append(f"{label} {counted(len(units), 'unit')}: {'; '.join(named)}.")
    net_mw = capacity_change_mw(result).sum(axis=1)
    if (most_mw := net_mw.max()) < 0.5:
        return ["Against the deterministic schedule, commit other units, and no more capacity in any hour.", *lines]
    most = f"up to {most_mw:,.0f} MW more capacity, the most in hour {net_mw.argmax()}"
    return [f"Against the deterministic schedule, commit {most}.", *lines]


def what_it_is_worth(comparison: Comparison) -> list[str]:
    result = comparison.result
    case, model, lines = result.case, model_of(result.settings), []
    before, after = comparison.day_ahead_pair("day_ahead_cost")
    if result.settings.model != "deterministic" and (has_changed(result) or abs(after - before) >= 0.5):
        share = f" ({(after - before) / before:+z.2%})" if before > 0 else ""
        subject = "That" if has_changed(result) else "Its dispatch"
        lines.append(f"{subject} costs {more_or_less(before, after)} day-ahead{share}{_effect(comparison)}.")
    if comparison.own.by_day and not unseen_sentence(result):  # which says more, and the table has these
        was_mwh, now_mwh = map(mwh, comparison.pair("unmet_load_mwh"))
        if lines and was_mwh != now_mwh:
            lines.append(f"Unmet load on those days goes from {was_mwh} to {now_mwh} MWh a day.")
        elif now_mwh != "0":
            lines.append(f"On the {days_in_words(case)} it leaves {now_mwh} MWh a day unmet.")
        exposure, operation = (np.diff(comparison.pair(figure)) for figure in ("exposure", "operating_cost"))
        if after - before + exposure > 0.5 and operation > 0.5 and not model.needs_scenario_days:
            lines.append("On these days the hedge costs more than it saves; --model scenario commits against them.")
    if (unmet_mwh := result.summary["unmet_load_mwh"]) > 1e-6:
        lines.append(f"The schedule leaves {unmet_mwh:,.2f} MWh of forecast load unmet.")
    return lines


def _effect(comparison: Comparison) -> str:
    """On the scenario days where they are cleared, and otherwise in the worst case."""
    result = comparison.result
    if comparison.own.by_day:
        is_operating = model_of(result.settings).needs_scenario_days and result.settings.objective == "operating"
        figure = "operating_cost" if is_operating else "exposure"
        name = f"the mean {figure.replace('_', ' ')} on {days_in_words(result.case)}"
        before, after = comparison.pair(figure)
    elif result.exposure is not None:
        name = f"the worst-case exposure in {critical_hours_in_words(result.case)}"
        before, after = result.summary["deterministic"]["exposure"], result.exposure
    else:
        return ""
    if abs(after - before) < 0.5:
        return f", and leaves {name} as it was"
    return f", and {'lowers' if after < before else 'raises'} {name} by ${abs(after - before):,.0f}"


def overview_table(comparison: Comparison) -> ReportTable:
    result, summary = comparison.result, comparison.result.summary
    pairs: dict[str, tuple[float | str, ...]] = {"Day-ahead cost ($)": comparison.day_ahead_pair("day_ahead_cost")}
    if result.exposure is not None:
        label = f"Worst-case exposure, {critical_hours_in_words(result.case)} ($)"
        pairs[label] = summary["deterministic"]["exposure"], result.exposure
    if comparison.own.by_day:
        pairs[f"Mean exposure on {days_in_words(result.case)} ($)"] = comparison.pair("exposure")
        pairs["Mean unmet load on them (MWh)"] = tuple(map(mwh, comparison.pair("unmet_load_mwh")))
        pairs["Consumers' mean bill ($)"] = comparison.pair("consumer_bill")
        pairs["Mean operating cost ($)"] = comparison.pair("operating_cost")
    else:
        pairs["Consumers' day-ahead bill ($)"] = comparison.day_ahead_pair("day_ahead_bill")
        pairs["Unmet load day-ahead (MWh)"] = tuple(map(mwh, comparison.day_ahead_pair("unmet_load_mwh")))
    models = dict.fromkeys(("deterministic", result.settings.model))
    columns = [Column("", TEXT), *(Column(model, WHOLE) for model in models)]
    return ReportTable("decision_costs", "", columns, [[label, *pair[-len(models) :]] for label, pair in pairs.items()])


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


def verdict(result: RunResult) -> str:
    opening = f"{result.status} after {result.summary['seconds']:,.1f} s"
    if not isfinite(result.objective):
        return f"{opening}, before the objective of any schedule was known"
    opening += f": objective {result.objective:z,.2f}"
    if not isfinite(result.lower_bound):
        return f"{opening}, with no lower bound yet"
    proof = "certified" if result.certified else "NOT certified: some of its cuts may not hold here"
    return f"{opening}, bound {result.lower_bound:z,.2f}, {gap_in_words(result)} ({proof})"


def gap_in_words(result: RunResult) -> str:
    gap = f"gap {percent(result.gap)}"
    if has_fixed_hours(result):
        fixed = result.case.hours - len(result.summary["free_hours"])
        gap += f" with {fixed} of {result.case.hours} hours fixed"
        if isfinite(result.whole_day_bound):
            gap += f", whole-day gap {percent(result.whole_day_gap)}"
    if "rule_multiple" in result.summary:
        return f"{gap} at the multiple {result.summary['rule_multiple']:g}"
    return gap


def bound_lines(result: RunResult) -> list[str]:
    """What the bound leaves out, if anything, and why the run ended short."""
    summary, lines = result.summary, []
    if not isfinite(result.gap) or (result.gap <= result.settings.gap and summary["reason"]):
        return [f"The search is unfinished: {summary['reason']}."] if summary["reason"] else []
    if summary["bound_scope"] != "all schedules":
        lines.append(f"The bound is over {summary['bound_scope']}.")
    if has_fixed_hours(result) and isfinite(result.whole_day_bound):
        lines.append(f"With every hour free it is {result.whole_day_bound:,.2f}; --free-hours all searches them all.")
    if summary["reason"]:
        lines.append(f"The gap of {result.settings.gap:.3%} was not reached: {summary['reason']}.")
    return lines


def exposure_checks(result: RunResult) -> list[tuple[str, bool]]:
    """The checks of the worst case, with the replay last. Each comes with whether a user must not miss it."""
    summary, checks = result.summary, []
    if result.exposure is None:
        return []
    if summary["audit"] and result.status != "interrupted":
        line = audit_line(result.exposure, **summary["audit"])
        checks.append((line, line.startswith("Warning")))
    checks += [(line, True) for line in exposure_caveats(result.case)]
    return checks + [(line, not summary["replayed"]["holds"]) for line in replay_lines(summary)]


def replay_lines(summary: dict[str, Any]) -> list[str]:
    """Of a run or a stress test."""
    if not (replayed := summary["replayed"]):
        return []
    found = (
        f"over the whole day, the worst points give an exposure of ${replayed['exposure']:,.2f} in "
        f"{hours_in_words(summary['critical_hours'])}"
    )
    if replayed["unmet_load_mwh"] > 1e-3:  # that these points shed none says nothing of real days
        found += f" and leave {replayed['unmet_load_mwh']:,.1f} MWh unmet"
    if replayed["holds"]:
        return [f"Replayed {found}."]
    remedy = (
        "--market full holds units to all their limits" if summary["market"] == "paper" else "Give the run more time"
    )
    if replayed["exposure"] < summary["exposure"] and replayed["unmet_load_mwh"] <= 1e-3:
        return [f"The exposure above is overstated: replayed {found}. {remedy}."]
    return [f"Warning: the hedge fails. Replayed {found}. {remedy}."]


def audit_line(
    exposure: float, points: int, largest_exposure: float | None, planned_points: int = BATCHES * BATCH_POINTS
) -> str:
    if largest_exposure is None:
        return "The schedule was not audited off the grid."
    tried = f"{points:,} further points"
    if points < planned_points:
        tried += ", all that the time allowed,"
    if largest_exposure > exposure * (1 + MATERIAL) + 0.01:
        return (
            f"Warning: the audit of {tried} found an exposure of {largest_exposure:,.2f}, which this grid misses. "
            "--grid adaptive takes such points in."
        )
    return f"The audit of {tried} found none with more exposure."


def closing_table(result: RunResult, folder: Path | None = None) -> str:
    """What a solve prints at its end: the overview of its page, and what to open next."""
    next_step = f"The schedule is {folder / 'commitment.csv'}." if folder else ""
    if folder and (folder / REPORT).exists():
        shows = (
            "prices, flows and settlement" if result.settings.model == "deterministic" else "every change, and who pays"
        )
        next_step += f" Open {REPORT} beside it for {shows}."
    return run_overview(Analysis(result).comparison, next_step).on_screen()
