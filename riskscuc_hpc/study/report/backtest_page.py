"""The page of a backtest."""

from collections.abc import Iterable
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..backtest.records import Finished
from ..backtest.wording import bias_sentences, coverage_sentence, solver_sentences
from ..page import Chart, Page, Section
from ..settlement.wording import EXPOSURE, MEANING, TWO_SETTLEMENT
from ..table import ReportTable
from .style import PURPLE, colour, dollar_axis, dollars, legend_beside, panels

OBSERVED, MOST_TICKS = "#1c2430", 6
SPARE = (PURPLE, "#e69f00", "#56b4e9", "#8c6d31", "#7f7f7f", "#6a3d9a")
HEDGE_SCOPE = "The risk-aware policy hedges its critical hours alone, and is judged here on all hours."
SCENARIO_SCOPE = (
    "The stochastic policy's scenarios are day-ahead dispatches, in which no unit starts late. It therefore commits "
    "units for errors that real time could meet with fast starts."
)
REAL_TIME = (
    "All policies face the same market: the reserve rule's extra reserve is released in real time. A day's periods are "
    "cleared at once, so ramps and storage foresee the rest of the day. Reserve shortfall is summed over the case's "
    "products, and is 0 in real time unless reserves are held there."
)
BOOKS = (
    f"{MEANING[TWO_SETTLEMENT]} What consumers pay, less what units earn, is the congestion rent. tables/units.csv "
    "settles each unit."
)


def backtest_page(finished: Finished, summary: dict[str, Any], tables: dict[str, ReportTable]) -> Page:
    about = f"A backtest from {summary['first_day']} to {summary['last_day']}."
    if not summary["complete"]:
        about += f" It is unfinished: these are {summary['days']} of {finished.days_asked} days."
    label, key = _measure(summary)
    facts = {f"{label}, {name}": dollars(totals[key]) for name, totals in summary["policies"].items()}
    observed = summary["observed"]
    if observed["days"]:
        some = f", {observed['days']} of {summary['days']} days" * (observed["days"] < summary["days"])
        facts[f"At observed prices{some}"] = dollars(observed["exposure"])
    costs = (
        "Each policy commits each day from what was known the day before, starts where its own last day ended, and is "
        f"cleared in all hours against the actual series. {EXPOSURE} "
        "A saving is in day-ahead cost plus exposure. An operating saving is in the real-time "
        "cost plus that of the commitment's starts and stops. Intervals are Student's, and take the days "
        "as independent; where a few days of shortage make most of the total, they are rough."
    )
    cautions = [*summary["warnings"], *bias_sentences(summary), *solver_sentences(summary)]
    if "risk-aware" in summary["policies"] and any(len(day.critical_hours) < len(day.times) for day in finished.days):
        cautions.append(HEDGE_SCOPE)
    if "stochastic" in summary["policies"] and any(day.has_fast_starts for day in finished.days):
        cautions.append(SCENARIO_SCOPE)
    prices = "tables/prices.csv has these figures."
    if not observed["days"]:
        prices += " No day has all its observed prices; name a series of them under [realtime] observed_prices."
    is_settled = any(totals["bill"] == TWO_SETTLEMENT for totals in summary["policies"].values())
    sections = [Section("Read this first", " ".join(cautions))] if cautions else []
    sections += [
        Section("Cost and exposure", costs, [_trade_off(summary), tables["totals"], tables["per-day"]]),
        Section("Real time", REAL_TIME, [tables["operation"]]),
        Section("Who pays, and who earns", BOOKS if is_settled else "", [tables["books"]]),
        Section("Prices", prices, [_prices(finished)]),
        Section("Coverage", coverage_sentence(summary), [tables["coverage"]] if summary["coverage"] else []),
        Section("Days", "", [_daily(summary), tables["daily"]]),
    ]
    if summary["notes"]:
        sections.append(Section("Notes on the input", " ".join(f"{note.rstrip('.')}." for note in summary["notes"])))
    return Page(summary["case"], about, facts, sections)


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


def _daily(summary: dict[str, Any]) -> Chart:
    days, (label, key) = summary["daily"], _measure(summary)
    lines = {name: [day["policies"][name][key] for day in days] for name in summary["policies"]}
    if summary["observed"]["days"] and key == "exposure":
        lines["observed"] = [day["observed_exposure"] for day in days]
    axes, chart = _lines("days", label, f"Each day's {label.lower()}", lines, "o-")
    _name_days(axes, list(range(len(days))), [day["day"] for day in days])
    return chart


def _prices(finished: Finished) -> Chart:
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
