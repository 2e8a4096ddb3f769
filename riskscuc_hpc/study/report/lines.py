"""The section on the lines and interfaces that bind."""

from collections import Counter, defaultdict

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.ticker import FuncFormatter, NullLocator

from ...case import Case
from ..congestion import REACHED_MW, Binding
from ..page import Chart, Section
from ..table import TEXT, WHOLE, Column, ReportTable
from .style import dollars, hour_axis, name_rows, panels

MOST_LINES = 12


def lines_section(case: Case, binding: list[Binding]) -> Section | None:
    if not case.network.branch_names and not case.network.dc_lines.names:
        return None
    by_line = defaultdict(list)
    for one in binding:
        if one.price > 0:
            by_line[one.branch, one.is_interface].append(one)
    title = "Binding lines" + " and interfaces" * (case.network.interfaces is not None)
    if not by_line:
        return Section(title, "No limit on a flow adds to the day-ahead cost. flows.csv has every flow.")
    lines = sorted(by_line.values(), key=lambda own: -round(sum(one.price for one in own), 6))
    hours = len({one.period for own in lines for one in own})
    counts = Counter("interface" if own[0].is_interface else "line" for own in lines)
    limited = " and ".join(f"{count:,} {kind}{'s' * (count > 1)}" for kind, count in counts.items())
    text = (
        f"Limits on {limited} add to the day-ahead cost, in {hours} of {case.hours} "
        "hours. A limit's price is what one more MW of it would save in that hour, with the commitment fixed. "
    )
    if overloads := [one.excess_mw for one in binding if one.excess_mw > 10 * REACHED_MW]:
        text += f"Soft limits are passed by up to {max(overloads):,.2f} MW. "
    text += "congestion.csv has every binding limit, and flows.csv every flow."
    shown = lines[:MOST_LINES]
    more = f" (the dearest {len(shown)} of {len(lines):,})" * (len(lines) > len(shown))
    return Section(title, text, [_prices_by_hour(case, shown), _table(title + more, shown)])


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
        outage = (dearest.outage or "nothing") + f", and {len(outages) - 1} more" * (len(outages) > 1)
        way, limit_mw = " → ".join(heading_of(dearest)), dearest.limit_mw
        if dearest.is_interface:
            way, limit_mw = f"interface, {side_of(dearest)}", dearest.direction * limit_mw
        hours = len({one.period for one in own})
        rows.append([dearest.branch, way, outage, limit_mw, hours, dearest.price, sum(one.price for one in own)])
    if not any(one.outage for own in lines for one in own):
        del columns[2]
        rows = [row[:2] + row[3:] for row in rows]
    return ReportTable("lines", title, columns, rows)


def _prices_by_hour(case: Case, lines: list[list[Binding]]) -> Chart | None:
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
