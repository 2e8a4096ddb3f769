"""The page of one run."""

import numpy as np

from ...algorithm.workspace import Workspace
from ...storage.result import RunResult, has_fixed_hours
from ...uncertainty.coverage import coverage_sentences, size_of
from ..certificate import bound_lines, exposure_lines
from ..congestion import Binding
from ..decision.costs import Comparison
from ..decision.wording import all_hours, days_in_words, model_in_words, objective_sentence
from ..hours import hours_in_words
from ..page import Page, Section
from ..settlement.accounts import Accounts
from ..table import TEXT, Column, ReportTable
from . import market_charts, run_charts
from .decision import decision_sections
from .lines import lines_section
from .output import output_section
from .reserves import reserves_section
from .storage_section import storage_section
from .style import dollars
from .worst_point import worst_point_section

MOST_UPLIFTS = 10
TOTALS = {
    "day_ahead_cost": "Day-ahead cost",
    "consumer_payments": "Consumer payments",
    "generator_revenue": "Generator revenue",
    "congestion_rent": "Congestion rent",
    "reserve_payments": "Consumer payments for reserve",
    "reserve_revenue": "Generator revenue from reserve",
    "rule_payments": "Consumer payments for the rule's reserve",
    "uplift": "Uplift",
    "exposure": "Worst-case consumer exposure, {hours}",
    "producer_surplus": "Producer surplus at that point, {hours}",
}


def run_page(result: RunResult, work: Workspace, accounts: dict[str, Accounts], binding: list[Binding]) -> Page:
    case, model, comparison = result.case, result.settings.model, Comparison.of(result, work.flow)
    about = f"The {model_in_words(model)}; {case.size_in_words} from {case.times[0]}."
    facts = {
        "Status": result.status.replace("_", " "),
        "Whole-day gap": f"{result.whole_day_gap:.3%}" + " (not certified)" * (not result.certified),
    }
    if has_fixed_hours(result):
        facts["Gap in the free hours"] = f"{result.gap:.3%}"
    facts[f"Day-ahead cost, {all_hours(case)}"] = dollars(result.day_ahead_cost, 5)
    if comparison.own.by_day:
        over = f"{all_hours(case)} of {days_in_words(case)}"
        facts[f"Mean exposure, {over}"] = dollars(comparison.pair("exposure", "mean")[1])
    if result.exposure is not None:
        hours = hours_in_words(case.critical_hours)
        size = size_of(case.risk) if case.history else "Given scenarios only"
        about += f" The worst case is sought in {hours}. {size}."
        facts[f"Worst-case exposure, {hours}"] = dollars(result.exposure)
    sections = [
        *decision_sections(comparison, work),
        _cost(result, accounts),
        output_section(result),
        reserves_section(case, result.best.schedule, accounts[model].day_ahead),
        storage_section(case, result.best.schedule, accounts[model].day_ahead),
        lines_section(case, binding),
        worst_point_section(work, accounts),
        _prices(result, accounts),
        _settlement(result, accounts),
        _search(result),
    ]
    if work.uncertainty and case.history:
        text = f"The adversary tries {len(work.points):,} points of the set that the modes span"
        text += ", counting the scenarios that were given. " if case.stress_scenarios else ". "
        text += coverage_sentences(case, work.uncertainty)
        sections.append(Section("Uncertainty", text, [run_charts.variance_explained(work.uncertainty)]))
    if case.notes:
        sections.append(Section("Notes on the input", " ".join(f"{note.rstrip('.')}." for note in case.notes)))
    return Page(case.name, about, facts, [section for section in sections if section])


def _cost(result: RunResult, accounts: dict[str, Accounts]) -> Section | None:
    candidates = {label: one.candidate for label, one in accounts.items()}
    costs = {label: (one.schedule.cost, one.exposure.value) for label, one in candidates.items() if one.exposure}
    if not costs:
        return None
    text = (
        "Exposure is what consumers pay at real-time prices for load above the forecast. Each schedule is charged "
        f"for its own worst grid point in {hours_in_words(result.case.critical_hours)}, so this is a stress test and "
        "not an expected cost. The sum adds a cost of production to a payment by consumers, so a fall in it is "
        "nobody's saving."
    )
    return Section("The worst case", text, [market_charts.headline("headline", costs, "worst-case")])


