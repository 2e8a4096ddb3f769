"""Figures across the points of a sweep."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ..page import Chart
from ..sweep.outcomes import Outcomes, Solved, Tested
from ..sweep.tables import Row, experiment_keys, point_keys
from .style import BLUE, GREY, MARKERS, colour, dollar_axis, panels, plain, room_for

MOST_LABELS, MOST_CURVES, HEIGHT = 40, 10, 3.5


def _name_columns(axes: Axes, keys: Sequence[Row]) -> None:
    """By the settings that differ between them."""
    varied = [column for column in keys[0] if len({row[column] for row in keys}) > 1] or list(keys[0])
    labels = [", ".join(format(row[column], column.spec) for column in varied) for row in keys]
    every = 1 + (len(keys) - 1) // MOST_LABELS
    upright = room_for(labels) * len(keys) > 6
    axes.set_xticks(range(0, len(keys), every), labels[::every], rotation=90 * upright)
    axes.figure.subplots_adjust(bottom=min(0.5 + upright * room_for(labels), HEIGHT / 2) / HEIGHT)
    axes.set(xlabel=", ".join(column.label for column in varied), xlim=(-0.6, len(keys) - 0.4))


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


def trade_off(outcomes: Outcomes) -> Chart | None:
    alike: dict[str, list[Solved]] = defaultdict(list)
    for point in sorted(outcomes.of_model("risk-aware"), key=lambda point: point.setting("rho")):
        alike[repr([point.day, point.summary["settings"] | {"rho": None}])].append(point)
    every = sorted((points for points in alike.values() if len(points) > 1), key=lambda points: points[0].number)
    if not (curves := every[-MOST_CURVES:]):
        return None
    legend = 0.2 * -(-len(curves) // 3)
    figure, (costs, exposures) = panels(2.8 + legend, 2, below=0.55 + legend)
    rhos = sorted({point.setting("rho") for points in curves for point in points})
    extra = [[p.summary["day_ahead_cost"] - p.summary["deterministic"]["day_ahead_cost"] for p in ps] for ps in curves]
    exposure = [[point.summary["exposure"] for point in points] for points in curves]
    dollar_axis(costs, "y")
    dollar_axis(exposures, "y", np.concatenate(exposure))
    for points, key, paid, left in zip(curves, point_keys([points[0] for points in curves]), extra, exposure):
        at = [rhos.index(point.setting("rho")) for point in points]
        label = ", ".join(f"{c.label} {value:{c.spec}}" for c, value in key.items() if value is not None)
        costs.plot(at, paid, "o-", label=label or "risk-aware")  # a set sized by coverage has no Rd or Rw
        exposures.plot(at, left, "o-")
    for axes, title in (
        (costs, "Day-ahead cost above the deterministic"),
        (exposures, "Worst-case exposure, critical hours"),
    ):
        axes.set(title=title, xlabel="rho", xticks=range(len(rhos)), xticklabels=[f"{rho:g}" for rho in rhos])
    figure.legend(loc="lower center", ncols=3)
    more = f"; the last {len(curves)} of {len(every)} settings" * (len(every) > len(curves))
    return Chart("trade-off", f"What a larger weight on exposure costs, and what it buys{more}", figure)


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
    interval = ", with the 95% confidence interval of its mean" * (tests[0].summary["settings"]["samples"] > 1)
    return Chart(
        name, f"That fall in each test, with exposure in the critical hours{interval}; below the line is a loss", figure
    )
