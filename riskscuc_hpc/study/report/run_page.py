"""The page of one run."""

from collections import Counter
from math import isfinite

import numpy as np

from ...algorithm.workspace import Workspace
from ...storage.result import RunResult, has_fixed_hours
from ...uncertainty.coverage import coverage_sentences, size_of
from ..certificate import bound_lines, exposure_lines, gap_in_words
from ..congestion import Binding
from ..decision.costs import Comparison
from ..decision.hedge import changed_units
from ..decision.wording import days_in_words, model_in_words, mwh, objective_sentence
from ..hours import all_hours, critical_hours_in_words
from ..page import Page, Section
from ..settlement.accounts import Accounts
from ..settlement.wording import EXPOSURE
from ..table import TEXT, Column, ReportTable, percent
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
    if result.exposure is not None:
        size = size_of(case.risk) if case.history else "Given scenarios only"
        about += f" The worst case is sought in {critical_hours_in_words(case)}. {size}."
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
    return Page(case.name, about, _facts(comparison), [section for section in sections if section])


def _facts(comparison: Comparison) -> dict[str, str]:
    """An arrow leads from the deterministic schedule's figure to the run's."""
    result = comparison.result
    case, is_plain = result.case, result.settings.model == "deterministic"

    def change(before: str, after: str) -> str:
        return after if before == after else f"{before} → {after}"

    facts = {"Day-ahead cost": dollars(result.day_ahead_cost, 5)}
    if not is_plain:
        counts = Counter(one.change for one in changed_units(result))
        facts = {
            "Units to add, and to remove": f"{counts['added']:,} and {counts['removed']:,}",
            "Extra day-ahead cost": dollars(result.day_ahead_cost - comparison.deterministic.day_ahead_cost),
        }
    if comparison.own.by_day:
        facts[f"Mean exposure on {days_in_words(case)}"] = change(*map(dollars, comparison.pair("exposure", "mean")))
        facts["Unmet load on them, MWh a day"] = change(*map(mwh, comparison.pair("unmet_load_mwh", "mean")))
    if result.exposure is not None:
        exposures = (result.summary["deterministic"]["exposure"], result.exposure)
        facts[f"Worst-case exposure, {critical_hours_in_words(case)}"] = change(*map(dollars, exposures))
    label = "Whole-day gap" if has_fixed_hours(result) else "Gap"
    gap = percent(result.whole_day_gap) + ("" if result.certified else " (not certified)")
    facts[f"{label} (status: {result.status.replace('_', ' ')})"] = gap if isfinite(result.gap) else "No bound yet"
    return facts


def _cost(result: RunResult, accounts: dict[str, Accounts]) -> Section | None:
    candidates = {label: one.candidate for label, one in accounts.items()}
    costs = {label: (one.schedule.cost, one.exposure.value) for label, one in candidates.items() if one.exposure}
    if not costs:
        return None
    case = result.case
    text = (
        f"Each schedule's exposure is taken at its own worst point of the uncertainty set, in "
        f"{critical_hours_in_words(case)}. So this is a stress test and not an expected cost. The sum adds a cost of "
        "production to a risk that consumers bear, so a fall in it is nobody's saving."
    )
    by_hour = {label: one.real_time.exposure.sum(axis=1) for label, one in accounts.items() if one.real_time}
    charts = [
        market_charts.headline("headline", costs, "worst-case"),
        market_charts.exposure_by_hour(case.hours, case.critical_hours, by_hour),
    ]
    return Section("The worst case", f"{EXPOSURE} {text}", charts)


def _prices(result: RunResult, accounts: dict[str, Accounts]) -> Section:
    real_time = {label: one.real_time for label, one in accounts.items() if one.real_time}
    hours = list(result.case.critical_hours) if real_time else slice(None)
    titled = {"Day-ahead ($/MWh)": {k: one.candidate.schedule.prices_per_mwh[hours] for k, one in accounts.items()}}
    if not real_time:
        return Section("Prices", "", [market_charts.distributions("prices", "Prices over all buses and hours", titled)])
    titled["Real time ($/MWh)"] = {label: part.prices_per_mwh for label, part in real_time.items()}
    when = critical_hours_in_words(result.case)
    caption = f"Bus prices in {when}, day-ahead and at the worst grid point"
    exposure = {label: part.exposure.sum(axis=0) for label, part in real_time.items()}
    zones = result.case.network.bus_zones
    by_zone = market_charts.zone_exposure("zones", f"Who bears the worst-case exposure in {when}", zones, exposure)
    return Section("Prices", "", [market_charts.distributions("prices", caption, titled), by_zone])


def _settlement(result: RunResult, accounts: dict[str, Accounts]) -> Section:
    totals = [one.totals() for one in accounts.values()]
    rows = [
        [label.format(hours=critical_hours_in_words(result.case)), *(part.get(key, 0.0) for part in totals)]
        for key, label in TOTALS.items()
        if totals[0].get(key) is not None
    ]
    rows.append(["Unmet load day-ahead (MWh)", *(one.candidate.schedule.shed_mw.sum() for one in accounts.values())])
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
    summary, proof = result.summary, "There is no lower bound yet."
    if isfinite(result.lower_bound):
        sure = "certified" if result.certified else "not certified, since some of its cuts may not hold in this case"
        proof = f"The lower bound is ${result.lower_bound:,.2f}, which is {sure} ({gap_in_words(result)})."
    sentences = [
        f"{objective_sentence(result)} It is ${result.objective:,.2f}. {proof}",
        *bound_lines(result),
        *exposure_lines(result),
        f"The run took {summary['seconds']:,.1f} s on {summary['ranks']} rank{'s' * (summary['ranks'] > 1)}.",
    ]
    return Section("Search", " ".join(sentences), [run_charts.convergence(result)])
