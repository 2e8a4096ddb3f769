"""The page of one run."""

from collections import Counter
from collections.abc import Iterator
from math import isfinite
from pathlib import Path

import numpy as np
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator, PercentFormatter

from ..storage.folder import EVALUATION
from ..storage.result import RunResult, has_fixed_hours
from ..study.decision import Comparison, changed_units
from ..study.evaluation import read_evaluation
from ..study.result import Accounts, Analysis
from ..study.words import all_hours, counted, critical_hours_in_words, percent
from ..uncertainty import Uncertainty
from ..uncertainty.coverage import coverage_sentences, size_of
from .comparing import distributions, evaluation_section, exposure_by_hour, headline, zone_exposure
from .decision import decision_sections, objective_sentence
from .dispatch import lines_section, output_section, reserves_section, storage_section
from .overview import days_in_words, exposure_checks, model_in_words, mwh
from .page import EXPOSURE_IN_WORDS, TEXT, Chart, Column, Page, ReportTable, Section, notes_section
from .style import BLUE, GREEN, GREY, dollar_axis, dollars, panels
from .worst_point import worst_point_section

MOST_HISTORY_DRAWN = 2000
MOST_MODES = 6
SMALLEST_GAP = 1e-6
MOST_UPLIFTS = 10
SETTLED = {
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


def run_page(analysis: Analysis) -> Page:
    result, work, accounts, comparison = analysis.result, analysis.work, analysis.accounts, analysis.comparison
    case, model = result.case, result.settings.model
    about = f"The {model_in_words(model)}; {case.size_in_words} from {case.times[0]}."
    if result.exposure is not None:
        size = size_of(case.risk) if case.history else "Given scenarios only"
        about += f" The worst case is sought in {critical_hours_in_words(case)}. {size}."
    sections = [
        *decision_sections(comparison, work),
        _cost(result, accounts),
        output_section(result),
        reserves_section(accounts[model].day_ahead),
        storage_section(accounts[model].day_ahead),
        lines_section(case, analysis.binding),
        worst_point_section(work, accounts),
        _prices(result, accounts),
        _settlement(result, accounts),
        _search(result),
    ]
    if work.uncertainty and case.history:
        text = f"The adversary tries {len(work.points):,} points of the set that the modes span"
        text += ", counting the scenarios that were given. " if case.stress_scenarios else ". "
        text += coverage_sentences(case, work.uncertainty)
        sections.append(Section("Uncertainty", text, [variance_explained(work.uncertainty)]))
    return Page(case.name, about, _facts(comparison), [*sections, notes_section(case.notes)])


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
            "Extra day-ahead cost": dollars(result.day_ahead_cost - result.deterministic.schedule.cost),
        }
    if comparison.own.by_day:
        facts[f"Mean exposure on {days_in_words(case)}"] = change(*map(dollars, comparison.pair("exposure")))
        facts["Unmet load on them, MWh a day"] = change(*map(mwh, comparison.pair("unmet_load_mwh")))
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
        headline("headline", costs, "worst-case"),
        exposure_by_hour(case.hours, case.critical_hours, by_hour),
    ]
    return Section("The worst case", f"{EXPOSURE_IN_WORDS} {text}", charts)


def _prices(result: RunResult, accounts: dict[str, Accounts]) -> Section:
    real_time = {label: one.real_time for label, one in accounts.items() if one.real_time}
    hours = list(result.case.critical_hours) if real_time else slice(None)
    titled = {"Day-ahead ($/MWh)": {k: one.candidate.schedule.prices_per_mwh[hours] for k, one in accounts.items()}}
    if not real_time:
        return Section("Prices", "", [distributions("prices", "Prices over all buses and hours", titled)])
    titled["Real time ($/MWh)"] = {label: part.prices_per_mwh for label, part in real_time.items()}
    when = critical_hours_in_words(result.case)
    caption = f"Bus prices in {when}, day-ahead and at the worst grid point"
    exposure = {label: part.exposure.sum(axis=0) for label, part in real_time.items()}
    zones = result.case.network.bus_zones
    by_zone = zone_exposure("zones", f"Who bears the worst-case exposure in {when}", zones, exposure)
    return Section("Prices", "", [distributions("prices", caption, titled), by_zone])


