"""A replay in words, for the terminal."""

from typing import Any

from ...uncertainty.days import bias_sentence
from ..table import TEXT, WHOLE, Column, ReportTable


def closing_text(summary: dict[str, Any]) -> str:
    count, tail = summary["days"], f"Worst {1 - summary['beta']:.0%}"
    columns = {"day_ahead_cost": "Day-ahead cost", "mean_exposure": "Exposure"}
    if count > 1:
        columns |= {"mean_exposure": "Mean exposure", "cvar_exposure": tail, "worst_exposure": "Worst day"}
    columns |= {"mean_operating_cost": "Operating cost", "mean_consumer_bill": "Consumer bill"}
    against = "the day as it happened" if summary["actual"] else f"{count:,} scenario day{'s' * (count > 1)}"
    table = ReportTable(
        "replay",
        f"{summary['case']}, against {against}; dollars over all {len(summary['hours'])} hours",
        [
            Column("Schedule", TEXT),
            *(Column(label, WHOLE) for label in columns.values()),
            Column("Unmet (MWh)", ",.1f"),
        ],
        [[one["name"], *(one[key] for key in columns), one["mean_unmet_load_mwh"]] for one in summary["schedules"]],
    )
    lines = [table.text(), "", "Operating cost, the bill and unmet load are means over the days." * (count > 1)]
    lines += [bias_sentence(summary["forecast_bias"])] if summary["forecast_bias"] else []
    for one in (one for one in summary["schedules"] if one["violations"]):
        lines.append(f"Warning: the case does not allow {one['name']}, so it has no day-ahead cost or bill:")
        lines += [f"  {violation}" for violation in one["violations"]]
    return "\n".join(line for place, line in enumerate(lines) if line or place == 1)
