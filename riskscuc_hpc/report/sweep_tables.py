"""A sweep's tables, with the paper's columns. Columns for the day, the scale and rho lead where the job varies them."""

from collections.abc import Sequence
from math import isfinite
from typing import Any

from ..study.evaluation import in_percent
from ..study.sweep.folder import Outcomes, Solved, Tested
from .overview import MEASURE_NAMES
from .page import AS_GIVEN, TEXT, WHOLE, Column, ReportTable

KEYS = {"day": Column("Day", TEXT), "scale": Column("Scale", TEXT), "rho": Column("rho", AS_GIVEN)}
BOUNDS = {"rd": Column("Rd", AS_GIVEN), "rw": Column("Rw", AS_GIVEN)}
SAVE = Column("Save (k$)")
REDUCTION = Column("Cost red. (%)")
GAP = Column("Opt. gap (%)", ".3f")
EXPOSURE_DIFFERENCE = Column("Consr. exp. diff. (k$)")
POINT = Column("Point", WHOLE)
MODEL = Column("Model", TEXT)
MEASURE = Column("Measure", TEXT)
INTERVAL = (Column("Save, 95% low (k$)"), Column("Save, 95% high (k$)"))
SHORT_NAMES = {"risk-aware": "RA.", "deterministic": "Deter.", "stochastic": "Sto."}
Row = dict[Column, Any]


def sweep_tables(outcomes: Outcomes) -> list[ReportTable]:
    aware = outcomes.of_model("risk-aware")
    pairs = [(point, other) for point in aware for other in outcomes.stochastic_partners(point)]
    keys = point_keys(aware)
    stochastic = [key | _against_stochastic(*pair) for key, pair in zip(point_keys([p for p, _ in pairs]), pairs)]
    if len({point.name for point, _ in pairs}) < len(pairs):
        stochastic = [row | {Column("Sto. point", WHOLE): other.number} for row, (_, other) in zip(stochastic, pairs)]
    tables = [
        ReportTable.of(
            "in-sample",
            "Risk-aware against deterministic, at the worst grid point",
            [key | _in_sample(point) for key, point in zip(keys, aware)],
        ),
        ReportTable.of(
            "adverse",
            "Load and wind at the worst grid point, gap and cuts",
            [key | _adverse(point) for key, point in zip(keys, aware)],
        ),
        ReportTable.of("stochastic", "Risk-aware against stochastic, at the worst grid point", stochastic),
    ]
    for (slug, name), tests in outcomes.series.items():
        for model in ("deterministic", "stochastic"):
            rows = [
                key | _out_of_sample(test, label, model)
                for key, test in zip(experiment_keys(tests), tests)
                for label in test.summary["saving_against"]
                if label.startswith(model)
            ]
            tables.append(
                ReportTable.of(f"out-of-sample-{model}-{slug}", f"Out of sample, against {model}: {name}", rows)
            )
    if len(outcomes.points) > 1:
        tables.append(ReportTable.of("frontier", "Day-ahead cost and exposure", _frontier_rows(outcomes.points)))
    tables.append(ReportTable.of("unseen", "Each hedge on unseen past days", _unseen_rows(outcomes.points)))
    tables.append(ReportTable.of("points", "Every point", [_status(point) for point in outcomes.points]))
    return [table for table in tables if table.rows]


def unseen_savings(points: Sequence[Solved]) -> ReportTable:
    """The part of the table of unseen days that fits on a screen."""
    shown = (POINT, MODEL, *KEYS.values(), MEASURE, SAVE, *INTERVAL)
    rows = [{column: value for column, value in row.items() if column in shown} for row in _unseen_rows(points)]
    return ReportTable.of("unseen", "What each hedge saves a day, on unseen past days", rows)


def point_keys(points: Sequence[Solved], bounds: dict[str, Column] = BOUNDS) -> list[Row]:
    """What tells the points apart; their numbers too, where they differ in some other setting."""
    varied = {key: column for key, column in KEYS.items() if len({point.setting(key) for point in points}) > 1}
    rows = [{column: point.setting(key) for key, column in (varied | bounds).items()} for point in points]
    if len({tuple(row.values()) for row in rows}) < len({point.name for point in points}):
        return [{POINT: point.number} | row for point, row in zip(points, rows)]
    return rows


def experiment_keys(tests: Sequence[Tested]) -> list[Row]:
    points = [test.point for test in tests]
    if tests[0].summary["settings"]["sampler"] == "actual":
        return point_keys(points)
    varied = [key for key in BOUNDS if len({point.setting(key) for point in points}) > 1]
    keys = point_keys(points, {key: Column(f"Solved {BOUNDS[key].label}", AS_GIVEN) for key in varied})
    return [row | {c: test.summary["settings"][key] for key, c in BOUNDS.items()} for row, test in zip(keys, tests)]


