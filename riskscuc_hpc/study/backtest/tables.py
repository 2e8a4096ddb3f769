"""The tables of a backtest. Dollars throughout."""

from math import isnan
from typing import Any

from ..table import TEXT, WHOLE, Column, ReportTable
from .records import Finished

FIGURES = {
    "day_ahead_cost": Column("Day-ahead cost", WHOLE),
    "real_time_cost": Column("Real-time cost", WHOLE),
    "exposure": Column("Exposure", WHOLE),
    "critical_exposure": Column("In critical hours", WHOLE),
    "unmet_load_mwh": Column("Unmet (MWh)", ",.1f"),
    "highest_price": Column("Highest price", WHOLE),
}
OPERATION = {
    "operating_cost": Column("Operating cost", WHOLE),
    "fast_start_mwh": Column("Fast starts (MWh)", WHOLE),
    "reserve_short_mwh": Column("Reserve short (MWh)", WHOLE),
    "day_ahead_reserve_short_mwh": Column("Short day-ahead (MWh)", WHOLE),
    "mean_price": Column("Mean price"),
    "consumer_bill": Column("Consumer bill", WHOLE),
}
POLICY, DAY = Column("Policy", TEXT), Column("Day", TEXT)


def backtest_tables(finished: Finished, summary: dict[str, Any]) -> list[ReportTable]:
    of_summary = (totals_table, operation_table, _per_day, _daily)
    return [*(table(summary) for table in of_summary), _coverage(finished), _prices(finished)]


def totals_table(summary: dict[str, Any]) -> ReportTable:
    return _totals(
        "totals",
        f"Totals from {summary['first_day']} to {summary['last_day']}, over all hours, in dollars",
        FIGURES,
        summary,
    )


def operation_table(summary: dict[str, Any]) -> ReportTable:
    return _totals("operation", "Real time; operating cost is its cost with starts and stops", OPERATION, summary)


def _totals(name: str, title: str, figures: dict[str, Column], summary: dict[str, Any]) -> ReportTable:
    rows = [[policy, *(totals[key] for key in figures)] for policy, totals in summary["policies"].items()]
    observed = summary["observed"]
    if observed["days"]:
        some = f", {observed['days']} of the days" * (observed["days"] < summary["days"])
        rows.append([f"observed{some}", *(observed.get(key) for key in figures)])
    return ReportTable(name, title, [POLICY, *figures.values()], rows)


def _per_day(summary: dict[str, Any]) -> ReportTable:
    labels = {"extra_day_ahead_cost": "Extra day-ahead cost", "exposure": "Exposure", "saving": "Saving"}
    if summary["load_is_forecast"]:  # with no exposure, a saving would only repeat the extra cost
        del labels["exposure"], labels["saving"]
    labels["operating_saving"] = "Operating saving"
    labels["bill_saving"] = "Saving on the consumer bill"
    columns = [Column(text, WHOLE) for label in labels.values() for text in (label, "95% low", "95% high")]
    rows = []
    for name, totals in summary["policies"].items():
        parts = [totals["per_day"][key] for key in labels]
        rows.append([name, *(value for part in parts for value in (part["mean"], *(part["ci95"] or (None, None))))])
    title = f"Dollars a day; extra cost and savings are against the {summary['reference']} policy"
    return ReportTable("per-day", title, [POLICY, *columns], rows)


def _daily(summary: dict[str, Any]) -> ReportTable:
    columns = [DAY, POLICY, *FIGURES.values(), Column("Status", TEXT), Column("Gap (%)", ".3f")]
    columns += OPERATION.values()
    rows = [
        [day["day"], name, *(figures[key] for key in FIGURES), figures["status"], 100 * figures["gap"]]
        + [figures[key] for key in OPERATION]
        for day in summary["daily"]
        for name, figures in day["policies"].items()
    ]
    return ReportTable("daily", "Each day, in dollars", columns, rows)


def _coverage(finished: Finished) -> ReportTable:
    counts = (Column(label, WHOLE) for label in ("Critical hours", "Inside the set", "Above its most load"))
    rows = []
    for day in finished.days:
        if reached := day.reached:
            past = None if reached.past_share is None else 100 * reached.past_share
            rows.append([day.day, past, len(day.critical_hours), reached.hours_held, reached.hours_above_most_load])
    return ReportTable("coverage", "Each day against its set", [DAY, Column("History held (%)", ".1f"), *counts], rows)


def _prices(finished: Finished) -> ReportTable:
    rows: list[list[Any]] = []
    for place, day in enumerate(finished.days):
        simulated = [outcomes[place].price_per_mwh.tolist() for outcomes in finished.outcomes.values()]
        known = day.observed_price_per_mwh
        observed = [None] * len(day.times) if known is None else [None if isnan(one) else one for one in known.tolist()]
        rows += map(list, zip(day.times, *simulated, observed))
    columns = [Column("Time", TEXT), *map(Column, (*finished.outcomes, "observed"))]
    return ReportTable("prices", "Real-time prices weighted by load ($/MWh)", columns, rows)