def _settlement(result: RunResult, accounts: dict[str, Accounts]) -> Section:
    totals = [one.totals() for one in accounts.values()]
    rows = [
        [label.format(hours=critical_hours_in_words(result.case)), *(part.get(key, 0.0) for part in totals)]
        for key, label in SETTLED.items()
        if totals[0].get(key) is not None
    ]
    rows.append(["Unmet load day-ahead (MWh)", *(one.candidate.schedule.shed_mw.sum() for one in accounts.values())])
    title = f"Totals ($), over {all_hours(result.case)} unless others are named"
    tables = [ReportTable("settlement", title, [Column("", TEXT), *map(Column, accounts)], rows)]
    day = accounts[result.settings.model].day_ahead
    paid = [unit for unit in np.argsort(-day.uplift, kind="stable") if day.uplift[unit] >= 0.005]
    if paid:
        amounts = {"Energy (MWh)": day.energy_mwh, "Revenue ($)": day.revenue}
        if result.case.reserves:
            amounts["Reserve revenue ($)"] = day.reserve_revenue
        amounts |= {"Cost ($)": day.cost, "Uplift ($)": day.uplift}
        columns = [Column("Unit", TEXT), *map(Column, amounts)]
        rows = [[result.unit_names[unit], *(part[unit] for part in amounts.values())] for unit in paid[:MOST_UPLIFTS]]
        title = f"Largest uplifts of the {result.settings.model} schedule ({len(rows)} of {len(paid)})"
        tables.append(ReportTable("uplift", title, columns, rows))
    text = (
        "Day-ahead prices come from the dispatch with the commitment fixed. Consumer payments equal generator revenue "
        "plus congestion rent; uplift, on top, covers each thermal unit's loss on each day."
    )
    if result.case.storage:
        text += " What storage earns, less what it pays to charge, is part of generator revenue."
    if result.case.reserves:
        text += " Consumers pay for reserve apart from energy, and what a unit earns from it lowers its uplift."
    return Section("Settlement", text, tables)


def _search(result: RunResult) -> Section:
    """The overview has the bound and the warnings."""
    summary, room = result.summary, result.objective - result.lower_bound
    sentences = [f"{objective_sentence(result)} It is ${result.objective:,.2f}."]
    if result.certified and isfinite(room):
        gain = f"can lower it by more than ${room:,.2f}" if room >= 0.005 else "can lower it"
        sentences.append(f"No schedule that the bound covers {gain}.")
    sentences += [line for line, is_warning in exposure_checks(result) if not is_warning]
    sentences.append(f"The run took {summary['seconds']:,.1f} s on {counted(summary['ranks'], 'rank')}.")
    return Section("Search", " ".join(sentences), [convergence(result)])


def convergence(result: RunResult) -> Chart | None:
    history = result.history[np.isfinite(result.history[:, 1:3]).all(axis=1)]
    if len(history) < 2:
        return None
    last = [result.summary["seconds"], result.objective, result.lower_bound]
    seconds, objective, bound = np.vstack([history[:: 1 + len(history) // MOST_HISTORY_DRAWN, :3], last]).T
    figure, (values, gaps) = panels(2.7, 2, below=0.5)
    dollar_axis(values, "y")
    values.step(seconds, objective, where="post", color=BLUE, label="best objective")
    values.step(seconds, bound, where="post", color=GREEN, label="lower bound")
    # The first schedule may cost many times the last, which would hide how the two lines meet.
    reach = max(result.objective - bound.min(), 1e-3 * abs(result.objective), 1.0)
    values.set_ylim(result.objective - 1.1 * reach, result.objective + 0.8 * reach)
    values.legend(loc="upper right")
    gap = np.maximum((objective - bound) / np.maximum(abs(objective), 1), SMALLEST_GAP)
    gaps.step(seconds, 100 * gap, where="post", color="black")
    if result.settings.gap:
        gaps.axhline(100 * result.settings.gap, color=GREY, linestyle="--")
    gaps.set_ylim(10 ** np.floor(np.log10(99 * gap.min())), 10 ** np.ceil(np.log10(101 * gap.max())))
    gaps.set_yscale("log")
    gaps.yaxis.set(major_formatter=FuncFormatter(lambda value, _: f"{value:g}%"), minor_locator=NullLocator())
    for axes in (values, gaps):
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    values.set(title="Objective and bound", xlabel="seconds")
    gaps.set(title="Gap", xlabel="seconds")
    caption = (
        "The search over time. Early objectives may lie above the left panel; the dashed line is the gap asked for"
    )
    return Chart("convergence", caption, figure)


def variance_explained(uncertainty: Uncertainty) -> Chart | None:
    groups = [group for group in uncertainty.groups if group.size]
    if not groups:
        return None
    figure, row = panels(2.2, len(groups), below=0.5, sharey=True)
    for axes, group in zip(row, groups):
        shares = group.variance_share[: max(MOST_MODES, group.size)]
        modes = np.arange(1, len(shares) + 1)
        axes.bar(modes, shares, color=[BLUE if mode <= group.size else GREY for mode in modes])
        axes.plot(modes, shares.cumsum(), ".-", color="black", linewidth=0.8)
        title = f"{group.name.capitalize()}: the first {group.size} explain {shares[: group.size].sum():.1%}"
        axes.set(title=title, xlabel="mode", xticks=modes, ylim=(0, 1.05), yticks=[0, 0.5, 1])
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    return Chart(
        "modes", "Share of the history's variance in each mode, and their running sum. Blue modes are used", figure
    )


def evaluation_sections(result: RunResult, folder: Path) -> Iterator[Section]:
    for record in sorted(folder.glob(f"evaluations/*/{EVALUATION.records[0]}")):
        evaluation, name = read_evaluation(record.parent), record.parent.name
        tested = evaluation.summary["schedules"][evaluation.labels[0]]
        if tested["day_ahead_cost"] == result.day_ahead_cost:  # not a schedule that the run has since improved on
            yield evaluation_section(evaluation, f"Out of sample: {name}", f"{name}-")
