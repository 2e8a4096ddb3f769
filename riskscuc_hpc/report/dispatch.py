"""The sections on a day-ahead schedule: who produces, reserves, storage, and the lines that bind."""

from collections import Counter, defaultdict

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.ticker import FuncFormatter, NullLocator, StrMethodFormatter

from ..case import Case, Floats, Reserve, Storage
from ..storage.result import RunResult
from ..storage.sheets import STORAGE, required_mw, reserve_prices, short_mw, unit_kinds
from ..study.congestion import REACHED_MW, Binding
from ..study.settlement import DayAhead
from ..study.words import counted
from .page import TEXT, WHOLE, Chart, Column, ReportTable, Section
from .style import SERIES, dollar_axis, dollars, hour_axis, legend_beside, name_rows, panels, plain

MOST_THERMAL_FUELS = 7
THERMAL_SHADES = ("#5b4a8b", "#d55e00", "#e69f00", "#8c6d4f", "#cc79a7", "#7a1f1f", "#3d4654")
UNMET_LOAD = "unmet load"
KINDS = {"demand": "price-sensitive load", "fixed": "fixed injections", "other": "other profiled units"}
SHADES = {
    "hydro": "#0072b2",
    "wind": "#56b4e9",
    "solar": "#f0e442",
    KINDS["demand"]: "#009e73",
    KINDS["fixed"]: "#b4bcc6",
    KINDS["other"]: "#8fd0b4",
    STORAGE: "#1de0c0",
    UNMET_LOAD: "#ff1744",
}
MOST_UNITS = 12
MOST_LINES = 12


def unit_fuels(case: Case) -> list[str]:
    """Of the thermal units and then the others. Spellings that differ only in case are one fuel."""
    others = [KINDS.get(kind, kind) for kind in unit_kinds(case)[len(case.thermal.names) :]]
    unknown = "other thermal" if case.thermal.fuels else "thermal"
    spelling = {label: label for label in SHADES}
    fuels = (fuel or unknown for fuel in case.thermal.fuels or [""] * len(case.thermal.names))
    return [*(spelling.setdefault(fuel.casefold(), fuel) for fuel in fuels), *others]


def output_section(result: RunResult) -> Section:
    case, fuels = result.case, np.array(unit_fuels(result.case))
    output_mw, units = result.dispatch_mw, Counter(fuels.tolist())
    by_fuel = {fuel: output_mw[:, fuels == fuel].sum(axis=1) for fuel in units}
    made_mwh = {fuel: np.maximum(mw, 0).sum() for fuel, mw in by_fuel.items() if fuel != STORAGE}
    total_mwh, running = sum(made_mwh.values()) or 1.0, abs(output_mw).max(axis=0) > 1e-6
    shares = {fuel: 100 * mwh / total_mwh for fuel, mwh in made_mwh.items()}
    rows = [
        [fuel, units[fuel], running[fuels == fuel].sum(), mw.sum(), shares.get(fuel), mw.max()]
        for fuel, mw in sorted(by_fuel.items(), key=lambda item: -item[1].sum())
    ]
    counts = (Column(label, WHOLE) for label in ("Units", "Units used", "Energy (MWh)"))
    columns = [Column("Fuel", TEXT), *counts, Column("Share (%)", ".1f"), Column("Peak (MW)", WHOLE)]

    load = case.load_mw.sum(axis=1)
    committed = (result.commitment * case.thermal.during(np.arange(case.hours)).max_mw).sum(axis=1)
    peak = int(load.argmax())
    text = (
        f"Load peaks at {load[peak]:,.0f} MW in hour {peak}. The thermal units that are on then could make "
        f"{committed[peak]:,.0f} MW, and make {result.best.schedule.thermal_mw[peak].sum():,.0f} MW."
    )
    weather = np.isin(case.profiled.kinds, ("wind", "solar"))
    if (curtailed := (case.profiled.max_mw - result.best.schedule.profiled_mw)[:, weather].sum()) >= 0.5:
        text += f" Over the day {curtailed:,.0f} MWh of wind and solar are curtailed."
    if case.thermal.names and not case.thermal.fuels:
        text += " The case names no fuels; a fuel column in its generators table would tell the thermal units apart."
    chart = _stack(result, by_fuel | {UNMET_LOAD: result.best.schedule.shed_mw.sum(axis=1)})
    return Section("Output", text, [chart, ReportTable("fuels", "Output by fuel", columns, rows)])


