"""The sections at the top of a run's page: what to commit, what that costs and saves, and who pays."""

import numpy as np
from matplotlib.ticker import FuncFormatter

from ..algorithm.models import model_of
from ..algorithm.workspace import Workspace
from ..case import Floats
from ..case.scenarios import FITTED
from ..storage.result import RunResult
from ..study.decision import RESERVES_FILE, STATISTICS, Comparison, Hedge, capacity_change_mw, changed_units
from ..study.words import all_hours, critical_hours_in_words, hours_in_words, spans_of
from ..uncertainty.days import bias_sentence, forecast_bias, net_load_error_mw, scenario_days_of
from ..uncertainty.past_errors import NoPastErrors, past_errors
from .overview import days_in_words, has_changed, more_or_less, mwh, run_overview
from .page import BILL_IN_WORDS, EXPOSURE_IN_WORDS, NO_ZONE, TEXT, WHOLE, Chart, Column, ReportTable, Section, Sentences
from .style import BLUE, GREY, MARKERS, ORANGE, colour, dollar_axis, hour_axis, name_rows, panels

CHANGE = "+,.0f"
MOST_DAYS_DRAWN = 100
MOST_UNITS_DRAWN = 25
FIGURE_NAMES = {
    "consumer_bill": "Consumers' bill ($)",
    "unmet_load_mwh": "Unmet load (MWh)",
    "exposure": "Exposure ($)",
    "operating_cost": "Operating cost ($)",
}


def decision_sections(comparison: Comparison, work: Workspace) -> list[Section]:
    result, overview = comparison.result, run_overview(comparison)
    if result.settings.model == "deterministic":
        return [overview]
    decision, *rest = overview.parts
    terms = EXPOSURE_IN_WORDS
    if comparison.own.by_day and scenario_days_of(result.case).are_past_days:
        terms += " A past day is today's forecast with that day's errors"
        terms += ", fitted to it." if result.case.errors == FITTED else "."
    cautions = [terms, _unseen_days(result), _beyond_the_errors(result, work)]
    if days := result.case.scenario_days:
        cautions.append(bias_sentence(forecast_bias(days)).replace("these days", f"the {days_in_words(result.case)}"))
    overview.parts = [decision, _capacity_changed(result), *rest, Sentences(cautions, "How far to trust this")]
    if not has_changed(result):
        return [overview, _costs(comparison), _bill(comparison)]
    return [overview, _units(result), _costs(comparison), _bill(comparison), _hedge(Hedge.of(result))]


def objective_sentence(result: RunResult) -> str:
    case, settings = result.case, result.settings
    model = settings.model
    rho = f"{case.risk.weight:g} times " if case.risk.weight != 1 else ""
    tail = f" plus {settings.cvar_weight:g} times its CVaR at {settings.beta:g}" if settings.cvar_weight else ""
    if model_of(settings).hedges_worst_case:
        hours = critical_hours_in_words(case)
        return f"The objective is the day-ahead cost plus {rho}consumers' worst-case exposure in {hours}."
    if model == "stochastic":
        return f"The objective is the mean cost{tail} over {settings.scenarios:,} draws from the uncertainty set."
    rule = "The objective is the day-ahead cost with the rule's extra spinning reserve, and a price on any shortfall."
    if not model_of(settings).needs_scenario_days:
        return rule if model == "reserve-rule" else "The objective is the day-ahead cost."
    aim = f"the day-ahead cost plus {rho}consumers' mean exposure{tail}"
    if settings.objective == "operating":
        aim = f"the mean operating cost{tail}"
    aim += f", over {all_hours(case)} of {days_in_words(case)}"
    if model == "scenario":
        return f"The objective is {aim}."
    return f"Each multiple of the reserve rule is scored by {aim}. {rule}"


