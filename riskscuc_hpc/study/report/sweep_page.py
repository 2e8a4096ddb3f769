"""The page of a sweep: its tables, figures across the points, and one point in detail."""

from collections import Counter
from pathlib import Path

from ...algorithm.workspace import Workspace
from ...storage.result import read_result
from ..congestion import scheduled_congestion
from ..outofsample.files import read_evaluation
from ..outofsample.wording import description
from ..page import Page, Section
from ..settlement.accounts import settle_run
from ..sweep.folder import point_folder
from ..sweep.outcomes import Outcomes, Solved, Tested
from ..table import ReportTable, percent
from . import sweep_charts
from .evaluation_page import evaluation_parts
from .frontier import frontiers
from .run_page import run_page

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


def sweep_page(folder: Path, outcomes: Outcomes, tables: list[ReportTable]) -> Page:
    points, named = outcomes.points, {table.name: table for table in tables}
    shown = _featured(outcomes)
    detail = _detail(folder, outcomes, shown)
    sections = []
    if charts := frontiers(outcomes):
        sections.append(Section("The frontier", FRONTIER, [*charts, named["frontier"]]))
    if outcomes.of_model("risk-aware"):
        compared = [named.get(name) for name in ("in-sample", "adverse", "stochastic")]
        parts = [sweep_charts.exposure_by_point(outcomes), *compared, sweep_charts.trade_off(outcomes)]
        sections.append(Section("In sample", IN_SAMPLE, parts))
    for (slug, name), tests in outcomes.series.items():
        own = [named.get(f"out-of-sample-{model}-{slug}") for model in ("deterministic", "stochastic")]
        if len(tests) > 1:
            sections.append(
                Section(f"Out of sample: {name}", "", [sweep_charts.savings(f"{slug}-savings", tests), *own])
            )
        test = max(tests, key=lambda test: _likeness(test, shown))
        text = f"Point {test.point.name}. {description(test.summary)}"
        title = f"One test of {name}" if len(tests) > 1 else f"Out of sample: {name}"
        sections.append(Section(title, text, evaluation_parts(read_evaluation(test.folder), f"{slug}-")))
    if len(points) == 1:
        return Page(outcomes.name, f"{detail.title}. {detail.subtitle}", detail.facts, detail.sections + sections)
    sections.append(
        Section("All points", "The report command makes a page for any folder under points/.", [named["points"]])
    )
    for section in detail.sections:
        sections.append(Section(f"Point {shown.number}: {section.title.lower()}", section.text, section.parts))
    first = sections[-len(detail.sections)]
    files = f"The report command on points/{shown.name} writes the files that are named below."
    first.text = f"{detail.subtitle} {first.text} {files}"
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
    result = read_result(point_folder(folder, point.name))
    work = Workspace.prepare(result.case, result.settings, result.points)
    accounts = settle_run(result, work)
    for partner in outcomes.stochastic_partners(point)[:1]:
        other = read_result(point_folder(folder, partner.name))
        accounts.setdefault(
            "stochastic", settle_run(other, Workspace.prepare(other.case, other.settings, other.points))["stochastic"]
        )
    return run_page(result, work, accounts, scheduled_congestion(result.case, work.flow, result.best.schedule))
