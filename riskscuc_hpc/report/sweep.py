"""The page of a sweep: its tables, its frontiers and other figures across the points, and one point in detail."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..storage.result import read_result
from ..study.evaluation import read_evaluation
from ..study.result import Analysis
from ..study.sweep.folder import Outcomes, Solved, Tested, point_folder
from ..study.words import counted, hours_in_words, percent
from .comparing import evaluation_section
from .overview import MEASURE_NAMES
from .page import Chart, Page, ReportTable, Section
from .run import run_page
from .style import BLUE, GREY, MARKERS, SERIES, colour, dollar_axis, panels, plain, room_for
from .sweep_tables import Row, experiment_keys, point_keys

IN_SAMPLE = (
    "Each schedule is charged for its own worst grid point in the critical hours. Save is the other model's day-ahead "
    "cost plus exposure, less the same for the risk-aware one. As in the paper, it adds a cost of production to a "
    "risk that consumers bear. Differences are risk-aware minus the other. The tables are in tables/, as CSV and LaTeX."
)
FRONTIER = (
    "Day-ahead cost is a cost of production, and exposure is the real-time price times the load above the "
    "forecast. A point takes any schedule of another point of its day that does better at its own objective; only "
    "the tuned rule keeps its own."
)
UNSEEN = (
    "Means over past days that are in neither the history nor the scenario days, and so chose no schedule. A hedge is "
    "set against the deterministic schedule of the same system. What it costs to build scaled units is not counted."
)
MOST_CHARTS = 4  # of each kind
SAME_SET = ("day", "rd", "rw", "coverage", "critical_hours", "market")
Spot = tuple[float, float]  # day-ahead cost and exposure
MOST_LABELS = 40
HEIGHT = 3.5


def sweep_page(folder: Path, outcomes: Outcomes, named: dict[str, ReportTable]) -> Page:
    points, shown = outcomes.points, _featured(outcomes)
    detail = _detail(folder, outcomes, shown)
    sections: list[Section | None] = []
    if "unseen" in named and len(points) > 1:
        sections.append(Section("On unseen days", UNSEEN, [value_by_scale(points), named["unseen"]]))
    if charts := frontiers(outcomes):
        sections.append(Section("The frontier", FRONTIER, [*charts, named["frontier"]]))
    if outcomes.of_model("risk-aware"):
        compared = [named.get(name) for name in ("in-sample", "adverse", "stochastic")]
        parts = [exposure_by_point(outcomes), *compared]
        sections.append(Section("In sample", IN_SAMPLE, parts))
    for (slug, name), tests in outcomes.series.items():
        own = [named.get(f"out-of-sample-{model}-{slug}") for model in ("deterministic", "stochastic")]
        if len(tests) > 1:
            sections.append(Section(f"Out of sample: {name}", "", [savings(f"{slug}-savings", tests), *own]))
        test = max(tests, key=lambda test: _likeness(test, shown))
        title = f"One test of {name}" if len(tests) > 1 else f"Out of sample: {name}"
        section = evaluation_section(read_evaluation(test.folder), title, f"{slug}-")
        sections.append(replace(section, text=f"Point {test.point.name}."))
    if len(points) == 1:
        return Page(outcomes.name, f"{detail.title}. {detail.subtitle}", detail.facts, detail.sections + sections)
    sections.append(
        Section("All points", "The report command makes a page for any folder under points/.", [named["points"]])
    )
    first, *others = (
        replace(one, title=f"Point {shown.number}: {one.title.lower()}") for one in detail.sections if one
    )
    first.text = f"{detail.subtitle} The report command on points/{shown.name} writes the files that are named below."
    sections += [first, *others]
    statuses = Counter(point.summary["status"] for point in points)
    facts = {
        "Points": f"{len(points):,}",
        "Within their gap": f"{statuses['optimal']:,}",
        "Converged at a wider one": f"{statuses['converged']:,}",
        "Cut short": f"{statuses['stalled'] + statuses['time_limit']:,}",
        "Largest gap": percent(max(point.summary["gap"] for point in points)),
        "Out-of-sample tests": f"{sum(map(len, outcomes.series.values())):,}",
        "Solving": f"{sum(point.summary['seconds'] for point in points):,.0f} s",
    }
    return Page(outcomes.name, f"A sweep of {points[0].summary['case']}.", facts, sections)


def _featured(outcomes: Outcomes) -> Solved:
    """The most stressed and most cautious point, whatever it saved."""
    points = outcomes.of_model("risk-aware") or outcomes.of_model("scenario") or outcomes.points
    return max(points, key=lambda point: [point.setting(key) for key in ("rd", "rw", "rho")])


def _likeness(test: Tested, shown: Solved) -> tuple[bool, int]:
    own_bounds = sum(test.summary["settings"][key] == test.point.setting(key) for key in ("rd", "rw"))
    return test.point is shown, own_bounds


def _detail(folder: Path, outcomes: Outcomes, point: Solved) -> Page:
    analysis = Analysis(read_result(point_folder(folder, point.name)))
    for partner in outcomes.stochastic_partners(point)[:1]:
        other = Analysis(read_result(point_folder(folder, partner.name)))
        analysis.accounts.setdefault("stochastic", other.accounts["stochastic"])
    return run_page(analysis)


def frontiers(outcomes: Outcomes) -> list[Chart]:
    """One for each uncertainty set of the risk-aware points, and one for each day of the scenario model's."""
    charts = []
    for model, keys, draw in (("risk-aware", SAME_SET, _worst_case), ("scenario", ("day",), _mean)):
        alike: dict[str, list[Solved]] = defaultdict(list)
        for point in outcomes.points:
            alike[repr([point.day, point.scale, *map(point.summary["settings"].get, keys)])].append(point)
        every = [points for points in alike.values() if len(points) > 1 and any(p.model == model for p in points)]
        more = (
            f". Only the last {MOST_CHARTS} of {len(every):,} frontiers are drawn" if len(every) > MOST_CHARTS else ""
        )
        for number, points in enumerate(every[-MOST_CHARTS:], 1):
            name = f"frontier-{model}" + (f"-{number}" if len(every) > 1 else "")
            chart = draw(name, next(point for point in points if point.model == model), points)
            charts.append(chart._replace(caption=chart.caption + more))
    return charts