def bill_sentences(comparison: Comparison) -> str:
    """Empty where consumers pay the same under both schedules."""
    case, own, other = comparison.result.case, comparison.own.by_day, comparison.deterministic.by_day
    before, after = comparison.day_ahead_pair("day_ahead_bill")
    text = f"Day-ahead, consumers pay {more_or_less(before, after)}." if abs(after - before) >= 0.5 else ""
    if not own or (abs(own["consumer_bill"] - other["consumer_bill"]) < 0.005).all():
        return text
    cheaper = scenario_days_of(case).probability @ (own["consumer_bill"] < other["consumer_bill"] - 0.005)
    change = {kind: more_or_less(*comparison.pair("consumer_bill", kind)) for kind in ("mean", "median", "worst")}
    was_mwh, now_mwh = map(mwh, comparison.pair("unmet_load_mwh", "mean"))
    return (
        f"{text} Over the {days_in_words(case)}, consumers' whole bill is {change['mean']} on average: "
        f"{change['median']} on an ordinary day, and {change['worst']} on the worst. It is lower on {cheaper:.0%} of "
        f"the days, and {now_mwh} MWh a day go unmet, against {was_mwh} under the deterministic schedule."
    ).lstrip()


def _unseen_days(result: RunResult) -> str:
    if not (test := result.summary["out_of_sample"]):
        return "No test on unseen days was made. That takes a week of past days that cannot have chosen the schedule."
    now_mwh, was_mwh = (mwh(one["mean_unmet_load_mwh"]) for one in (test, test["deterministic"]))
    has_listed_outages = len(scenario_days_of(result.case).outages) and not result.case.outage_draws
    return (
        f"The unseen days, from {test['first_day']} to {test['last_day']}, are in neither the history nor the scenario "
        f"days{', and have no outages' if has_listed_outages else ''}. On them {now_mwh} MWh a day go unmet, against "
        f"{was_mwh} under the deterministic schedule. The interval is too narrow where a few days carry the saving."
    )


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
    pairs = [
        ("Day-ahead", "Production cost ($)", comparison.day_ahead_pair("day_ahead_cost")),
        ("", "Consumers' bill ($)", comparison.day_ahead_pair("day_ahead_bill")),
        ("", "Unmet load (MWh)", comparison.day_ahead_pair("unmet_load_mwh")),
    ]
    text = "Production costs and consumers' payments are different money, and are not added up here. "
    chart = None
    if comparison.own.by_day:
        tail = f"A bad day (mean of the worst {100 * (1 - result.settings.beta):.3g}%)"
        occasions = dict(zip(STATISTICS, ("An ordinary day (median)", "On average", tail, "The worst day")))
        for statistic, occasion in occasions.items():
            for figure, label in FIGURE_NAMES.items():
                heading = occasion if figure == "consumer_bill" else ""
                pairs.append((heading, label, comparison.pair(figure, statistic)))
        text += (
            f"{BILL_IN_WORDS} "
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
    shown = order[np.linspace(0, len(order) - 1, min(len(order), MOST_DAYS_DRAWN)).round().astype(int)]
    figure, (axes,) = panels(2.8, below=0.45)
    dollar_axis(axes, "y", [values[shown] for values in exposure.values()])
    axes.vlines(range(len(shown)), *(values[shown] for values in exposure.values()), color=GREY)
    for (name, values), size in zip(reversed(exposure.items()), (6, 4)):  # equal values must not hide each other
        axes.plot(values[shown], MARKERS.get(name, "o"), color=colour(name), label=name, markersize=size)
    axes.set(
        title=f"Exposure over {all_hours(case)}", xlabel="days, by the deterministic schedule's exposure", xticks=[]
    )
    figure.legend(loc="upper right", ncols=2)
    some = f"{len(shown)} evenly spread among " if len(shown) < len(order) else ""
    return Chart("days", f"Both schedules on each of {some}the {days_in_words(case)}", figure)


def _bill(comparison: Comparison) -> Section:
    own, other, case = comparison.own, comparison.deterministic, comparison.result.case
    day_ahead = np.array([list(one.day_ahead.bill_by_zone.values()) for one in (other, own)])
    pairs = [("Day-ahead bill", "day-ahead bill", WHOLE, day_ahead)]
    if own.means and other.means:
        exposure, bill, unmet_mwh = np.stack([other.means, own.means], axis=1)
        pairs.append(("Mean bill", "that bill", WHOLE, day_ahead + bill))
        pairs.append(("Mean unmet load (MWh)", "unmet load", ",.1f", unmet_mwh))
        pairs.append(("Mean exposure", "exposure", WHOLE, exposure))
    amounts: dict[Column, Floats] = {}
    for label, name, spec, (before, after) in pairs:
        amounts |= {Column(label, spec): after, Column(f"Change in {name}", f"+{spec}"): after - before}
    values = np.column_stack(list(amounts.values()))
    rows = [[zone or NO_ZONE, *row] for zone, row in zip(own.day_ahead.bill_by_zone, values.tolist())]
    if len(rows) > 1:
        rows.append(["All zones", *values.sum(axis=0).tolist()])
    title = f"Consumers' bill over {all_hours(case)} ($), and its change from the deterministic schedule"
    text = "A zone pays for energy at its own buses' prices, and for reserve and uplift by its share of the load."
    table = ReportTable("decision_bill", title, [Column("Zone", TEXT), *amounts], rows, "")
    return Section("Who pays", f"{bill_sentences(comparison)} {text}", [table])


def _units(result: RunResult) -> Section:
    rows = [
        [one.name, one.zone or NO_ZONE, one.change, spans_of(one.hours), one.pmax_mw] for one in changed_units(result)
    ]
    columns = [*(Column(name, TEXT) for name in ("Unit", "Zone", "Change", "Hours")), Column("Pmax (MW)", ",.1f")]
    table = ReportTable("decision_units", f"Every change ({len(rows):,}), the largest first", columns, rows, "")
    text = "Hours count from 0. The two commitments are in commitment.csv and commitment_deterministic.csv."
    return Section("Units added and removed", text, [_units_changed(result), table])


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


def _capacity_changed(result: RunResult) -> Chart | None:
    case, change_mw = result.case, capacity_change_mw(result)
    if not change_mw.any():
        return None
    figure, (axes,) = panels(2.3, below=0.45)
    for label, part, shade in (("added", change_mw.clip(min=0), BLUE), ("removed", change_mw.clip(max=0), ORANGE)):
        if part.any():
            axes.bar(np.arange(case.hours) + 0.5, part.sum(axis=1), 0.85, color=shade, label=label)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:z,g}"))
    axes.grid(axis="y")
    hour_axis(axes, case.hours)
    axes.set_title("Committed capacity against the deterministic schedule (MW)")
    figure.legend(loc="upper right", ncols=2)
    return Chart("capacity", "The capacity that is added and removed in each hour", figure)


