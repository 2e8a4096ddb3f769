"""Figures that set schedules side by side, and the page of an out-of-sample test, which is made of them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..case import Floats
from ..study.evaluation import Evaluation
from ..study.settlement import by_zone
from ..study.words import hours_in_words
from .page import NO_ZONE, TEXT, WHOLE, Chart, Column, Page, ReportTable, Section, Sentences
from .style import GREY, colour, dollar_axis, dollars, hour_axis, name_rows, panels, plain

MOST_DOTS = 120
MOST_ZONES = 15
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
    name_rows(axes, [zone or NO_ZONE for zone in zones])
    axes.set_title("Consumer exposure by zone")
    figure.legend(loc="lower center", ncols=3)
    if len(every) > len(zones):
        caption += f"; the {len(zones)} largest of {len(every)} zones"
    return Chart(name, caption, figure)


def evaluation_overview(summary: dict[str, Any]) -> Section:
    test, hours = summary["settings"], hours_in_words(summary["hours"])
    samples = f"The load and renewable output that really occurred in {hours}"
    if test["sampler"] != "actual":
        source = (
            f"a {test['cone_degrees']:g}° cone around the worst stressors"
            if test["sampler"] == "cone"
            else "the whole set"
        )
        size = "sized by the run's coverage" if test["rd"] is None else f"Rd = {test['rd']:g}, Rw = {test['rw']:g}"
        samples = f"{test['samples']:,} samples of {hours}, uniform over {source} ({size}, seed {test['seed']})"
    clearing = f"{test['step_minutes']}-minute periods are cleared {'one by one' if test['rolling'] else 'all at once'}"
    return Section("Out of sample", parts=[Sentences([f"{samples}; {clearing}."]), _outcome_table(summary)])


def _outcome_table(summary: dict[str, Any]) -> ReportTable:
    labels = ["Day-ahead", "Mean exposure", "Std", "Worst 5%", "Saving", "95% low", "95% high"]
    rows = []
    for label, one in summary["schedules"].items():
        saved, exposure = summary["saving_against"].get(label, {}), one["exposure"]
        tail = [exposure[key] for key in ("mean", "std", "cvar95")]
        rows.append([label, one["day_ahead_cost"], *tail, saved.get("mean"), *(saved.get("ci95") or (None, None))])
    title = f"In dollars, with exposure in {hours_in_words(summary['hours'])}; "
    title += f"the saving is that of the {rows[0][0]} schedule against each other one"
    if summary["settings"]["samples"] == 1:
        labels, rows = ["Day-ahead", "Exposure", "Saving"], [[*row[:3], row[5]] for row in rows]
    return ReportTable("outcome", title, [Column("Schedule", TEXT), *(Column(label, WHOLE) for label in labels)], rows)


def evaluation_section(evaluation: Evaluation, title: str = "Out of sample", prefix: str = "") -> Section:
    """The names of its figures begin with `prefix`."""
    labels, schedules = evaluation.labels, evaluation.summary["schedules"]
    several = evaluation.measures.shape[1] > 1
    costs = {label: (one["day_ahead_cost"], one["exposure"]["mean"]) for label, one in schedules.items()}
    samples = {
        "Consumer exposure": dict(zip(labels, evaluation.measure("exposure"))),
        "Producer surplus": dict(zip(labels, evaluation.measure("producer_surplus"))),
    }
    prices = {
        "Day-ahead ($/MWh)": dict(zip(labels, evaluation.day_ahead_prices)),
        "Real time ($/MWh)": dict(zip(labels, evaluation.real_time_prices)),
    }
    parts = [
        *evaluation_overview(evaluation.summary).parts,
        headline(f"{prefix}headline", costs, "mean" if several else "realised"),
    ]
    over, who = "periods", "Who bears the exposure"
    if several:
        over, who = "periods and samples", f"{who}, on average"
        parts.append(distributions(f"{prefix}samples", "Exposure and surplus over the samples", samples))
    parts.append(distributions(f"{prefix}prices", f"Bus prices, averaged over {over}", prices))
    parts.append(zone_exposure(f"{prefix}zones", who, evaluation.bus_zones, dict(zip(labels, evaluation.bus_exposure))))
    return Section(title, parts=parts)


def evaluation_page(evaluation: Evaluation) -> Page:
    summary = evaluation.summary
    facts = {"Samples": f"{summary['settings']['samples']:,}"}
    facts |= {
        f"Fall in day-ahead cost plus exposure, against {label}": dollars(saved["mean"])
        for label, saved in summary["saving_against"].items()
    }
    section = evaluation_section(evaluation)
    return Page(summary["case"], f"An out-of-sample test of the {evaluation.labels[0]} schedule.", facts, [section])
