"""The section on reserves."""

import numpy as np

from ...case import Case, Floats, Reserve, Schedule
from ...storage.sheets import required_mw, short_mw
from ..page import Chart, Section
from ..settlement.dayahead import DayAhead
from ..table import TEXT, WHOLE, Column, ReportTable
from .style import SERIES, dollar_axis, hour_axis, legend_beside, panels


def reserves_section(case: Case, schedule: Schedule, books: DayAhead) -> Section | None:
    if not case.reserves:
        return None
    prices, short, held = schedule.reserve_prices_per_mwh, short_mw(case, schedule), schedule.reserve_mw
    offline = 100 * (held * ~schedule.on).sum(axis=(1, 2)) / held.sum(axis=(1, 2)).clip(min=1e-6)
    columns: dict[Column, list[str] | Floats] = {
        Column("Product", TEXT): [product.name for product in case.reserves],
        Column("Kind", TEXT): [_kind(product) for product in case.reserves],
        Column("Peak need (MW)", WHOLE): required_mw(case).max(axis=1),
        Column("Held offline (%)", WHOLE): offline,
        Column("Short (MWh)", ",.1f"): short.sum(axis=1),
    }
    text = "Every requirement is met in every hour. "
    if hours := int(short.any(axis=0).sum()):
        text = f"Reserve falls short in {hours} of {case.hours} hours, by up to {short.max():,.1f} MW of one product. "
    if prices is None or books.reserve_payments is None:
        text += "This schedule comes from a release that kept no reserve prices, so its reserve earns nothing here. "
    else:
        columns[Column("Mean price ($/MWh)")] = prices.mean(axis=1)
        columns[Column("Highest price ($/MWh)")] = prices.max(axis=1)
        columns[Column("Payments ($)", WHOLE)] = books.reserve_payments
        text += "A product's price is what one more MW of its requirement would cost, with the commitment fixed. "
        if sum(product.nested for product in case.reserves) > 1:
            text += "A nested MW earns the price of each product that it counts towards. "
    text += "reserve_prices.csv has every hour, and reserve_awards.csv every unit."
    table = ReportTable("reserves", "Day-ahead reserve", list(columns), list(zip(*columns.values())))
    return Section("Reserves", text, [None if prices is None else _prices_by_hour(case, prices), table])


def _kind(product: Reserve) -> str:
    kind = "down" if product.downward else "up, may be offline" if product.offline else "up"
    return kind + f", {product.response_minutes:g} min" * bool(np.isfinite(product.response_minutes))


def _prices_by_hour(case: Case, prices: Floats) -> Chart | None:
    priced = [product for product in np.argsort(-prices.sum(axis=1), kind="stable") if prices[product].max() >= 0.005]
    if case.hours == 1 or not priced:
        return None
    shown, edges = priced[: len(SERIES)], np.arange(case.hours + 1)
    figure, (axes,) = panels(2.4, below=0.5)
    dollar_axis(axes, "y", prices[shown])
    # Ever thinner, since products often share a price.
    drawn = [
        axes.stairs(prices[product], edges, baseline=None, color=shade, linewidth=width)
        for product, shade, width in zip(shown, SERIES, np.linspace(1.2 + 0.5 * len(shown), 1.2, len(shown)))
    ]
    hour_axis(axes, case.hours)
    axes.set_title("Reserve prices ($/MWh)")
    legend_beside(axes, drawn, [case.reserves[product].name for product in shown])
    which = f"the {len(shown)} dearest products" if len(priced) > len(shown) else "each product that ever has one"
    return Chart("reserves", f"The day-ahead price of {which}", figure)