def _bands(by_fuel: dict[str, Floats]) -> list[tuple[str, Floats, str]]:
    """From the bottom up, with their colours. The steadiest fuel comes first, so that the others' shapes show."""
    used = {fuel: mw for fuel, mw in by_fuel.items() if abs(mw).max() > 1e-6}
    thermal = sorted(((fuel, mw) for fuel, mw in used.items() if fuel not in SHADES), key=lambda band: -band[1].sum())
    if len(thermal) > MOST_THERMAL_FUELS:
        rest = [mw for _, mw in thermal[MOST_THERMAL_FUELS - 1 :]]
        thermal[MOST_THERMAL_FUELS - 1 :] = [(f"{len(rest)} more fuels", np.sum(rest, axis=0))]
    thermal.sort(key=lambda band: band[1].std() / band[1].mean())
    bands = [(fuel, mw, shade) for (fuel, mw), shade in zip(thermal, THERMAL_SHADES)]
    return bands + [(fuel, used[fuel], shade) for fuel, shade in SHADES.items() if fuel in used]


def _stack(result: RunResult, by_fuel: dict[str, Floats]) -> Chart:
    case, edges = result.case, np.arange(result.case.hours + 1)
    figure, (axes,) = panels(3.4, below=0.5)
    top, bottom = np.zeros((2, case.hours))
    drawn, labels = [], []
    for fuel, mw, shade in _bands(by_fuel):
        base = np.where(mw < 0, bottom, top)
        drawn.append(axes.stairs(base + mw, edges, baseline=base, fill=True, color=shade, linewidth=0))
        labels.append(plain(fuel))
        top, bottom = top + np.maximum(mw, 0), bottom + np.minimum(mw, 0)
    drawn.append(axes.stairs(case.load_mw.sum(axis=1), edges, baseline=None, color="black", linewidth=1.4))
    hour_axis(axes, case.hours)
    axes.set_ylim(1.06 * bottom.min(), 1.06 * top.max() or 1)
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.set_title("Output by fuel (MW)")
    figure.subplots_adjust(right=0.76)
    axes.legend(drawn[::-1], ["forecast load", *labels[::-1]], loc="upper left", bbox_to_anchor=(1.01, 1))
    draws = ". What draws power lies below 0" if bottom.any() else ""
    return Chart("output", f"Day-ahead output of the {result.settings.model} schedule{draws}", figure)


def reserves_section(books: DayAhead) -> Section | None:
    case, schedule = books.case, books.schedule
    if not case.reserves:
        return None
    prices, short, held = reserve_prices(schedule), short_mw(case, schedule), schedule.reserve_mw
    offline = 100 * (held * ~schedule.on).sum(axis=(1, 2)) / schedule.awards_mw.sum(axis=(1, 2)).clip(min=1e-6)
    columns: dict[Column, list[str] | Floats] = {
        Column("Product", TEXT): [product.name for product in case.reserves],
        Column("Kind", TEXT): [_kind(product) for product in case.reserves],
        Column("Peak need (MW)", WHOLE): required_mw(case).max(axis=1),
        Column("Held offline (%)", WHOLE): offline,
        Column("Short (MWh)", ",.1f"): short.sum(axis=1),
        Column("Mean price ($/MWh)"): prices.mean(axis=1),
        Column("Highest price ($/MWh)"): prices.max(axis=1),
        Column("Payments ($)", WHOLE): books.reserve_payments,
    }
    text = "Every requirement is met in every hour. "
    if hours := int(short.any(axis=0).sum()):
        text = f"Reserve falls short in {hours} of {case.hours} hours, by up to {short.max():,.1f} MW of one product. "
    text += "A product's price is what one more MW of its requirement would cost, with the commitment fixed. "
    if sum(product.nested for product in case.reserves) > 1:
        text += "A nested MW earns the price of each product that it counts towards. "
    text += "reserve_prices.csv has every hour, and reserve_awards.csv every unit."
    table = ReportTable("reserves", "Day-ahead reserve", list(columns), list(zip(*columns.values())))
    return Section("Reserves", text, [_reserve_prices(case, prices), table])