def _system(point: Solved) -> str:
    return ", ".join(filter(None, [point.day, point.setting("scale")]))


def _worst_case(name: str, lead: Solved, points: list[Solved]) -> Chart:
    sizes = [f"{key} = {value:g}" for key in SAME_SET[1:4] if (value := lead.summary["settings"].get(key)) is not None]
    hours, baseline = hours_in_words(lead.summary["critical_hours"]), lead.summary["deterministic"]
    spot, title = (baseline["day_ahead_cost"], baseline["exposure"]), f"Worst-case exposure in {hours}"
    caption = f"{_system(lead)}, {', '.join(sizes)}. Each schedule is at its own worst grid point"
    return _chart(name, title, caption, spot, points, lambda point: point.summary["exposure"], {})


def _mean(name: str, lead: Solved, points: list[Solved]) -> Chart:
    days = lead.summary["scenario_days"]
    spot = (lead.summary["deterministic"]["day_ahead_cost"], lead.deterministic_mean_exposure or 0.0)
    caption = f"{_system(lead)}. The scenario model and the tuned rule were chosen on these same days"
    multiples = {  # where a rule's score is its cost plus rho times its mean exposure
        rule["multiple"]: (rule["day_ahead_cost"], (rule["score"] - rule["day_ahead_cost"]) / point.rho)
        for point in points
        if point.rho and not point.setting("cvar_weight")
        for rule in point.summary.get("rules", ())
    }
    title = f"Mean exposure over all hours of {counted(days['count'], 'scenario day')}"
    return _chart(name, title, caption, spot, points, lambda point: point.mean_exposure, multiples)


