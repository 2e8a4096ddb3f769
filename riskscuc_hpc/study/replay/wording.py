"""A replay in words, for the terminal and the report."""

from typing import Any

from ...uncertainty.days import bias_sentence
from ..settlement.wording import MEANING, ONE_SIDED
from ..table import TEXT, WHOLE, Column, ReportTable

MEANS = "Operating cost, the bill and unmet load are means over the days."


def schedules_table(summary: dict[str, Any]) -> ReportTable:
    count, tail = summary["days"], f"Worst {1 - summary['beta']:.0%}"
    columns = {"day_ahead_cost": "Day-ahead cost", "mean_exposure": "Exposure"}
    if count > 1:
        columns |= {"mean_exposure": "Mean exposure", "cvar_exposure": tail, "worst_exposure": "Worst day"}
    bill = "One-sided bill" if summary["bill"] == ONE_SIDED else "Consumer bill"
    columns |= {"mean_operating_cost": "Operating cost", "mean_consumer_bill": bill}
    against = "the day as it happened" if summary["actual"] else f"{count:,} scenario day{'s' * (count > 1)}"
    return ReportTable(
        "replay",
        f"{summary['case']}, against {against}; dollars over all {len(summary['hours'])} hours",
        [
            Column("Schedule", TEXT),
            *(Column(label, WHOLE) for label in columns.values()),
            Column("Unmet (MWh)", ",.1f"),
        ],
        [[one["name"], *(one[key] for key in columns), one["mean_unmet_load_mwh"]] for one in summary["schedules"]],
    )


def violation_lines(summary: dict[str, Any]) -> list[str]:
    lines = []
    for one in (one for one in summary["schedules"] if one["violations"]):
        lines.append(f"Warning: the case does not allow {one['name']}, so it has no day-ahead cost or bill:")
        lines += [f"  {violation}" for violation in one["violations"]]
    return lines


def closing_text(summary: dict[str, Any]) -> str:
    lines = [schedules_table(summary).text(), ""]
    if summary["days"] > 1:
        lines.append(MEANS)
    if summary["bill"] == ONE_SIDED:
        lines.append(f"{MEANING[ONE_SIDED]} Another --out gives that.")
    if summary["forecast_bias"]:
        lines.append(bias_sentence(summary["forecast_bias"]))
    return "\n".join([*lines, *violation_lines(summary)])