def _kind(product: Reserve) -> str:
    kind = "down" if product.downward else "up, may be offline" if product.offline else "up"
    return f"{kind}, {product.response_minutes:g} min" if np.isfinite(product.response_minutes) else kind


def _reserve_prices(case: Case, prices: Floats) -> Chart | None:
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


def storage_section(books: DayAhead) -> Section | None:
    case, schedule = books.case, books.schedule
    stores, charge_mw, discharge_mw, level = case.storage, schedule.charge_mw, schedule.discharge_mw, schedule.level_mwh
    if stores is None or charge_mw is None or discharge_mw is None or level is None:
        return None
    charged, discharged = charge_mw.sum(axis=0), discharge_mw.sum(axis=0)
    margin = (books.revenue + books.reserve_revenue - books.cost)[len(books.cost) - len(stores.names) :]
    busiest = np.argsort(-(charged + discharged), kind="stable").tolist()
    amounts = {
        Column("Charged (MWh)", ",.1f"): charged,
        Column("Discharged (MWh)", ",.1f"): discharged,
        Column("First level (MWh)", ",.1f"): stores.initial_level_mwh,
        Column("Last level (MWh)", ",.1f"): level[-1],
        Column("Revenue less cost ($)", WHOLE): margin,
    }
    rows = [[stores.names[unit], *(values[unit] for values in amounts.values())] for unit in busiest[:MOST_UNITS]]
    title = "Day-ahead storage" + (
        f" (the busiest {len(rows)} of {len(busiest):,})" if len(busiest) > len(rows) else ""
    )
    text = (
        f"Storage draws {charged.sum():,.1f} MWh and gives back {discharged.sum():,.1f} MWh. It buys and sells at the "
        "price of its bus. storage_dispatch.csv has every hour."
    )
    table = ReportTable("storage", title, [Column("Unit", TEXT), *amounts], rows)
    return Section("Storage", text, [_levels(stores, level, busiest[: len(SERIES)]), table])


def _levels(stores: Storage, level_mwh: Floats, shown: list[int]) -> Chart:
    figure, (axes,) = panels(2.4, below=0.5)
    levels = np.vstack([stores.initial_level_mwh, level_mwh])
    drawn = [axes.plot(levels[:, unit], color=shade, clip_on=False)[0] for unit, shade in zip(shown, SERIES)]
    hour_axis(axes, len(level_mwh))
    axes.set_ylim(0, 1.06 * levels[:, shown].max() or 1)
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.grid(axis="y")
    axes.set_title("Stored energy (MWh)")
    legend_beside(axes, drawn, [stores.names[unit] for unit in shown])
    which = f"the {len(shown)} busiest storage units" if len(stores.names) > len(shown) else "each storage unit"
    return Chart("storage", f"The day-ahead level of {which}", figure)


