"""The sections at the top of a run's page: what to commit, what that costs and saves, and who pays."""

import numpy as np

from ...algorithm.workspace import Workspace
from ...storage.result import RunResult
from ...uncertainty.days import bias_sentence, forecast_bias, net_load_error_mw, scenario_days_of
from ...uncertainty.past_errors import NoPastErrors, past_errors
from ..certificate import exposure_warnings, gap_sentence
from ..decision.costs import STATISTICS, Comparison
from ..decision.files import RESERVES_FILE
from ..decision.hedge import Hedge, changed_units
from ..decision.overview import overview_table, what_it_is_worth, what_to_do
from ..decision.wording import bill_sentences, days_in_words, has_changed, in_sample_sentence, mwh, objective_sentence
from ..hours import all_hours, hours_in_words, spans_of
from ..page import Account, Chart, Section
from ..settlement.wording import EXPOSURE, MEANING
from ..table import TEXT, WHOLE, Column, ReportTable
from . import run_charts
from .style import GREY, MARKERS, colour, dollar_axis, panels

CHANGE, NO_ZONE, MOST_DAYS = "+,.0f", "(no zone)", 100
FIGURE_NAMES = {
    "consumer_bill": "Consumers' {kind} bill ($)",
    "unmet_load_mwh": "Unmet load (MWh)",
    "exposure": "Exposure ($)",
    "operating_cost": "Operating cost ($)",
}


def decision_sections(comparison: Comparison, work: Workspace) -> list[Section]:
    result = comparison.result
    cautions = Account("How far to trust this", _cautions(result, work))
    if result.settings.model == "deterministic":
        text = " ".join(what_it_is_worth(comparison))
        return [Section("Cautions", text, [cautions])] if text or cautions.sentences else []
    opening, *changes = what_to_do(result)
    worth = [*what_it_is_worth(comparison), *filter(None, [bill_sentences(comparison)])]
    terms = EXPOSURE
    if comparison.own.by_day and scenario_days_of(result.case).are_past_days:
        terms += " A past day is today's forecast with that day's errors."
    parts = [
        Account("", changes),
        run_charts.capacity_changed(result),
        Account("What it is worth", [*worth, terms]),
        overview_table(comparison),
        cautions,
    ]
    sections = [Section("The decision", opening, parts), _costs(comparison), _bill(comparison)]
    if has_changed(result):
        sections = [sections[0], _units(result), *sections[1:], _hedge(Hedge.of(result))]
    return sections


def _cautions(result: RunResult, work: Workspace) -> list[str]:
    summary, days = result.summary, result.case.scenario_days
    lines = [*(f"Warning: {line}" for line in summary.get("warnings", ())), *exposure_warnings(result)]
    if result.settings.model != "deterministic":
        lines += [f"{objective_sentence(result)} {gap_sentence(result)}", in_sample_sentence(result)]
        lines.append(_beyond_the_errors(result, work))
        if days:
            lines.append(bias_sentence(forecast_bias(days)).replace("these days", f"the {days_in_words(result.case)}"))
    return list(filter(None, lines))


def _beyond_the_errors(result: RunResult, work: Workspace) -> str:
    case, hours = result.case, list(result.case.critical_hours)
    if result.best.exposure is None:
        return ""
    which = when = ""
    if len(hours) < case.hours:
        which, when = f" in {hours_in_words(hours)}", " at that time of day"
    try:
        errors = past_errors(case, hours)
        seen_mw = errors.load_mw.sum(axis=1) - errors.renewable_mw.sum(axis=1)
        where = f"in {len(seen_mw):,} earlier hours{when}"
    except NoPastErrors:
        if case.scenario_days is None:
            return "The case has no past forecast errors to compare the worst point with."
        seen_mw = net_load_error_mw(case.scenario_days)[:, hours]
        where = f"on the {days_in_words(case)}{when}"
    worst, forecast_mw = work.adversary.scenario(result.best.exposure.point), case.load_mw.sum(axis=1)
    forecast_mw = (forecast_mw - case.profiled.max_mw.sum(axis=1))[work.adversary.hours]
    rise_mw = float((worst.load_mw.sum(axis=1) - worst.available_mw.sum(axis=1) - forecast_mw).max())
    beyond_mw = rise_mw - seen_mw.max()
    return (
        f"At this schedule's worst point, load less wind and solar is up to {rise_mw:+z,.1f} MW from its forecast"
        f"{which}. The largest error {where} was {seen_mw.max():+z,.1f} MW, so the worst point lies "
        f"{abs(beyond_mw):,.1f} MW {'beyond' if beyond_mw > 0 else 'short of'} it."
    )


