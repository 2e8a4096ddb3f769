"""The tables of a backtest. Dollars throughout."""

from math import isnan
from typing import Any

import numpy as np

from ...case import Floats
from ..settlement.ledger import ledger_rows
from ..settlement.wording import ONE_SIDED, TWO_SETTLEMENT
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
UNMET = {"unmet_load_mwh": FIGURES["unmet_load_mwh"]}
BOOKS = {
    **UNMET,
    "consumer_bill": Column("Consumers pay", WHOLE),
    "unit_earnings": Column("Units earn", WHOLE),
    "congestion_rent": Column("Congestion rent", WHOLE),
}
LEDGER = (
    *("Day-ahead (MWh)", "Deviation (MWh)"),
    *("Day-ahead revenue", "Reserve revenue", "Uplift", "Real-time revenue", "Earnings"),
)
POLICY, DAY = Column("Policy", TEXT), Column("Day", TEXT)


def backtest_tables(finished: Finished, summary: dict[str, Any]) -> list[ReportTable]:
    of_summary = (totals_table, operation_table, _books, _per_day, _daily)
    return [*(table(summary) for table in of_summary), _units(finished), _coverage(finished), _prices(finished)]


def totals_table(summary: dict[str, Any]) -> ReportTable:
    return _totals(
        "totals",
        f"Totals from {summary['first_day']} to {summary['last_day']}, over all hours, in dollars",
        FIGURES,
        summary,
    )


def operation_table(summary: dict[str, Any]) -> ReportTable:
    figures = OPERATION | UNMET | _mark(summary)
    return _totals("operation", "Real time; operating cost is its cost with starts and stops", figures, summary)


def _books(summary: dict[str, Any]) -> ReportTable:
    figures = BOOKS | _mark(summary)
    rows = [[policy, *(totals[key] for key in figures)] for policy, totals in summary["policies"].items()]
    return ReportTable("books", "Both markets, in dollars", [POLICY, *figures.values()], rows)


def _mark(summary: dict[str, Any]) -> dict[str, Column]:
    """A column that is needed only where some bill is one-sided."""
    if all(totals["bill"] in (TWO_SETTLEMENT, None) for totals in summary["policies"].values()):
        return {}
    return {"bill": Column("Kind of bill", TEXT)}


def _units(finished: Finished) -> ReportTable:
    """A policy with a day that an earlier release cleared has no totals."""
    rows = []
    for policy, outcomes in finished.outcomes.items():
        days = [outcome.settled for outcome in outcomes if outcome.settled]
        if len(days) < len(outcomes):
            continue
        totals: dict[tuple[str, str], Floats] = {}
        for day in days:
            for account, amounts in zip(zip(day.names, day.kinds), day.ledger):
                totals[account] = totals.get(account, 0.0) + amounts
        names, kinds = zip(*totals)
        rows += [[policy, *row] for row in ledger_rows(names, kinds, np.array(list(totals.values())))]
    columns = [POLICY, Column("Unit", TEXT), Column("Kind", TEXT), *(Column(label, WHOLE) for label in LEDGER)]
    return ReportTable("units", "What each unit earns over all days, in dollars", columns, rows)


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
    is_one_sided = summary["policies"][summary["reference"]]["bill"] == ONE_SIDED
    labels["bill_saving"] = "Saving on the one-sided bill" if is_one_sided else "Saving on the consumer bill"
    columns = [Column(text, WHOLE) for label in labels.values() for text in (label, "95% low", "95% high")]
    columns += UNMET.values()
    rows = []
    for name, totals in summary["policies"].items():
        parts = [totals["per_day"][key] for key in labels]
        means = [value for part in parts for value in (part["mean"], *(part["ci95"] or (None, None)))]
        rows.append([name, *means, totals["unmet_load_mwh"] / summary["days"]])
    title = f"Dollars a day; extra cost and savings are against the {summary['reference']} policy"
    return ReportTable("per-day", title, [POLICY, *columns], rows)


def _daily(summary: dict[str, Any]) -> ReportTable:
    columns = [DAY, POLICY, *FIGURES.values(), Column("Status", TEXT), Column("Gap (%)", ".3f")]
    later = OPERATION | _mark(summary)
    columns += later.values()
    rows = [
        [day["day"], name, *(figures[key] for key in FIGURES), figures["status"], 100 * figures["gap"]]
        + [figures[key] for key in later]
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