def lines_section(case: Case, binding: list[Binding]) -> Section | None:
    if not case.network.branch_names and not case.network.dc_lines.names:
        return None
    by_line = defaultdict(list)
    for one in binding:
        if one.price > 0:
            by_line[one.branch, one.is_interface].append(one)
    title = "Binding lines" + (" and interfaces" if case.network.interfaces is not None else "")
    if not by_line:
        return Section(title, "No limit on a flow adds to the day-ahead cost. flows.csv has every flow.")
    lines = sorted(by_line.values(), key=lambda own: -round(sum(one.price for one in own), 6))
    hours = len({one.period for own in lines for one in own})
    counts = Counter("interface" if own[0].is_interface else "line" for own in lines)
    limited = " and ".join(counted(count, kind) for kind, count in counts.items())
    text = (
        f"Limits on {limited} add to the day-ahead cost, in {hours} of {case.hours} "
        "hours. A limit's price is what one more MW of it would save in that hour, with the commitment fixed. "
    )
    if overloads := [one.excess_mw for one in binding if one.excess_mw > 10 * REACHED_MW]:
        text += f"Soft limits are passed by up to {max(overloads):,.2f} MW. "
    text += "congestion.csv has every binding limit, and flows.csv every flow."
    shown = lines[:MOST_LINES]
    more = f" (the dearest {len(shown)} of {len(lines):,})" if len(lines) > len(shown) else ""
    return Section(title, text, [_line_prices(case, shown), _table(title + more, shown)])


def heading_of(limit: Binding) -> list[str]:
    """The bus that a line's power leaves, and the one that it reaches."""
    return [str(limit.from_bus), str(limit.to_bus)][:: 1 if limit.flow_mw >= 0 else -1]


def side_of(interface: Binding) -> str:
    return "upper limit" if interface.direction > 0 else "lower limit"


def _table(title: str, lines: list[list[Binding]]) -> ReportTable:
    columns = [Column(label, TEXT) for label in ("Line", "Flow", "After the loss of")]
    columns += [Column("Limit (MW)", ",.1f"), Column("Hours", WHOLE)]
    columns += [Column("Highest price ($/MWh)"), Column("Sum over the day ($/MW)")]
    rows = []
    for own in lines:
        dearest, outages = max(own, key=lambda one: one.price), {one.outage for one in own}
        outage = (dearest.outage or "nothing") + (f", and {len(outages) - 1} more" if len(outages) > 1 else "")
        way, limit_mw = " → ".join(heading_of(dearest)), dearest.limit_mw
        if dearest.is_interface:
            way, limit_mw = f"interface, {side_of(dearest)}", dearest.direction * limit_mw
        hours = len({one.period for one in own})
        rows.append([dearest.branch, way, outage, limit_mw, hours, dearest.price, sum(one.price for one in own)])
    if not any(one.outage for own in lines for one in own):
        del columns[2]
        rows = [row[:2] + row[3:] for row in rows]
    return ReportTable("lines", title, columns, rows)


def _line_prices(case: Case, lines: list[list[Binding]]) -> Chart | None:
    if case.hours == 1:
        return None
    prices = np.array([np.bincount([o.period for o in own], [o.price for o in own], case.hours) for own in lines])
    figure, (axes,) = panels(max(1.0 + 0.24 * len(lines), 1.7), below=0.5)
    high = np.floor(np.log10(prices.max())) + 1
    low = max(np.floor(np.log10(prices[prices > 0].min())), high - 4)
    edges = np.arange(case.hours + 1), np.arange(len(lines) + 1) - 0.5
    scale = LogNorm(10**low, 10**high)
    mesh = axes.pcolormesh(*edges, np.ma.masked_equal(prices, 0), norm=scale, cmap="viridis_r", edgecolors="white")
    name_rows(axes, [own[0].branch for own in lines])
    hour_axis(axes, case.hours)
    axes.set_title("Price of each limit ($/MWh)")
    figure.subplots_adjust(right=0.89)
    label = FuncFormatter(lambda value, _: dollars(value))
    bar = figure.colorbar(mesh, axes.inset_axes((1.02, 0, 0.02, 1)), format=label)
    bar.ax.yaxis.set_minor_locator(NullLocator())
    return Chart("lines", "When each limit binds, and at what price. In blank hours it costs nothing", figure)
