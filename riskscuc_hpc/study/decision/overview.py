"""What to do and what it is worth: the opening of both the closing lines and the report."""

import numpy as np

from ...algorithm.models import model_of
from ...storage.result import RunResult
from ..hours import critical_hours_in_words, hours_in_words
from ..settlement.wording import ONE_SIDED
from ..table import TEXT, WHOLE, Column, ReportTable
from .costs import Comparison
from .hedge import capacity_change_mw, changed_units
from .wording import days_in_words, has_changed, model_in_words, more_or_less, mwh, rule_sentence, was_cut_short

LIST_WIDTH = 90  # characters for the names of units, which keeps their line within 120


def what_to_do(result: RunResult) -> list[str]:
    if result.settings.model == "deterministic":
        running, units = np.count_nonzero(result.commitment.sum(axis=0)), len(result.case.thermal.names)
        return [f"Run {running:,} of the {units:,} thermal units."] if units else []
    if has_changed(result):
        lines = _changes(result)
    elif was_cut_short(result):
        lines = ["The run stopped before it found a hedge, so this is still the deterministic commitment."]
    else:
        lines = [f"Keep the deterministic commitment: the {model_in_words(result.settings.model)} finds no better one."]
    return [*lines, *filter(None, [rule_sentence(result)])]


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
        lines.append(f"{label} {len(units):,} unit{'s' * (len(units) > 1)}: {'; '.join(named)}.")
    net_mw = capacity_change_mw(result).sum(axis=1)
    if (most_mw := net_mw.max()) < 0.5:
        return ["Against the deterministic schedule, commit other units, and no more capacity in any hour.", *lines]
    most = f"up to {most_mw:,.0f} MW more capacity, the most in hour {net_mw.argmax()}"
    return [f"Against the deterministic schedule, commit {most}.", *lines]


def what_it_is_worth(comparison: Comparison) -> list[str]:
    result = comparison.result
    case, model, lines = result.case, model_of(result.settings), []
    before, after = comparison.deterministic.day_ahead_cost, comparison.own.day_ahead_cost
    if result.settings.model != "deterministic" and (has_changed(result) or abs(after - before) >= 0.5):
        share = f" ({(after - before) / before:+z.2%})" if before > 0 else ""
        subject = "That" if has_changed(result) else "Its dispatch"
        lines.append(f"{subject} costs {more_or_less(before, after)} day-ahead{share}{_effect(comparison)}.")
    if comparison.own.by_day:
        was_mwh, now_mwh = map(mwh, comparison.pair("unmet_load_mwh", "mean"))
        if lines and was_mwh != now_mwh:
            lines.append(f"Unmet load on those days goes from {was_mwh} to {now_mwh} MWh a day.")
        elif now_mwh != "0":
            lines.append(f"On the {days_in_words(case)} it leaves {now_mwh} MWh a day unmet.")
        exposure, operation = (np.diff(comparison.pair(figure, "mean")) for figure in ("exposure", "operating_cost"))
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
        before, after = comparison.pair(figure, "mean")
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
    pairs: dict[str, tuple[float | str, ...]] = {
        "Day-ahead cost ($)": (comparison.deterministic.day_ahead_cost, comparison.own.day_ahead_cost)
    }
    if result.exposure is not None:
        label = f"Worst-case exposure, {critical_hours_in_words(result.case)} ($)"
        pairs[label] = summary["deterministic"]["exposure"], result.exposure
    if comparison.own.by_day:
        bill = "one-sided bill" if comparison.bill_kind == ONE_SIDED else "bill"
        pairs[f"Mean exposure on {days_in_words(result.case)} ($)"] = comparison.pair("exposure", "mean")
        pairs["Mean unmet load on them (MWh)"] = tuple(map(mwh, comparison.pair("unmet_load_mwh", "mean")))
        pairs[f"Consumers' mean {bill} ($)"] = comparison.pair("consumer_bill", "mean")
        pairs["Mean operating cost ($)"] = comparison.pair("operating_cost", "mean")
    else:
        pairs["Consumers' day-ahead bill ($)"] = comparison.day_ahead_bills
        pairs["Unmet load day-ahead (MWh)"] = tuple(map(mwh, comparison.day_ahead_unmet_mwh))
    models = dict.fromkeys(("deterministic", result.settings.model))
    columns = [Column("", TEXT), *(Column(model, WHOLE) for model in models)]
    return ReportTable("decision_costs", "", columns, [[label, *pair[-len(models) :]] for label, pair in pairs.items()])