def _in_sample(point: Solved) -> Row:
    own, other = point.summary, point.summary["deterministic"]
    return {
        SAVE: point.saving / 1e3,
        Column("Deter. cost (M$)", ",.3f"): other["total_cost"] / 1e6,
        REDUCTION: in_percent(point.saving, other["total_cost"]),
        Column("DA cost diff. ($)"): own["day_ahead_cost"] - other["day_ahead_cost"],
        EXPOSURE_DIFFERENCE: (own["exposure"] - other["exposure"]) / 1e3,
    }


def _adverse(point: Solved) -> Row:
    return {
        Column("Load diff. (%)"): point.load_change,
        Column("Wind diff. (%)"): point.renewable_change,
        GAP: 100 * point.summary["gap"],
        Column("# Cuts", WHOLE): sum(point.summary["cuts"].values()),
    }


def _against_stochastic(point: Solved, stochastic: Solved) -> Row:
    own, other = point.summary, stochastic.summary
    saved = other["total_cost"] - own["total_cost"]
    return {
        GAP: 100 * other["gap"],
        SAVE: saved / 1e3,
        REDUCTION: in_percent(saved, other["total_cost"]),
        Column("DA cost diff. (k$)"): (own["day_ahead_cost"] - other["day_ahead_cost"]) / 1e3,
        EXPOSURE_DIFFERENCE: (own["exposure"] - other["exposure"]) / 1e3,
    }


def _out_of_sample(test: Tested, label: str, model: str) -> Row:
    own_model, saved = test.point.setting("model"), test.summary["saving_against"][label]
    own, other = test.summary["schedules"][own_model], test.summary["schedules"][label]
    row: Row = {SAVE: saved["mean"] / 1e3, REDUCTION: saved["percent"]}
    if model == "deterministic":
        row[Column("Consr. exp. (k$)")] = own["exposure"]["mean"] / 1e3
    if saved["ci95"] is None:
        row[Column(f"{SHORT_NAMES[model]} exp. (k$)")] = other["exposure"]["mean"] / 1e3
    else:
        row[Column(f"{SHORT_NAMES[model]} std (k$)")] = other["total_cost"]["std"] / 1e3
        if model == "deterministic":
            row[Column(f"{SHORT_NAMES.get(own_model, own_model)} std (k$)")] = own["total_cost"]["std"] / 1e3
        row |= {column: end / 1e3 for column, end in zip(INTERVAL, saved["ci95"])}
    return row if label == model else row | {Column("Against", TEXT): label}


def _frontier_rows(points: Sequence[Solved]) -> list[Row]:
    varied = {key: column for key, column in BOUNDS.items() if len({point.setting(key) for point in points}) > 1}
    return [
        {POINT: point.number, MODEL: point.label} | key | _cost_and_exposure(point)
        for point, key in zip(points, point_keys(points, varied))
    ]


def _unseen_rows(points: Sequence[Solved]) -> list[Row]:
    tested = [point for point in points if point.summary["out_of_sample"]]
    return [
        {POINT: point.number, MODEL: point.label} | key | _unseen(point.summary["out_of_sample"])
        for point, key in zip(tested, point_keys(tested, {}))
    ]


def _unseen(test: dict[str, Any]) -> Row:
    return {
        Column("Days", WHOLE): test["days"],
        MEASURE: MEASURE_NAMES[test["measure"]],
        Column("Deter. (k$)"): test["deterministic"]["mean_cost"] / 1e3,
        Column("Hedged (k$)"): test["mean_cost"] / 1e3,
        SAVE: test["saving"] / 1e3,
        **{column: end / 1e3 for column, end in zip(INTERVAL, test["ci95"])},
        Column("Deter. unmet (MWh)", ",.1f"): test["deterministic"]["mean_unmet_load_mwh"],
        Column("Hedged unmet (MWh)", ",.1f"): test["mean_unmet_load_mwh"],
    }


def _cost_and_exposure(point: Solved) -> Row:
    summary = point.summary
    row = {
        KEYS["rho"]: point.rho,
        Column("Day-ahead cost ($)", WHOLE): summary["day_ahead_cost"],
        Column("Worst-case exposure, critical hours ($)", WHOLE): summary["exposure"],
    }
    mean = {Column("Mean exposure, all hours of the scenario days ($)", WHOLE): point.mean_exposure}
    return row if point.mean_exposure is None else row | mean


def _status(point: Solved) -> Row:
    summary = point.summary
    certified = "yes" if summary["certified"] else "no"
    return {
        POINT: point.number,
        Column("Case", TEXT): summary["case"],
        KEYS["day"]: point.day,
        **({KEYS["scale"]: point.setting("scale")} if point.scale else {}),
        MODEL: point.label,
        **{column: point.setting(key) for key, column in BOUNDS.items()},
        KEYS["rho"]: point.rho,
        Column("Status", TEXT): summary["status"],
        Column("Objective ($)", WHOLE): summary["objective"],
        GAP: 100 * summary["gap"],
        Column("Certified", TEXT): certified if isfinite(summary["gap"]) else None,
        Column("Seconds", ",.1f"): summary["seconds"],
    }
