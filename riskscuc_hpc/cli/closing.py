"""The table and the verdict at the end of a run."""

from math import isfinite

from ..storage.result import RunResult, has_fixed_hours
from ..study.certificate import certificate_lines
from ..study.hours import hours_in_words
from .progress import percent


def _dollars(value: float | None) -> str:
    return f"{value:,.2f}" if value is not None and isfinite(value) else "-"


def closing_table(result: RunResult) -> str:
    summary, model = result.summary, result.settings.model
    columns = {"deterministic": summary["deterministic"], model: summary}
    hours = hours_in_words(result.case.critical_hours)
    rows = [["$", *columns]]
    for label, key in (
        ("Day-ahead cost", "day_ahead_cost"),
        (f"Worst-case exposure, {hours}", "exposure"),
        ("Sum of the two", "total_cost"),
    ):
        if summary[key] is not None:
            rows.append([label, *(_dollars(column[key]) for column in columns.values())])
    if len(columns) > 1:
        if summary["total_cost"] is not None:
            saving = summary["deterministic"]["total_cost"] - summary["total_cost"]
            rows.append(["Fall in that sum", "", _dollars(saving)])
        rows.append([f"Units added in {hours}", "", str(len(summary["units_added"]))])
    width = max(len(row[0]) for row in rows)
    lines = [f"{row[0]:{width}}" + "".join(f"{cell:>18}" for cell in row[1:]) for row in rows]
    if summary["unmet_load_mwh"] > 1e-6:
        lines.append(f"The schedule leaves {summary['unmet_load_mwh']:,.2f} MWh of forecast load unmet.")
    proof = "certified" if result.certified else "NOT certified: some of its cuts may not hold here"
    gap = f"whole-day gap {percent(result.whole_day_gap)}"
    if has_fixed_hours(result):
        fixed = result.case.hours - len(summary["free_hours"])
        gap = f"gap {percent(result.gap)} with {fixed} of {result.case.hours} hours fixed, {gap}"
    verdict = (
        f"{result.status}: objective {_dollars(result.objective)}, bound {_dollars(result.lower_bound)}, "
        f"{gap} ({proof}), {summary['seconds']:.1f} s"
    )
    return "\n".join([*lines, "", verdict, *certificate_lines(result)])
