"""Figures that set schedules side by side: cost, prices, exposure and surplus."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from ...case import Floats
from ..page import Chart
from ..settlement.accounts import by_zone
from .style import GREY, colour, dollar_axis, dollars, hour_axis, name_rows, panels, plain

MOST_DOTS, MOST_ZONES = 120, 15
ByLabel = Mapping[str, Floats]


def headline(name: str, costs: Mapping[str, tuple[float, float]], exposure_kind: str) -> Chart:
    """`costs` are the day-ahead cost and the exposure."""
    figure, (axes,) = panels(0.9 + 0.62 * len(costs))
    dollar_axis(axes, "x")
    for row, (label, (day_ahead, exposure)) in enumerate(costs.items()):
        axes.barh([row, row], [day_ahead, exposure], 0.42, [0, day_ahead], color=[GREY, colour(label)])
        words = f"{dollars(day_ahead, 5)} day-ahead + {dollars(exposure)} exposure"
        axes.annotate(words, (0, row - 0.21), (4, 3), textcoords="offset points")
        total = day_ahead + exposure
        axes.annotate(dollars(total, 4), (total, row), (5, 0), textcoords="offset points", va="center", weight="bold")
    name_rows(axes, list(costs))
    axes.set_ylim(top=-0.65)
    ends = [0, *(end for day_ahead, exposure in costs.values() for end in (day_ahead, day_ahead + exposure))]
    axes.set_xlim(min(ends), max(ends) + (0.13 * np.ptp(ends) or 1))
    axes.set_title(f"Day-ahead cost plus {exposure_kind} consumer exposure in the critical hours")
    return Chart(name, f"A cost of production in grey, and in colour consumers' {exposure_kind} exposure", figure)


def exposure_by_hour(hours: int, critical_hours: Sequence[int], exposure: ByLabel) -> Chart | None:
    if len(critical_hours) == 1:
        return None
    figure, (axes,) = panels(2.6, below=0.45)
    dollar_axis(axes, "y", list(exposure.values()))
    width = 0.85 / len(exposure)
    for place, (label, values) in enumerate(exposure.items()):
        axes.bar(
            np.add(critical_hours, 0.075 + place * width), values, width, align="edge", color=colour(label), label=label
        )
    hour_axis(axes, hours)
    axes.set_title("Worst-case exposure by hour")
    figure.legend(loc="upper right", ncols=2)
    return Chart("hours", "The hours in which each schedule is exposed, at its own worst point", figure)


def _boxes(axes: Axes, title: str, values: ByLabel) -> None:
    dollar_axis(axes, "x", np.concatenate([np.quantile(part, np.linspace(0, 1, 21)) for part in values.values()]))
    for row, (label, part) in enumerate(values.items()):
        low, first, median, third, high = np.quantile(part, [0, 0.25, 0.5, 0.75, 1])
        dots = np.sort(part, axis=None)[np.linspace(0, part.size - 1, min(part.size, MOST_DOTS)).round().astype(int)]
        spread = np.random.default_rng(0).uniform(-0.16, 0.16, len(dots))
        axes.plot(dots, row + spread, ".", color=colour(label), alpha=0.45, markeredgewidth=0)
        outline = [low, first, first, third, third, high, third, third, first, first]
        axes.plot(outline, row + 0.24 * np.array([0, 0, 1, 1, 0, 0, 0, -1, -1, 0]), color="#333", linewidth=0.7)
        axes.plot([median, median], [row - 0.24, row + 0.24], color="black", linewidth=1.6)
        axes.annotate(dollars(median), (median, row - 0.24), (0, 3), textcoords="offset points", ha="center", size=8)
    everything = np.concatenate([part.ravel() for part in values.values()])
    if np.ptp(everything) < 0.01:  # or the axis would magnify rounding
        axes.set_xlim(everything[0] - 1, everything[0] + 1)
    axes.margins(x=0.1)
    name_rows(axes, list(values))
    axes.set_title(title)


def distributions(name: str, caption: str, titled: Mapping[str, ByLabel]) -> Chart:
    figure, row = panels(0.8 + 0.6 * max(map(len, titled.values())), len(titled), sharey=True)
    for axes, (title, values) in zip(row, titled.items()):
        _boxes(axes, title, values)
    return Chart(name, f"{caption}. Boxes span the quartiles, lines the whole range; the median is labelled", figure)


def zone_exposure(name: str, caption: str, bus_zones: Sequence[str], exposure: ByLabel) -> Chart | None:
    if all(abs(part).sum() < 0.01 for part in exposure.values()):
        return None
    totals = {label: by_zone(bus_zones, part) for label, part in exposure.items()}
    every = sorted(sorted(set(bus_zones)), key=lambda zone: -max(abs(part[zone]) for part in totals.values()))
    zones, height = every[:MOST_ZONES], 0.8 / len(totals)
    figure, (axes,) = panels(1.1 + (0.08 + 0.1 * len(totals)) * len(zones), below=0.55)
    shown = np.array([[part[zone] for zone in zones] for part in totals.values()])
    dollar_axis(axes, "x", shown)
    for index, (label, values) in enumerate(zip(totals, shown)):
        rows = np.arange(len(zones)) - 0.4 + (index + 0.5) * height
        axes.barh(rows, values, height, color=colour(label), label=plain(label))
    name_rows(axes, [zone or "(no zone)" for zone in zones])
    axes.set_title("Consumer exposure by zone")
    figure.legend(loc="lower center", ncols=3)
    return Chart(
        name, caption + f"; the {len(zones)} largest of {len(every)} zones" * (len(every) > len(zones)), figure
    )