def _units_changed(result: RunResult) -> Chart:
    change = result.commitment.astype(int) - result.deterministic.schedule.on
    units, critical = result.case.thermal, result.case.critical_hours
    changed = np.flatnonzero(change.any(axis=0))
    size_mwh = units.pmax_mw * abs(change).sum(axis=0)
    shown = changed[np.argsort(-size_mwh[changed], kind="stable")[:MOST_UNITS_DRAWN]]
    figure, (axes,) = panels(1.2 + 0.22 * len(shown), below=0.75)
    both = result.commitment & result.deterministic.schedule.on
    for label, marked, shade in (
        ("on in both", both, GREY),
        ("added", change > 0, BLUE),
        ("removed", change < 0, ORANGE),
    ):
        edges = np.diff(marked[:, shown].T.astype(int), prepend=0, append=0)
        (row, start), end = np.nonzero(edges > 0), np.nonzero(edges < 0)[1]
        if len(row):
            axes.barh(row, end - start, 0.7, start, color=shade, label=label)
    for hour in critical if len(critical) < result.case.hours else ():
        axes.axvspan(hour, hour + 1, color="#fbeec1", zorder=0, label="critical hour" if hour == critical[0] else None)
    name_rows(axes, [units.names[unit] for unit in shown])
    figure.subplots_adjust(right=0.9)
    for place, size in enumerate(units.pmax_mw[shown]):
        axes.text(1.01, place, f"{size:,.0f} MW", transform=axes.get_yaxis_transform(), va="center")
    hour_axis(axes, result.case.hours)
    axes.set_title("Commitments that differ from the deterministic schedule")
    figure.legend(loc="lower center", ncols=4)
    more = f"; the {len(shown)} largest changes of {len(changed)}" if len(changed) > len(shown) else ""
    return Chart("units", f"Units added or removed, and when{more}", figure)
