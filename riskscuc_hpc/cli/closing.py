"""What a run found, how sure that is, and what to open next."""

from math import isfinite
from pathlib import Path

from ..algorithm.models import model_of
from ..network import PowerFlow
from ..storage.result import RunResult, has_fixed_hours
from ..study.certificate import bound_lines, exposure_lines, gap_sentence
from ..study.decision.costs import Comparison
from ..study.decision.wording import (
    all_hours,
    change_sentence,
    days_in_words,
    days_sentence,
    in_sample_sentence,
    objective_sentence,
)
from ..study.hours import hours_in_words
from ..study.run_folder import REPORT
from .progress import percent

DAY_ROWS = (
    ("Mean exposure", "exposure", "mean"),
    ("Exposure on the worst day", "exposure", "worst"),
    ("Consumers' mean bill", "consumer_bill", "mean"),
    ("Mean operating cost", "operating_cost", "mean"),
)


def _dollars(value: float | None) -> str:
    return f"{value:z,.2f}" if value is not None and isfinite(value) else "-"


def closing_table(result: RunResult, folder: Path | None = None) -> str:
    """A failed replay is the last thing said."""
    summary = result.summary
    comparison = (
        None if result.settings.model == "deterministic" else Comparison.of(result, PowerFlow(result.case.network))
    )
    found = [change_sentence(comparison), days_sentence(comparison), in_sample_sentence(result)] if comparison else []
    if summary["unmet_load_mwh"] > 1e-6:
        found.append(f"The schedule leaves {summary['unmet_load_mwh']:,.2f} MWh of forecast load unmet.")
        if result.settings.model == "scenario" and result.settings.objective == "operating":
            found[-1] += " That is day-ahead, and the operating objective counts real time alone."
    found += [f"Warning: {line}" for line in summary.get("warnings", ())]
    sure = [_verdict(result), objective_sentence(result), gap_sentence(result), *bound_lines(result)]
    sure += exposure_lines(result)
    failure = [] if (summary.get("replayed") or {"holds": True})["holds"] else [sure.pop()]
    blocks = [_table(result, comparison), found, sure, [_next_step(result, folder), *failure]]
    return "\n\n".join(filter(None, ("\n".join(filter(None, block)) for block in blocks)))


def _table(result: RunResult, comparison: Comparison | None) -> list[str]:
    case, summary, model = result.case, result.summary, result.settings.model
    columns, hours = {"deterministic": summary["deterministic"], model: summary}, hours_in_words(case.critical_hours)

    def row(label: str, key: str) -> list[str]:
        return [label, *(_dollars(column[key]) for column in columns.values())]

    rows, on_days, at_worst = [["$", *columns], row(f"Day-ahead cost, {all_hours(case)}", "day_ahead_cost")], [], []
    if comparison and comparison.own.by_day:
        on_days = [[f"Over {all_hours(case)} of {days_in_words(case)}:"]]
        on_days += [[f"  {label}", *map(_dollars, comparison.pair(*which))] for label, *which in DAY_ROWS]
    if summary["exposure"] is not None:
        at_worst = [row(f"Worst-case exposure, {hours}", "exposure")]
    if model_of(result.settings).hedges_worst_case:
        fall = summary["deterministic"]["total_cost"] - summary["total_cost"]
        rows += [*at_worst, row("Day-ahead cost + worst case", "total_cost"), ["Fall in that sum", "", _dollars(fall)]]
        rows += [[f"Units added in {hours}", "", str(len(summary["units_added"]))], *on_days]
    else:
        rows += [*on_days, *at_worst]
    width = max(len(row[0]) for row in rows)
    return [(f"{row[0]:{width}}" + "".join(f"{cell:>18}" for cell in row[1:])).rstrip() for row in rows]


def _verdict(result: RunResult) -> str:
    proof = "certified" if result.certified else "NOT certified: some of its cuts may not hold here"
    gap = f"whole-day gap {percent(result.whole_day_gap)}"
    if has_fixed_hours(result):
        fixed = result.case.hours - len(result.summary["free_hours"])
        gap = f"gap {percent(result.gap)} with {fixed} of {result.case.hours} hours fixed, {gap}"
    return (
        f"{result.status}: objective {_dollars(result.objective)}, bound {_dollars(result.lower_bound)}, "
        f"{gap} ({proof}), {result.summary['seconds']:.1f} s"
    )


def _next_step(result: RunResult, folder: Path | None) -> str:
    if folder is None:
        return ""
    text = f"Results are in {folder}\nThe schedule is commitment.csv."
    if not (folder / REPORT).exists():
        return text
    shows = "prices, flows and settlement" if result.settings.model == "deterministic" else "what changes and who pays"
    return f"{text} Open {REPORT} for {shows}."