def _costs(comparison: Comparison) -> Section:
    result, title = comparison.result, "What it costs and saves"
    case, model = result.case, result.settings.model
    costs = (comparison.deterministic.day_ahead_cost, comparison.own.day_ahead_cost)
    pairs = [("Day-ahead", "Production cost ($)", costs), ("", "Consumers' bill ($)", comparison.day_ahead_bills)]
    pairs.append(("", "Unmet load (MWh)", comparison.day_ahead_unmet_mwh))
    text = "Production costs and consumers' payments are different money, and are not added up here. "
    chart = None
    if comparison.own.by_day:
        tail = f"A bad day (mean of the worst {100 * (1 - result.settings.beta):.3g}%)"
        occasions = dict(zip(STATISTICS, ("An ordinary day (median)", "On average", tail, "The worst day")))
        for statistic, occasion in occasions.items():
            for figure, label in FIGURE_NAMES.items():
                heading = occasion if figure == "consumer_bill" else ""
                pairs.append((heading, label.format(kind=comparison.bill_kind), comparison.pair(figure, statistic)))
        text += (
            f"{MEANING[comparison.bill_kind]} "
            "Operating cost is that of starts, stops and the real-time dispatch, with its penalties. Both schedules "
            f"are cleared in the full market on the same {days_in_words(case)}, and each figure has its own median "
            "and worst days. decision_days.csv has every day."
        )
        chart = _day_by_day(comparison)
    elif case.scenario_days:
        text += "The scenario days were not cleared for this page; the replay command does that."
    else:
        text += "The case has no scenario days or whole days of past errors, so no ordinary or bad day can be shown."
    amounts = [Column("deterministic", WHOLE), Column(model, WHOLE), Column("Change", CHANGE)]
    rows: list[list[str | float]] = []
    for occasion, label, (before, after) in pairs:
        if label == FIGURE_NAMES["unmet_load_mwh"]:
            rows.append([occasion, label, mwh(before), mwh(after), f"{after - before:+z,.1f}"])
        else:
            rows.append([occasion, label, before, after, after - before])
    table = ReportTable("costs", f"Over {all_hours(case)}", [Column("", TEXT), Column("", TEXT), *amounts], rows)
    return Section(title, text, [table, chart])


def _day_by_day(comparison: Comparison) -> Chart:
    case = comparison.result.case
    exposure = {name: one.by_day["exposure"] for name, one in comparison.schedules.items()}
    order = np.argsort(exposure["deterministic"], kind="stable")
    shown = order[np.linspace(0, len(order) - 1, min(len(order), MOST_DAYS)).round().astype(int)]
    figure, (axes,) = panels(2.8, below=0.45)
    dollar_axis(axes, "y", [values[shown] for values in exposure.values()])
    axes.vlines(range(len(shown)), *(values[shown] for values in exposure.values()), color=GREY)
    for (name, values), size in zip(reversed(exposure.items()), (6, 4)):  # equal values must not hide each other
        axes.plot(values[shown], MARKERS.get(name, "o"), color=colour(name), label=name, markersize=size)
    axes.set(
        title=f"Exposure over {all_hours(case)}", xlabel="days, by the deterministic schedule's exposure", xticks=[]
    )
    figure.legend(loc="upper right", ncols=2)
    some = f"{len(shown)} evenly spread among " * (len(shown) < len(order))
    return Chart("days", f"Both schedules on each of {some}the {days_in_words(case)}", figure)


