"""What a replay, a stress test and the exact adversary found. None of them has a figure."""

from typing import Any

from ..storage.migration import BILL_WARNINGS
from ..study.settlement import TWO_SETTLEMENT
from ..study.stress import StressTest
from ..study.words import counted, hours_in_words
from ..uncertainty.days import bias_sentence
from .overview import audit_line, replay_lines
from .page import (
    BILL_IN_WORDS,
    EXPOSURE_IN_WORDS,
    NO_ZONE,
    TEXT,
    WHOLE,
    Column,
    Page,
    ReportTable,
    Section,
    Sentences,
    notes_section,
)

REPLAY_TERMS = (
    f"{EXPOSURE_IN_WORDS} Day-ahead cost and operating cost are costs of production: the first at the forecast, and "
    "the second of starts, stops and the real-time dispatch."
)
UNMET_MWH = Column("Unmet (MWh)", ",.1f")
BOOK_COLUMNS = {
    "unmet_load_mwh": UNMET_MWH,
    "consumer_bill": Column("Consumers pay", WHOLE),
    "unit_earnings": Column("Units earn", WHOLE),
    "congestion_rent": Column("Congestion rent", WHOLE),
}
SCHEDULE = Column("Schedule", TEXT)


def _violations(name: str, violations: list[str], loss: str) -> list[str]:
    if not violations:
        return []
    return [f"Warning: the case does not allow {name}, so it has no {loss}:", *(f"  {one}" for one in violations)]


def replay_overview(summary: dict[str, Any]) -> Section:
    count, labels, lines = summary["days"], {"day_ahead_cost": "Day-ahead cost", "mean_exposure": "Exposure"}, []
    if count > 1:
        tail = f"Worst {1 - summary['beta']:.0%}"
        labels |= {"mean_exposure": "Mean exposure", "cvar_exposure": tail, "worst_exposure": "Worst day"}
        lines.append("Operating cost, the bill and unmet load are means over the days.")
    bill = "Consumer bill" if summary["bill"] == TWO_SETTLEMENT else f"{summary['bill'].capitalize()} bill"
    labels |= {"mean_operating_cost": "Operating cost", "mean_consumer_bill": bill}
    columns = {key: Column(label, WHOLE) for key, label in labels.items()} | {"mean_unmet_load_mwh": UNMET_MWH}
    against = "the day as it happened" if summary["actual"] else counted(count, "scenario day")
    title = f"{summary['case']}, against {against}; dollars over all {len(summary['hours'])} hours"
    rows = [[one["name"], *(one[key] for key in columns)] for one in summary["schedules"]]
    if summary["forecast_bias"]:
        lines.append(bias_sentence(summary["forecast_bias"]))
    for one in summary["schedules"]:
        lines += _violations(one["name"], one["violations"], "day-ahead cost or bill")
    text = f"{BILL_WARNINGS.get(summary['bill'], BILL_IN_WORDS)} {REPLAY_TERMS}"
    return Section(
        "Schedules", text, [ReportTable("replay", title, [SCHEDULE, *columns.values()], rows), Sentences(lines)]
    )


def replay_page(summary: dict[str, Any]) -> Page:
    schedules, hours = summary["schedules"], len(summary["hours"])
    rows = [[one["name"], day, folder] for one in schedules for day, folder in one["tables"].items()]
    title = "Real-time dispatch, prices and flows, first for each schedule's worst day"
    days = ReportTable("days", title, [SCHEDULE, Column("Day", TEXT), Column("Folder", TEXT)], rows)
    sections = [
        replay_overview(summary),
        _who_pays([one for one in schedules if one["day_ahead_bill_by_zone"]], hours),
        Section("Single days", "days.csv has the totals of every day.", [days]),
        notes_section(summary["notes"]),
    ]
    facts = {"Schedules": f"{len(schedules):,}", "Days": f"{summary['days']:,}", "Hours of each day": str(hours)}
    return Page(summary["case"], "A replay of whole days in the full market.", facts, sections)


def _who_pays(billed: list[dict[str, Any]], hours: int) -> Section | None:
    if not billed:
        return None
    rows = [[one["name"], *(one[f"mean_{key}"] for key in BOOK_COLUMNS)] for one in billed]
    books = ReportTable("days", "Both markets, in dollars a day", [SCHEDULE, *BOOK_COLUMNS.values()], rows, "")
    columns = [Column("Zone", TEXT), *(Column(one["name"], WHOLE) for one in billed)]
    bills = [one["day_ahead_bill_by_zone"] for one in billed]
    rows = [[zone or NO_ZONE, *(bill.get(zone) for bill in bills)] for zone in bills[0]]
    zones = ReportTable("zones", f"Consumers' day-ahead bill over all {hours} hours ($)", columns, rows, "")
    text = (
        "What consumers pay, less what units earn, is the congestion rent. units.csv settles each unit, and "
        "zones.csv has each zone's whole bill, unmet load and exposure."
    )
    return Section("Who pays, and who earns", text, [books, zones])


def stress_overview(test: StressTest) -> Section:
    summary = test.summary
    labels = {"day_ahead_cost": "Day-ahead cost", "exposure": "Exposure", "total_cost": "Total cost"}
    title = f"{summary['case']}, in dollars, with exposure in {hours_in_words(summary['critical_hours'])}"
    costs = ReportTable.of("exposure", title, [{Column(label): summary[key] for key, label in labels.items()}])
    lines = _violations("this commitment", test.violations, "day-ahead cost")
    if not lines and summary["unmet_load_mwh"] > 1e-6:
        lines.append(f"Warning: the commitment leaves {summary['unmet_load_mwh']:,.2f} MWh of forecast load unmet.")
    if test.exposure > 0:
        period = int(test.bus_exposure.sum(axis=1).argmax())
        prices = test.prices_per_mwh[period]
        lines.append(
            f"At the worst point, in hour {test.times[period]}, load changes by "
            f"{test.load_change_mw[period].sum():+z,.1f} MW and wind and solar by "
            f"{test.renewable_change_mw[period].sum():+z,.1f} MW. "
            f"The price reaches {prices.max():,.2f} $/MWh, at bus {test.bus_names[prices.argmax()]}."
        )
    lines += [audit_line(test.exposure, **summary["audit"]), *replay_lines(summary), *summary["warnings"]]
    return Section("Stress test", parts=[costs, Sentences(lines)])


def exact_overview(found: dict[str, Any]) -> Section:
    columns = [SCHEDULE, *map(Column, ("Grid", "Whole set", "Missed")), Column("", TEXT)]
    verdicts = {True: "exact", False: "a lower bound: the search did not close"}
    rows = [
        [label, one["grid_exposure"], one["exposure"], one["missed"], verdicts[one["exact"]]]
        for label, one in found["schedules"].items()
    ]
    title = f"Worst-case exposure in {hours_in_words(found['critical_hours'])}, in dollars"
    return Section("The exact adversary", parts=[ReportTable("exact", title, columns, rows)])
