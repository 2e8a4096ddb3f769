"""The tables and the page of a backtest. Dollars throughout."""

from collections.abc import Iterable
from itertools import cycle
from math import isfinite, isnan
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..case import Floats
from ..storage.migration import BILL_WARNINGS
from ..study.backtest.folder import Finished
from ..study.settlement import TWO_SETTLEMENT, ledger_rows
from .checks import BOOK_COLUMNS, UNMET_MWH, foresight_sentence, with_intervals
from .page import (
    BILL_IN_WORDS,
    EXPOSURE_IN_WORDS,
    TEXT,
    WHOLE,
    Chart,
    Column,
    Page,
    ReportTable,
    Section,
    Sentences,
    notes_section,
)
from .style import PURPLE, colour, dollar_axis, dollars, legend_beside, panels

MAIN_FIGURES = {
    "day_ahead_cost": Column("Day-ahead cost", WHOLE),
    "real_time_cost": Column("Real-time cost", WHOLE),
    "exposure": Column("Exposure", WHOLE),
    "critical_exposure": Column("In critical hours", WHOLE),
    "unmet_load_mwh": UNMET_MWH,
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
LEDGER = (
    *("Day-ahead (MWh)", "Deviation (MWh)"),
    *("Day-ahead revenue", "Reserve revenue", "Uplift", "Real-time revenue", "Earnings"),
)
POLICY = Column("Policy", TEXT)
DAY = Column("Day", TEXT)
OBSERVED = "#1c2430"
MOST_TICKS = 6
SPARE = (PURPLE, "#e69f00", "#56b4e9", "#8c6d31", "#7f7f7f", "#6a3d9a")
HEDGE_SCOPE = "The risk-aware policy hedges its critical hours alone, and is judged here on all hours."
SCENARIO_SCOPE = (
    "The stochastic policy's scenarios are day-ahead dispatches, in which no unit starts late. It therefore commits "
    "units for errors that real time could meet with fast starts."
)
TERMS = (
    "Each policy commits each day from what was known the day before, starts where its own last day ended, and is "
    f"cleared in all hours against the actual series. {EXPOSURE_IN_WORDS} All policies face the same market: the "
    "reserve rule's extra reserve is released in real time. Reserve shortfall is summed over the case's products, and "
    "is 0 in real time unless reserves are held there."
)
SAVINGS = (
    "A saving is in day-ahead cost plus exposure. An operating saving is in the real-time cost plus that of the "
    "commitment's starts and stops. Intervals are Student's, and take the days as independent; where a few days of "
    "shortage make most of the total, they are rough."
)
WHO_PAYS = (
    f"{BILL_IN_WORDS} What consumers pay, less what units earn, is the congestion rent. "
    "tables/units.csv settles each unit."
)


def backtest_overview(summary: dict[str, Any]) -> Section:
    warnings = Sentences([f"Warning: {warning}" for warning in summary["warnings"]])
    findings = Sentences([coverage_sentence(summary), *bias_sentences(summary), *solver_sentences(summary)])
    foresight = Sentences([foresight_sentence(summary)]) if summary["whole_day_foresight"] else None
    return Section("Totals", parts=[warnings, *_totals(summary), foresight, *_by_foresight(summary), findings])


def backtest_page(finished: Finished, summary: dict[str, Any], tables: dict[str, ReportTable]) -> Page:
    about = f"A backtest from {summary['first_day']} to {summary['last_day']}."
    if not summary["complete"]:
        about += f" It is unfinished: these are {summary['days']} of {finished.days_asked} days."
    label, key = _measure(summary)
    facts = {f"{label}, {name}": dollars(totals[key]) for name, totals in summary["policies"].items()}
    prices, terms = "tables/prices.csv has these figures.", [TERMS, foresight_sentence(summary)]
    if summary["observed"]["days"]:
        facts[f"At observed prices{_observed_days(summary)}"] = dollars(summary["observed"]["exposure"])
    else:
        prices += " No day has all its observed prices; name a series of them under [realtime] observed_prices."
    if "risk-aware" in summary["policies"] and any(len(day.critical_hours) < len(day.times) for day in finished.days):
        terms.append(HEDGE_SCOPE)
    if "stochastic" in summary["policies"] and any(day.has_fast_starts for day in finished.days):
        terms.append(SCENARIO_SCOPE)
    sections = [
        backtest_overview(summary),
        Section("How the days are run", parts=[Sentences(terms)]),
        Section("Cost and exposure", SAVINGS, [_trade_off(summary), tables["per-day"]]),
        Section("Who pays, and who earns", WHO_PAYS, [tables["books"]]),
        Section("Prices", prices, [_price_chart(finished)]),
        Section("Coverage", parts=[tables["coverage"]]) if summary["coverage"] else None,
        Section("Days", parts=[_daily_chart(summary), tables["daily"]]),
        notes_section(summary["notes"]),
    ]
    return Page(summary["case"], about, facts, sections)


def coverage_sentence(summary: dict[str, Any]) -> str:
    if (coverage := summary["coverage"]) is None:
        return "The history has no forecast errors from which to size an uncertainty set."
    errors = "wind and solar errors" if summary["load_is_forecast"] else "errors"
    text = f"The {errors} of {coverage['reached']:.1%} of the {coverage['critical_hours']:,} critical hours lay inside "
    text += "the day's uncertainty set"
    if coverage["of_history"] is not None:
        text += f", which held {coverage['of_history']:.1%} of the earlier ones"
    if summary["load_is_forecast"]:
        return f"{text}."
    above = coverage["hours_above_most_load"]
    how_often = f"In {above:,} of them, actual load" if above else "Actual load never"
    return f"{text}. {how_often} exceeded the highest load in the uncertainty set."


def bias_sentences(summary: dict[str, Any]) -> list[str]:
    if summary["load_is_forecast"] or (bias := summary["load_bias"]) is None:
        return []
    side = "above" if bias["mean_mw"] > 0 else "below"
    return [
        f"Actual load was above its forecast in {bias['share_above_forecast']:.0%} of the hours, "
        f"and on average {abs(bias['mean_mw']):,.1f} MW {side} it."
    ]


def solver_sentences(summary: dict[str, Any]) -> list[str]:
    """Where a policy was not carried out as stated."""
    sentences = []
    for name, totals in summary["policies"].items():
        sentences += _gap_sentences(name, totals, summary["settings"].get("objective"))
        if totals["extra_reserve_short_mwh"] > 1e-3:
            sentences.append(
                f"The reserve rule fell {totals['extra_reserve_short_mwh']:,.1f} MWh short of its reserve."
            )
        if totals["over_daily_limits_mwh"] > 1e-3:
            sentences.append(
                f"Under the {name} policy, real time passed daily energy limits by "
                f"{totals['over_daily_limits_mwh']:,.1f} MWh, at the price of unmet load."
            )
    return sentences


def _gap_sentences(name: str, totals: dict[str, Any], objective: str | None) -> list[str]:
    short, converged, largest = totals["days_outside_gap"], totals["days_converged"], totals["largest_gap"]
    if not short:
        return []
    if name == "scenario" and objective == "exposure":
        return [f"{short} of the {name} solves stopped at the time limit, before their search had settled."]
    worst = f"The widest gap was {largest:.2%}." if isfinite(largest) else "At least one had no bound."
    endings = []
    if converged:
        endings.append(f"{converged} converged at a wider gap than was asked")
    if short > converged and name == "tuned-rule":
        endings.append(f"{short - converged} stopped before every multiple was tried and the best was within the gap")
    elif short > converged:
        endings.append(f"{short - converged} stopped short of the gap")
    return [f"Of the {name} solves, {' and '.join(endings)}. {worst}"]


def backtest_tables(finished: Finished, summary: dict[str, Any]) -> list[ReportTable]:
    books = _by_policy("books", "Both markets, in dollars", BOOK_COLUMNS | _kind_of_bill(summary), summary["policies"])
    of_days = [_units(finished), _coverage(finished), _prices(finished)]
    return [*_totals(summary), books, _per_day(summary), *_by_foresight(summary), _daily(summary), *of_days]


def _by_policy(name: str, title: str, figures: dict[str, Column], policies: dict[str, dict[str, Any]]) -> ReportTable:
    rows = [[policy, *map(totals.get, figures)] for policy, totals in policies.items()]
    return ReportTable(name, title, [POLICY, *figures.values()], rows)


def _observed_days(summary: dict[str, Any]) -> str:
    days = summary["observed"]["days"]
    return f", {days} of the days" if days < summary["days"] else ""


def _totals(summary: dict[str, Any]) -> list[ReportTable]:
    policies = dict(summary["policies"])
    if summary["observed"]["days"]:
        policies[f"observed{_observed_days(summary)}"] = summary["observed"]
    title = f"Totals from {summary['first_day']} to {summary['last_day']}, over all hours, in dollars"
    operation = OPERATION | {"unmet_load_mwh": UNMET_MWH} | _kind_of_bill(summary)
    return [
        _by_policy("totals", title, MAIN_FIGURES, policies),
        _by_policy("operation", "Real time; operating cost is its cost with starts and stops", operation, policies),
    ]


def _kind_of_bill(summary: dict[str, Any]) -> dict[str, Column]:
    """A column that is needed only where some bill is of another kind than today's."""
    if all(totals["bill"] in (TWO_SETTLEMENT, None) for totals in summary["policies"].values()):
        return {}
    return {"bill": Column("Kind of bill", TEXT)}


def _units(finished: Finished) -> ReportTable:
    """A policy with a day that is not settled has no rows."""
    rows = []
    for policy, outcomes in finished.outcomes.items():
        totals: dict[tuple[str, str], Floats] = {}
        for day in (outcome.settled for outcome in outcomes):
            for account, amounts in zip(zip(day.names, day.kinds), day.ledger):
                totals[account] = totals.get(account, 0.0) + amounts
        (names, kinds), ledger = zip(*totals), np.array(list(totals.values()))
        if not np.isnan(ledger).any():
            rows += [[policy, *row] for row in ledger_rows(names, kinds, ledger)]
    columns = [POLICY, Column("Unit", TEXT), Column("Kind", TEXT), *(Column(label, WHOLE) for label in LEDGER)]
    return ReportTable("units", "What each unit earns over all days, in dollars", columns, rows)


def _per_day(summary: dict[str, Any]) -> ReportTable:
    labels = {"extra_day_ahead_cost": "Extra day-ahead cost", "exposure": "Exposure", "saving": "Saving"}
    if summary["load_is_forecast"]:  # with no exposure, a saving would only repeat the extra cost
        del labels["exposure"], labels["saving"]
    labels["operating_saving"] = "Operating saving"
    kind = summary["policies"][summary["reference"]]["bill"]
    labels["bill_saving"] = f"Saving on the {kind if kind in BILL_WARNINGS else 'consumer'} bill"
    policies, figures = summary["policies"], {key: Column(label, WHOLE) for key, label in labels.items()}
    columns, means = with_intervals(figures, [totals["per_day"] for totals in policies.values()])
    unmet_mwh = [totals["unmet_load_mwh"] / summary["days"] for totals in policies.values()]
    rows = [[name, *cells, mwh] for name, cells, mwh in zip(policies, means, unmet_mwh)]
    title = f"Dollars a day; extra cost and savings are against the {summary['reference']} policy"
    return ReportTable("per-day", title, [POLICY, *columns, UNMET_MWH], rows)


def _by_foresight(summary: dict[str, Any]) -> list[ReportTable]:
    if not (whole_day := summary["whole_day_foresight"]):
        return []
    sights = {f"{summary['foresight_hours']} h": summary["policies"], "whole day": whole_day["policies"]}
    cleared = [(name, sight, policies[name]) for name in summary["policies"] for sight, policies in sights.items()]
    sums = {
        "operating_cost": OPERATION["operating_cost"],
        "exposure": MAIN_FIGURES["exposure"],
        "unmet_load_mwh": UNMET_MWH,
    }
    savings = {"saving": Column("Saving", WHOLE), "operating_saving": Column("Operating saving", WHOLE)}
    if summary["load_is_forecast"]:
        del sums["exposure"], savings["saving"]
    columns, saved = with_intervals(savings, [totals["per_day"] for *_, totals in cleared])
    rows = [
        [name, sight, *(totals[key] / summary["days"] for key in sums), *cells]
        for (name, sight, totals), cells in zip(cleared, saved)
    ]
    title = "The same commitments under each foresight, in dollars a day; "
    title += f"savings are against the {summary['reference']} policy"
    return [ReportTable("foresight", title, [POLICY, Column("Foresight", TEXT), *sums.values(), *columns], rows)]


def _daily(summary: dict[str, Any]) -> ReportTable:
    columns = [DAY, POLICY, *MAIN_FIGURES.values(), Column("Status", TEXT), Column("Gap (%)", ".3f")]
    later = OPERATION | _kind_of_bill(summary)
    columns += later.values()
    rows = [
        [day["day"], name, *(figures[key] for key in MAIN_FIGURES), figures["status"], 100 * figures["gap"]]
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


def _measure(summary: dict[str, Any]) -> tuple[str, str]:
    """The label and key of what tells the policies apart."""
    known = all(totals["operating_cost"] is not None for totals in summary["policies"].values())
    return ("Operating cost", "operating_cost") if summary["load_is_forecast"] and known else ("Exposure", "exposure")


def _shades(names: Iterable[str]) -> dict[str, str]:
    """Policies with no colour of their own, such as a user's, take the spare ones in turn."""
    spare, own = cycle(SPARE), {"observed": OBSERVED}
    return {name: own.get(name) or (next(spare) if colour(name) == PURPLE else colour(name)) for name in names}


def _name_days(axes: Axes, places: list[int], days: list[str]) -> None:
    every = -(-len(days) // MOST_TICKS)
    axes.set_xticks(places[::every], days[::every])


def _trade_off(summary: dict[str, Any]) -> Chart:
    figure, (axes,) = panels(3.6, below=0.55)
    dollar_axis(axes, "x")
    dollar_axis(axes, "y")
    exposed = _measure(summary)[1] == "exposure"
    keys = ("extra_day_ahead_cost", "exposure" if exposed else "operating_saving")
    shades, drawn = _shades(summary["policies"]), []
    for name, totals in summary["policies"].items():
        cost, effect = (totals["per_day"][key] for key in keys)
        across, up = (part["ci95"] and (part["ci95"][1] - part["ci95"][0]) / 2 for part in (cost, effect))
        drawn.append(axes.errorbar(cost["mean"], effect["mean"], up, across, "o", color=shades[name], capsize=3)[0])
    axes.set_title("Exposure a day" if exposed else "Operating saving a day")
    axes.set_xlabel(f"Day-ahead cost a day, above that of the {summary['reference']} policy")
    legend_beside(axes, drawn, list(shades))
    effects = "leaves exposed" if exposed else "saves in operation"
    return Chart("trade-off", f"What each policy pays and what it {effects}: means with 95% intervals", figure)


def _daily_chart(summary: dict[str, Any]) -> Chart:
    days, (label, key) = summary["daily"], _measure(summary)
    lines = {name: [day["policies"][name][key] for day in days] for name in summary["policies"]}
    if summary["observed"]["days"] and key == "exposure":
        lines["observed"] = [day["observed_exposure"] for day in days]
    axes, chart = _lines("days", label, f"Each day's {label.lower()}", lines, "o-")
    _name_days(axes, list(range(len(days))), [day["day"] for day in days])
    return chart


def _price_chart(finished: Finished) -> Chart:
    days = finished.days
    lines = {name: np.concatenate([one.price_per_mwh for one in own]) for name, own in finished.outcomes.items()}
    observed = [day.observed_price_per_mwh for day in days if day.observed_price_per_mwh is not None]
    if len(observed) == len(days):
        lines["observed"] = np.concatenate(observed)
    axes, chart = _lines("prices", "$/MWh", "Each hour's real-time price, weighted by actual load", lines, "-")
    starts = np.cumsum([0, *(len(day.times) for day in days[:-1])])
    _name_days(axes, starts.tolist(), [day.day for day in days])
    return chart


def _lines(name: str, title: str, caption: str, lines: dict[str, Any], style: str) -> tuple[Axes, Chart]:
    figure, (axes,) = panels(3.2)
    values = np.array(list(lines.values()), dtype=float)
    dollar_axis(axes, "y", values[np.isfinite(values)])
    for shade, row in zip(_shades(lines).values(), values):
        axes.plot(row, style, color=shade, linewidth=0.9, markersize=3)
    axes.set_title(title)
    legend_beside(axes, list(axes.lines), list(lines))
    return axes, Chart(name, caption, figure)