def _bill(comparison: Comparison) -> Section:
    own, other, case = comparison.own, comparison.deterministic, comparison.result.case
    day_ahead = np.array([list(one.day_ahead_bill.values()) for one in (other, own)])
    amounts = {
        Column("Day-ahead bill", WHOLE): day_ahead[1],
        Column("Change in day-ahead bill", CHANGE): day_ahead[1] - day_ahead[0],
    }
    if own.means and other.means:
        before, after = day_ahead + [other.means.billed, own.means.billed]
        amounts[Column(f"Mean {comparison.bill_kind} bill", WHOLE)] = after
        amounts[Column("Change in that bill", CHANGE)] = after - before
        if own.means.unmet_load_mwh is not None and other.means.unmet_load_mwh is not None:
            amounts[Column("Mean unmet load (MWh)", ",.1f")] = own.means.unmet_load_mwh
            amounts[Column("Change in unmet load", "+,.1f")] = own.means.unmet_load_mwh - other.means.unmet_load_mwh
        amounts[Column("Mean exposure", WHOLE)] = own.means.exposure
        amounts[Column("Change in exposure", CHANGE)] = own.means.exposure - other.means.exposure
    values = np.column_stack(list(amounts.values()))
    rows = [[zone or NO_ZONE, *row] for zone, row in zip(own.day_ahead_bill, values.tolist())]
    rows += [["All zones", *values.sum(axis=0).tolist()]] * (len(rows) > 1)
    title = f"Consumers' bill over {all_hours(case)} ($), and its change from the deterministic schedule"
    text = "A zone pays for energy at its own buses' prices, and for reserve and uplift by its share of the load."
    return Section("Who pays", text, [ReportTable("decision_bill", title, [Column("Zone", TEXT), *amounts], rows, "")])


def _units(result: RunResult) -> Section:
    rows = [
        [one.name, one.zone or NO_ZONE, one.change, spans_of(one.hours), one.pmax_mw] for one in changed_units(result)
    ]
    columns = [*(Column(name, TEXT) for name in ("Unit", "Zone", "Change", "Hours")), Column("Pmax (MW)", ",.1f")]
    table = ReportTable("decision_units", f"Every change ({len(rows):,}), the largest first", columns, rows, "")
    text = "Hours count from 0. The two commitments are in commitment.csv and commitment_deterministic.csv."
    return Section("Units added and removed", text, [run_charts.units_changed(result), table])


def _hedge(hedge: Hedge) -> Section:
    def table(title: str, by_zone: np.ndarray, in_all: np.ndarray, spec: str) -> ReportTable | None:
        zones = np.flatnonzero(by_zone.any(axis=0)) if len(hedge.zones) > 1 else np.arange(0)
        columns = [
            *(Column(f"Zone {hedge.zones[zone] or '(none)'}", spec) for zone in zones),
            Column("All zones", spec),
        ]
        values = np.column_stack([by_zone[:, zones], in_all]).tolist()
        rows = [[str(hour), *(mw or None for mw in row)] for hour, row in enumerate(values) if any(row)]
        return ReportTable("decision_hedge", title, [Column("Hour", TEXT), *columns], rows, "") if rows else None

    text = (
        f"{RESERVES_FILE} holds the second table as reserve requirements, to paste into the case's manifest. Each is "
        "all the spinning reserve that this schedule has in a zone, in the hours in which it commits more capacity "
        "there. A deterministic solve may meet them with other units, so replay its schedule before relying on it."
    )
    added_mw = hedge.added_mw.round(6)
    added = table("Change in committed capacity, by zone (MW)", added_mw, added_mw.sum(axis=1), CHANGE)
    required = table(
        "Spinning reserve to require, by zone (MW)", hedge.requirement_mw, hedge.system_requirement_mw, WHOLE
    )
    return Section(
        "The hedge by zone and hour", text if required else "It adds capacity to no zone.", [added, required]
    )
