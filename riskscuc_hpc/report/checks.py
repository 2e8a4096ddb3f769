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
RELIABILITY = {
    "loss_of_load_hours": Column("Loss of load (h)", ",.3f"),
    "unserved_energy_mwh": Column("Unserved energy (MWh)", ",.2f"),
}
COMPARED = {
    "total_cost": Column("Day-ahead cost plus exposure", WHOLE),
    "operating_cost": Column("Operating cost", WHOLE),
    "consumer_bill": Column("Consumer bill", WHOLE),
    **RELIABILITY,
}
FEW_DAYS = 10


def with_intervals(figures: dict[str, Column], means: list[dict[str, Any]]) -> tuple[list[Column], list[list[Any]]]:
    """Three columns for each figure, and a row for each of `means`, which hold a `mean` and a `ci95` by figure."""
    columns = [Column(label, one.spec) for one in figures.values() for label in (one.label, "95% low", "95% high")]
    return columns, [[value for key in figures for value in _with_ends(row[key])] for row in means]


def _with_ends(found: dict[str, Any]) -> list[float | None]:
    return [found["mean"], *(found["ci95"] or (None, None))]


def foresight_sentence(summary: dict[str, Any]) -> str:
    if (hours := summary["foresight_hours"]) is None:
        return "A day's periods are cleared at once, so ramps and storage foresee the rest of the day."
    return f"Real time sees only {counted(hours, 'hour')} past the one that it clears."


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
    if summary["foresight_hours"] is not None:
        lines.append(foresight_sentence(summary))
    for one in summary["schedules"]:
        if seen := one["days_seen"]:
            lines.append(
                f"Warning: {one['name']} was chosen with {'all' if seen == count else f'{seen:,}'} of these days "
                "in view, so they flatter it. Judge it on other days."
            )
    if summary["forecast_bias"]:
        lines.append(bias_sentence(summary["forecast_bias"]))
    for one in summary["schedules"]:
        lines += _violations(one["name"], one["violations"], "day-ahead cost or bill")
    text = f"{BILL_WARNINGS.get(summary['bill'], BILL_IN_WORDS)} {REPLAY_TERMS}"
    parts: list[ReportTable | Sentences | None] = [
        ReportTable("replay", title, [SCHEDULE, *columns.values()], rows),
        Sentences(lines),
    ]
    if count > 1 and summary["schedules"][0]["reliability"]:
        parts += [*_reliability(summary["schedules"]), _paired(summary["schedules"])]
    return Section("Schedules", text, parts)


def _reliability(schedules: list[dict[str, Any]]) -> tuple[ReportTable, Sentences]:
    columns, cells = with_intervals(RELIABILITY, [one["reliability"] for one in schedules])
    rows, lines = [[one["name"], *row] for one, row in zip(schedules, cells)], []
    for one in schedules:
        if not (days := one["reliability"]["days_with_unmet_load"]):
            lines.append(
                f"Under {one['name']} no day has unmet load. With 95% confidence, the chance of one is below "
                f"{one['reliability']['probability_at_most']:.2%}."
            )
        elif days < FEW_DAYS:
            lines.append(
                f"Under {one['name']} load is unmet on only {counted(days, 'day')}, so its intervals are rough."
            )
    title = "Expected loss of load and unserved energy, a day"
    return ReportTable("reliability", title, [SCHEDULE, *columns], rows), Sentences(lines)


def _paired(schedules: list[dict[str, Any]]) -> ReportTable | None:
    first, *others = schedules
    rows = [
        [
            one["name"],
            column.label,
            *(None if value is None else format(value, f"z{column.spec}") for value in _with_ends(one["saving"][key])),
        ]
        for one in others
        for key, column in COMPARED.items()
        if key in one["saving"]
    ]
    columns = [SCHEDULE, Column("Figure", TEXT), *map(Column, ("Saving", "95% low", "95% high"))]
    title = f"What each saves a day against {first['name']}, on the same days"
    return ReportTable("savings", title, columns, rows) if rows else None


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
