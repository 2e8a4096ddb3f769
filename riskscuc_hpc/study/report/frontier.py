"""Day-ahead cost against exposure over rho, with the reserve rules on the same axes."""

from collections import defaultdict
from collections.abc import Callable

from ..hours import hours_in_words
from ..page import Chart
from ..sweep.outcomes import Outcomes, Solved
from .style import MARKERS, colour, dollar_axis, panels

MOST_CHARTS = 4  # of each kind
SAME_SET = ("day", "rd", "rw", "coverage", "critical_hours", "market")
Spot = tuple[float, float]  # day-ahead cost and exposure


def frontiers(outcomes: Outcomes) -> list[Chart]:
    """One for each uncertainty set of the risk-aware points, and one for each day of the scenario model's."""
    charts = []
    for model, keys, draw in (("risk-aware", SAME_SET, _worst_case), ("scenario", ("day",), _mean)):
        alike: dict[str, list[Solved]] = defaultdict(list)
        for point in outcomes.points:
            alike[repr([point.day, *map(point.summary["settings"].get, keys)])].append(point)
        every = [points for points in alike.values() if len(points) > 1 and any(p.model == model for p in points)]
        more = f". Only the last {MOST_CHARTS} of {len(every):,} frontiers are drawn" * (len(every) > MOST_CHARTS)
        for number, points in enumerate(every[-MOST_CHARTS:], 1):
            name = f"frontier-{model}" + f"-{number}" * (len(every) > 1)
            chart = draw(name, next(point for point in points if point.model == model), points)
            charts.append(chart._replace(caption=chart.caption + more))
    return charts


def _worst_case(name: str, lead: Solved, points: list[Solved]) -> Chart:
    sizes = [f"{key} = {value:g}" for key in SAME_SET[1:4] if (value := lead.summary["settings"].get(key)) is not None]
    hours, baseline = hours_in_words(lead.summary["critical_hours"]), lead.summary["deterministic"]
    spot, title = (baseline["day_ahead_cost"], baseline["exposure"]), f"Worst-case exposure in {hours}"
    caption = f"{lead.day}, {', '.join(sizes)}. Each schedule is at its own worst grid point"
    return _chart(name, title, caption, spot, points, lambda point: point.summary["exposure"], {})


def _mean(name: str, lead: Solved, points: list[Solved]) -> Chart:
    days = lead.summary["scenario_days"]
    spot = (lead.summary["deterministic"]["day_ahead_cost"], lead.deterministic_mean_exposure or 0.0)
    caption = f"{lead.day}. The scenario model and the tuned rule were chosen on these same days"
    multiples = {  # where a rule's score is its cost plus rho times its mean exposure
        rule["multiple"]: (rule["day_ahead_cost"], (rule["score"] - rule["day_ahead_cost"]) / point.rho)
        for point in points
        if point.rho and not point.setting("cvar_weight")
        for rule in point.summary.get("rules", ())
    }
    title = f"Mean exposure over all hours of {days['count']:,} scenario day{'s' * (days['count'] > 1)}"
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
        style = MARKERS.get(label, "o") + "-" * is_curve
        size, face = (5, None) if weights else (9, "none")  # equal values must not hide each other
        axes.plot(*zip(*spots), style, color=colour(label), label=label, markersize=size, markerfacecolor=face)
    for spot, by_label in rhos.items():
        for label, values in by_label.items():
            text = f"rho {values[0]:g}" + f" to {values[-1]:g}" * (values[-1] != values[0])
            offset = (7, 5) if label == "risk-aware" else (-5, -13)
            axes.annotate(
                text,
                spot,
                offset,
                textcoords="offset points",
                color=colour(label),
                size=8,
                ha="left" if offset[0] > 0 else "center",
            )
    axes.margins(0.12)
    axes.set(title=title, xlabel="day-ahead cost of the whole day")
    figure.legend(loc="lower center", ncols=4)
    return Chart(name, f"{caption}; lower and further left is better", figure)