def _chart(
    name: str,
    title: str,
    caption: str,
    deterministic: Spot,
    points: list[Solved],
    exposure_of: Callable[[Solved], float | None],
    multiples: dict[float, Spot],
) -> Chart:
    curves: dict[str, list[Spot]] = defaultdict(list, deterministic=[deterministic])
    rhos: dict[Spot, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for point in sorted(points, key=lambda point: point.rho or 0.0):
        if point.model != "deterministic" and (exposure := exposure_of(point)) is not None:
            curves[point.label].append(spot := (round(point.summary["day_ahead_cost"], 2), round(exposure, 2)))
            if point.rho is not None and point.model != "tuned-rule":
                rhos[spot][point.label].append(point.rho)
    figure, (axes,) = panels(4.0, below=0.95)
    dollar_axis(axes, "x")
    dollar_axis(axes, "y", [exposure for spots in curves.values() for _, exposure in spots])
    if multiples:
        spots, shade = [multiples[key] for key in sorted(multiples)], colour("tuned-rule")
        axes.plot(*zip(*spots), ".:", color=shade, label="multiples of the reserve rule")
    for label, spots in curves.items():
        weights = [rho for by_label in rhos.values() for rho in by_label.get(label, ())]
        is_curve = 0 < len(weights) == len(set(weights))  # not if the points differ in more than rho
        style = MARKERS.get(label, "o") + ("-" if is_curve else "")
        size, face = (5, None) if weights else (9, "none")  # equal values must not hide each other
        axes.plot(*zip(*spots), style, color=colour(label), label=label, markersize=size, markerfacecolor=face)
    for spot, by_label in rhos.items():
        for label, values in by_label.items():
            text = f"rho {values[0]:g}" + (f" to {values[-1]:g}" if values[-1] != values[0] else "")
            offset, side = ((7, 5), "left") if label == "risk-aware" else ((-5, -13), "center")
            axes.annotate(text, spot, offset, textcoords="offset points", color=colour(label), size=8, ha=side)
    axes.margins(0.12)
    axes.set(title=title, xlabel="day-ahead cost of the whole day")
    figure.legend(loc="lower center", ncols=4)
    return Chart(name, f"{caption}; lower and further left is better", figure)


def _name_columns(axes: Axes, keys: Sequence[Row]) -> None:
    """By the settings that differ between them."""
    varied = [column for column in keys[0] if len({row[column] for row in keys}) > 1] or list(keys[0])
    labels = [", ".join(format(row[column], column.spec) for column in varied) for row in keys]
    every = 1 + (len(keys) - 1) // MOST_LABELS
    upright = room_for(labels) * len(keys) > 6
    axes.set_xticks(range(0, len(keys), every), labels[::every], rotation=90 * upright)
    axes.figure.subplots_adjust(bottom=min(0.5 + upright * room_for(labels), HEIGHT / 2) / HEIGHT)
    axes.set(xlabel=", ".join(column.label for column in varied), xlim=(-0.6, len(keys) - 0.4))


def value_by_scale(points: Sequence[Solved]) -> Chart | None:
    """Along the first key of `scale` that varies, with a line for each setting of the rest."""
    tested = [point for point in points if point.summary["out_of_sample"]]
    keys = [key for point in tested for key in point.scale if len({one.scale.get(key, 1) for one in tested}) > 1]
    measures = {point.summary["out_of_sample"]["measure"] for point in tested}
    if not keys or len(measures) > 1:
        return None
    others = [replace(one, scale={key: by for key, by in one.scale.items() if key != keys[0]}) for one in tested]
    lines: dict[str, dict[float, dict[str, Any]]] = defaultdict(dict)
    about = [[one.setting("scale"), one.label, one.day, f"rho {one.rho:g}" if one.rho else ""] for one in others]
    varies = [len(set(words)) > 1 for words in zip(*about)]
    for point, words in zip(tested, about):
        label = ", ".join(word for word, is_varied in zip(words, varies) if word and is_varied)
        lines[label or point.label][point.scale.get(keys[0], 1)] = point.summary["out_of_sample"]
    if len(lines) > len(SERIES) or sum(map(len, lines.values())) < len(tested):
        return None
    figure, (left, right) = panels(HEIGHT + 0.4, 2, below=1.1)
    first_label, first = next(iter(lines.items()))
    for (label, tests), shade in zip(lines.items(), SERIES):
        at = sorted(tests)
        reach = [tests[by]["ci95"][1] - tests[by]["saving"] for by in at]
        left.errorbar(at, [tests[by]["saving"] for by in at], reach, fmt="o-", color=shade, capsize=4)
        at = [by for by in at if by in first]
        unhedged = [first[by]["deterministic"]["mean_cost"] - tests[by]["deterministic"]["mean_cost"] for by in at]
        hedged = [first[by]["deterministic"]["mean_cost"] - tests[by]["mean_cost"] for by in at]
        right.plot(at, hedged, "o-", color=shade, label=plain(label))
        right.plot(at, unhedged, "s--", color=shade, markerfacecolor="none", label=f"{plain(label)}, with no hedge")
    for axes, title in ((left, "What the hedge saves a day"), (right, f"Saved against {plain(first_label)} unhedged")):
        dollar_axis(axes, "y")
        axes.axhline(0, color=GREY, linewidth=0.8, zorder=0)
        axes.set(title=title, xlabel=f"{plain(keys[0])}, as a multiple of the case's", xticks=sorted(first))
    figure.legend(loc="lower center", ncols=min(len(lines), 3))
    measure = MEASURE_NAMES[measures.pop()]
    return Chart("value-by-scale", f"Savings in {measure} on unseen days, on the left with 95% intervals", figure)


def exposure_by_point(outcomes: Outcomes) -> Chart | None:
    aware = outcomes.of_model("risk-aware")
    if len(aware) < 2:
        return None
    found = {
        "deterministic": [(at, point.summary["deterministic"]) for at, point in enumerate(aware)],
        "stochastic": [(at, o.summary) for at, point in enumerate(aware) for o in outcomes.stochastic_partners(point)],
        "risk-aware": [(at, point.summary) for at, point in enumerate(aware)],
    }
    figure, (axes,) = panels(HEIGHT)
    dollar_axis(axes, "y", [costs["exposure"] for pairs in found.values() for _, costs in pairs])
    own, other = [[costs["exposure"] for _, costs in found[model]] for model in ("risk-aware", "deterministic")]
    axes.vlines(range(len(aware)), own, other, color=GREY)
    for model, pairs in found.items():
        if pairs:
            at, exposure = zip(*((at, costs["exposure"]) for at, costs in pairs))
            size = 5 if model == "risk-aware" else 8  # equal values must not hide each other
            axes.plot(at, exposure, MARKERS.get(model, "o"), color=colour(model), label=model, markersize=size)
    _name_columns(axes, point_keys(aware))
    axes.set_title("Worst-case exposure in the critical hours")
    figure.legend(loc="upper right", ncols=3)
    return Chart("exposure-by-point", "Exposure of each model's schedule at its worst grid point", figure)


def savings(name: str, tests: Sequence[Tested]) -> Chart | None:
    baselines = list(dict.fromkeys(label for test in tests for label in test.summary["saving_against"]))
    if len(tests) < 2 or not baselines:
        return None
    figure, (axes,) = panels(HEIGHT)
    dollar_axis(axes, "y", [saved["mean"] for test in tests for saved in test.summary["saving_against"].values()])
    axes.axhline(0, color=BLUE, linewidth=0.8)
    for index, label in enumerate(baselines):
        rows = [(at, s) for at, test in enumerate(tests) if (s := test.summary["saving_against"].get(label))]
        at = np.array([at for at, _ in rows]) + 0.2 * (index - (len(baselines) - 1) / 2)
        reach = [saved["ci95"][1] - saved["mean"] if saved["ci95"] else 0 for _, saved in rows]
        means, marker = [saved["mean"] for _, saved in rows], MARKERS.get(label, "o")
        axes.errorbar(at, means, reach, fmt=marker, color=colour(label), markersize=4, label=f"against {plain(label)}")
    _name_columns(axes, experiment_keys(tests))
    axes.set_title("Fall in day-ahead cost plus exposure")
    figure.legend(loc="upper right", ncols=3)
    interval = ", with the 95% confidence interval of its mean" if tests[0].summary["settings"]["samples"] > 1 else ""
    return Chart(
        name, f"That fall in each test, with exposure in the critical hours{interval}; below the line is a loss", figure
    )