def _prices(result: RunResult, accounts: dict[str, Accounts]) -> Section:
    real_time = {label: one.real_time for label, one in accounts.items() if one.real_time}
    hours = list(result.case.critical_hours) if real_time else slice(None)
    titled = {"Day-ahead ($/MWh)": {k: one.candidate.schedule.prices_per_mwh[hours] for k, one in accounts.items()}}
    if not real_time:
        return Section("Prices", "", [market_charts.distributions("prices", "Prices over all buses and hours", titled)])
    titled["Real time ($/MWh)"] = {label: part.prices_per_mwh for label, part in real_time.items()}
    when = hours_in_words(result.case.critical_hours)
    caption = f"Bus prices in {when}, day-ahead and at the worst grid point"
    exposure = {label: part.exposure.sum(axis=0) for label, part in real_time.items()}
    zones = result.case.network.bus_zones
    by_zone = market_charts.zone_exposure("zones", f"Who bears the worst-case exposure in {when}", zones, exposure)
    return Section("Prices", "", [market_charts.distributions("prices", caption, titled), by_zone])


def _settlement(result: RunResult, accounts: dict[str, Accounts]) -> Section:
    totals = [one.totals() for one in accounts.values()]
    rows = [
        [label.format(hours=hours_in_words(result.case.critical_hours)), *(part.get(key, 0.0) for part in totals)]
        for key, label in TOTALS.items()
        if totals[0].get(key) is not None
    ]
    title = f"Totals ($), over {all_hours(result.case)} unless others are named"
    tables = [ReportTable("settlement", title, [Column("", TEXT), *map(Column, accounts)], rows)]
    day = accounts[result.settings.model].day_ahead
    paid = [unit for unit in np.argsort(-day.uplift, kind="stable") if day.uplift[unit] >= 0.005]
    if paid:
        amounts = {"Energy (MWh)": day.energy_mwh, "Revenue ($)": day.revenue}
        if result.case.reserves and day.reserve_revenue is not None:
            amounts["Reserve revenue ($)"] = day.reserve_revenue
        amounts |= {"Cost ($)": day.cost, "Uplift ($)": day.uplift}
        columns = [Column("Unit", TEXT), *map(Column, amounts)]
        rows = [[result.unit_names[unit], *(part[unit] for part in amounts.values())] for unit in paid[:MOST_UPLIFTS]]
        title = f"Largest uplifts of the {result.settings.model} schedule ({len(rows)} of {len(paid)})"
        tables.append(ReportTable("uplift", title, columns, rows))
    text = (
        "Day-ahead prices come from the dispatch with the commitment fixed. Consumer payments equal generator revenue "
        "plus congestion rent; uplift, on top, covers each thermal unit's loss over the day."
    )
    if result.case.storage:
        text += " What storage earns, less what it pays to charge, is part of generator revenue."
    if result.case.reserves and day.reserve_revenue is not None:
        text += " Consumers pay for reserve apart from energy, and what a unit earns from it lowers its uplift."
    return Section("Settlement", text, tables)


def _search(result: RunResult) -> Section:
    summary = result.summary
    proof = "certified" if result.certified else "not certified, since some of its cuts may not hold in this case"
    text = (
        f"{objective_sentence(result)} It is ${result.objective:,.2f}, and the lower bound is "
        f"${result.lower_bound:,.2f}, which is {proof}. {' '.join(bound_lines(result) + exposure_lines(result))} "
        f"The run took {summary['seconds']:,.1f} s on "
        f"{summary['ranks']} rank{'s' * (summary['ranks'] > 1)}."
    )
    if summary["unmet_load_mwh"] > 1e-6:
        text += f" The schedule leaves {summary['unmet_load_mwh']:,.2f} MWh of forecast load unmet."
    return Section("Search", text, [run_charts.convergence(result)])
