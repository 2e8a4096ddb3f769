"""The page of a replay, made from its summary."""

from pathlib import Path
from typing import Any

from ...uncertainty.days import bias_sentence
from ..page import Account, Page, Section
from ..settlement.wording import EXPOSURE, MEANING, ONE_SIDED
from ..table import TEXT, WHOLE, Column, ReportTable
from .wording import MEANS, schedules_table, violation_lines

MEANINGS = (
    f"{EXPOSURE} Day-ahead cost and operating cost are costs of production: the first at the forecast, and the "
    "second of starts, stops and the real-time dispatch."
)
BOOKS = {
    "mean_unmet_load_mwh": Column("Unmet (MWh)", ",.1f"),
    "mean_consumer_bill": Column("Consumers pay", WHOLE),
    "mean_unit_earnings": Column("Units earn", WHOLE),
    "mean_congestion_rent": Column("Congestion rent", WHOLE),
}


def write_report(summary: dict[str, Any], folder: Path) -> None:
    schedules, hours = summary["schedules"], len(summary["hours"])
    text = f"{MEANING[summary['bill']]} {MEANINGS}"
    if summary["days"] > 1:
        text += f" {MEANS}"
    if summary["forecast_bias"]:
        text += f" {bias_sentence(summary['forecast_bias'])}"
    warnings = violation_lines(summary)
    sections = [
        Section("Schedules", text, [schedules_table(summary), Account("Warnings", warnings) if warnings else None])
    ]
    if billed := [one for one in schedules if one["day_ahead_bill_by_zone"]]:
        columns = [Column("Zone", TEXT), *(Column(one["name"], WHOLE) for one in billed)]
        rows = [
            [zone or "(no zone)", *(one["day_ahead_bill_by_zone"].get(zone) for one in billed)]
            for zone in billed[0]["day_ahead_bill_by_zone"]
        ]
        table = ReportTable("zones", f"Consumers' day-ahead bill over all {hours} hours ($)", columns, rows, "")
        if summary["bill"] == ONE_SIDED:
            sections.append(Section("Who pays", "zones.csv also has each zone's exposure.", [table]))
        else:
            text = (
                "What consumers pay, less what units earn, is the congestion rent. units.csv settles each unit, and "
                "zones.csv has each zone's whole bill, unmet load and exposure."
            )
            sections.append(Section("Who pays, and who earns", text, [_books_table(billed), table]))
    rows = [[one["name"], day, folder] for one in schedules for day, folder in one["tables"].items()]
    columns = [Column(label, TEXT) for label in ("Schedule", "Day", "Folder")]
    table = ReportTable(
        "days", "Real-time dispatch, prices and flows, first for each schedule's worst day", columns, rows
    )
    sections.append(Section("Single days", "days.csv has the totals of every day.", [table]))
    if summary["notes"]:
        sections.append(Section("Notes on the input", " ".join(f"{note.rstrip('.')}." for note in summary["notes"])))
    facts = {"Schedules": f"{len(schedules):,}", "Days": f"{summary['days']:,}", "Hours of each day": str(hours)}
    Page(summary["case"], "A replay of whole days in the full market.", facts, sections).write(folder, pdf=False)


def _books_table(schedules: list[dict[str, Any]]) -> ReportTable:
    rows = [[one["name"], *(one[key] for key in BOOKS)] for one in schedules]
    return ReportTable("days", "Both markets, in dollars a day", [Column("Schedule", TEXT), *BOOKS.values()], rows, "")
