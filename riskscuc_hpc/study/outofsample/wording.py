"""An evaluation's summary in words and as a table, for the terminal and the report."""

from typing import Any

from ..hours import hours_in_words
from ..table import TEXT, WHOLE, Column, ReportTable


def covered(summary: dict[str, Any]) -> str:
    """Earlier releases tested only the critical hours."""
    return hours_in_words(summary.get("hours", summary["critical_hours"]))


def description(summary: dict[str, Any]) -> str:
    test = summary["settings"]
    clearing = (
        f"{test['step_minutes']}-minute periods are cleared {'one by one' if test['rolling'] else 'all at once'}."
    )
    if test["sampler"] == "actual":
        return f"The load and renewable output that really occurred in {covered(summary)}; {clearing}"
    source = (
        f"a {test['cone_degrees']:g}° cone around the worst stressors" if test["sampler"] == "cone" else "the whole set"
    )
    size = "sized by the run's coverage" if test["rd"] is None else f"Rd = {test['rd']:g}, Rw = {test['rw']:g}"
    bounds = f"{size}, seed {test['seed']}"
    return f"{test['samples']:,} samples of {covered(summary)}, uniform over {source} ({bounds}); {clearing}"


def outcome_table(summary: dict[str, Any]) -> ReportTable:
    labels = ["Day-ahead", "Mean exposure", "Std", "Worst 5%", "Saving", "95% low", "95% high"]
    rows = []
    for label, one in summary["schedules"].items():
        saved, exposure = summary["saving_against"].get(label, {}), one["exposure"]
        tail = [exposure[key] for key in ("mean", "std", "cvar95")]
        rows.append([label, one["day_ahead_cost"], *tail, saved.get("mean"), *(saved.get("ci95") or (None, None))])
    title = f"In dollars, with exposure in {covered(summary)}; "
    title += f"the saving is that of the {rows[0][0]} schedule against each other one"
    if summary["settings"]["samples"] == 1:
        labels, rows = ["Day-ahead", "Exposure", "Saving"], [[*row[:3], row[5]] for row in rows]
    return ReportTable("outcome", title, [Column("Schedule", TEXT), *(Column(label, WHOLE) for label in labels)], rows)
