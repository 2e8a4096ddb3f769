"""The one place that knows earlier releases. It writes out, as a file is read, the settings that the file meant.

Up to format 4, a case that stated nothing else had the peak hour, rd and rw, and no fast starts, and a set sized by
coverage was a box. Past errors were taken as they were.
Up to format 3 the market was the paper's. Format 1 had no coverage, and only shared stressors.
A figure that a release did not keep is nan. Before backtest format 4 and replay format 2 the bill was one-sided.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..algorithm.models import MODELS
from ..algorithm.state import Candidate, RunState
from ..case import Case
from ..case.scenarios import AS_THEY_WERE
from ..case.size import window_is_exact
from ..dayahead.pricing import PricingRun
from ..network import PowerFlow
from ..uncertainty.reserve_rule import extra_reserve_mw, rule_reserve
from ..validation import violations
from ..validation.findings import TOLERANCE_MW
from .container import Tree
from .fingerprint import FAST_STARTS, Fingerprint, data_of, digest

UNFITTED = {"errors": AS_THEY_WERE}
# By the format that added them to a fingerprint, with the values that they had in effect before it.
ADDED_SETTINGS: dict[int, dict[str, Any]] = {
    2: {"stressors": "shared", "coverage": None},
    4: {"market": "paper", "objective": "exposure"},
    5: {"coverage_shape": "box", **UNFITTED},
}
PARTS_OF_FORMAT_2 = ("case/thermal/cost_polynomial", "case/history/local_hour")
ONE_SIDED = "one-sided"
BILL_WARNINGS = {
    ONE_SIDED: "A bill that is marked one-sided is as an earlier release stored it: the day-ahead payments plus "
    "exposure. It charges for unmet load and refunds none, so it is never added to a two-settlement bill or compared "
    "with one. Another --out settles every day."
}
WHOLE_DAY_IN_SIGHT: dict[str, Any] = {"foresight_hours": None}
LATER_SUMMARY_KEYS: dict[str, Any] = {
    "warnings": [],
    "reason": "",
    "audit": None,
    "replayed": None,
    "out_of_sample": None,
}


def migrated_fingerprint(stored: Fingerprint) -> Fingerprint:
    mark = ADDED_SETTINGS[2] | ADDED_SETTINGS[4] | UNFITTED | stored
    if mark["coverage"] is not None:
        mark = ADDED_SETTINGS[5] | mark
    if mark.get(FAST_STARTS) == digest(0.0):
        del mark[FAST_STARTS]
    return mark


def migrated_run(checkpoint: Tree, case: Case, model: str) -> Fingerprint:
    """`model` is the one that is asked for."""
    stored = checkpoint["fingerprint"]
    mark = migrated_fingerprint(stored)
    if "worst_case" not in stored:
        mark["worst_case"] = checkpoint["settings"].get("worst_case", True)
        if MODELS[stored["model"]].has_own_objective:  # these took every hour to be free
            mark["free_hours"] = list(range(case.hours))
    if rule := _product_of_rule(stored, model):
        of_other_model = (rule, "case/reserves/count", "case/history", "model")
        return {key: value for key, value in mark.items() if not key.startswith(of_other_model)}
    return mark


def _product_of_rule(stored: Fingerprint, model: str) -> str:
    """Backtests of format 2 solved the reserve rule as the deterministic model, with one more reserve product."""
    if (stored["model"], model) != ("deterministic", "reserve-rule") or "market" in stored:
        return ""
    named = [
        key for key, value in stored.items() if key.startswith("case/reserves/") and value == digest("reserve rule")
    ]
    return named[-1].removesuffix("name") if named else ""


def as_written_in(version: int, mark: Fingerprint) -> Fingerprint:
    """The fingerprint in that format, as far as it could hold it. Default folders and evaluations are named by it."""
    mark = dict(mark)
    for added_in, settings in ADDED_SETTINGS.items():
        unused = [key for key, value in settings.items() if mark.get(key, value) == value]
        if added_in == 5:
            unused.append("worst_case")
        if added_in == 2:
            unused = [*unused, *PARTS_OF_FORMAT_2] if len(unused) == len(settings) else []
        for key in unused if added_in > version else ():
            mark.pop(key, None)
    return mark


def migrated_state(stored: Tree) -> Tree:
    """Under `uses_secant` the bound left out schedules that shed day-ahead, and `shedding_bound` covered them too."""
    stored = _with_defaults(stored, {"neighbours": np.nan})
    if "count_tree/bound" not in stored:
        stored = stored | _count_tree_of(stored)
    if not stored.get("uses_secant"):
        return stored
    wider = max(stored["baseline_bound"], stored.get("shedding_bound", -np.inf))
    return stored | {"bound_with_any_scarcity": wider}


def _count_tree_of(stored: Tree) -> Tree:
    """Other kinds of subtree once shared its place. What they proved is in the run's bounds."""
    is_of_counts = stored.get("subtrees/problem") == "deterministic, by counts"
    bound, stage, path = (
        stored[f"subtrees/{name}"] if is_of_counts else np.zeros(0) for name in ("bound", "stage", "path")
    )
    return {"count_tree/bound": bound, "count_tree/is_settled": stage == 3, "count_tree/path": path}


def with_true_bounds(stored: Tree, case: Case) -> Tree:
    """A hedge once counted the window's bound as certain, though the whole day may price it otherwise."""
    if "window_bound" in stored or stored["fingerprint"]["model"] != "risk-aware":
        return stored
    if window_is_exact(replace(case, window_margin_h=stored.get("window_margin_h", 0))):
        return stored
    history, true = stored["history"].copy(), stored["baseline_bound"]
    history[:, 2] = np.minimum(history[:, 2], true)
    finished = [step for step in stored["finished"] if step != "whole day"]
    bounds = {"bound": true, "window_bound": stored["bound"], "whole_day_bound": -np.inf, "uses_secant": False}
    return stored | bounds | {"history": history, "finished": finished}


def _result(stored: Tree) -> Tree:
    summary = _with_defaults(stored["result/summary"], LATER_SUMMARY_KEYS)
    tree = _with_defaults(stored, UNFITTED, "result/case/") | {"result/summary": summary}
    if "result/case/risk/coverage_shape" in tree:
        return tree
    for name, meant in (("risk/critical_hours", "peak"), ("fast_start_minutes", 0.0), ("market", "paper")):
        tree[f"result/case/{name}"] = tree.get(f"result/case/{name}") or meant
    if tree.get("result/case/risk/coverage") is not None:
        tree["result/case/risk/coverage_shape"] = "box"
    if "whole_day_bound" not in summary:  # with hours held fixed, only the bound on the day-ahead cost covers them all
        is_hedge = tree["result/settings/model"] == "risk-aware"
        has_fixed_hours = is_hedge and len(summary["free_hours"]) < len(tree["result/case/times"])
        bound = (summary["deterministic"] if has_fixed_hours else summary)["lower_bound"]
        tree["result/summary"] = summary | {"whole_day_bound": bound}
    return tree


def _sweep(stored: dict[str, Any]) -> dict[str, Any]:
    """Format 1 settled the first day's case once, for the default method, and not for each point."""
    if stored["format_version"] > 1:
        return stored
    mark = migrated_fingerprint(stored["case"])
    del mark["objective"]
    data = data_of(mark)
    settled = {key: value for key, value in mark.items() if key not in data}
    points = [{"objective": "exposure", **one, "settled": _settled_for(one, settled)} for one in stored["points"]]
    return stored | {"case": data, "points": points}


def _settled_for(point: dict[str, Any], of_case: Fingerprint) -> Fingerprint:
    """What cannot be told is left out. The point's own checkpoint still has it."""
    stated, settled, unknown = point["risk"], dict(of_case), list[str]()
    if point["method"] == "paper":
        unknown += ["market", "grid", "free_hours"]
    if "critical_hours" in stated:
        unknown.append("free_hours")
    if stated.get("coverage") is not None:
        settled |= {"rd": None, "rw": None, **ADDED_SETTINGS[5]}
    elif settled["coverage"] is not None and not stated.keys().isdisjoint(("rd", "rw", "coverage")):
        unknown += ["rd", "rw", "coverage", "coverage_shape"]
    return {key: value for key, value in settled.items() if key not in stated and key not in unknown}


def why_outdated(checkpoint: Tree, state: RunState, case: Case, model: str) -> str:
    """Empty, unless the run solved a problem that no settings give today. Its fingerprint is that of `case`."""
    mark = checkpoint["fingerprint"]
    if "worst_case" in mark:
        return ""
    if _product_of_rule(mark, model):
        return "it held the reserve rule as a product of the market"
    if "stressors" not in mark and (reason := _why_format_1_is_outdated(checkpoint, case)):
        return reason
    farms = case.history.uncertain if case.history and case.risk.coverage is None else np.zeros(0, dtype=int)
    if state.best and state.best.exposure and case.profiled.is_dark[list(case.critical_hours)][:, farms].any():
        return "its set let solar plants produce in the dark"
    if state.best and MODELS[model].holds_a_rule and not _holds_todays_rule(state, case):
        return "its reserve rule covered other shortfalls"
    schedules = [state.baseline, state.best and state.best.schedule]
    if any(one.offline for one in case.reserves) and any(one and violations(case, one) for one in schedules):
        return "it counted offline reserve from a unit that could not start"
    return ""


def _holds_todays_rule(state: RunState, case: Case) -> bool:
    """The tuned rule kept only its leader, so the other multiples cannot be checked."""
    assert state.best is not None
    held_mw = rule_reserve(state.best.schedule)[0]
    return not state.scenario.rules and np.allclose(held_mw, extra_reserve_mw(case, state.baseline))


def _why_format_1_is_outdated(checkpoint: Tree, case: Case) -> str:
    if case.thermal.cost_polynomial is not None:
        return "it replaced the polynomial costs by fixed chords"
    most_mw = np.maximum(case.load_mw, 0.0) + TOLERANCE_MW
    sheds = [mw for path, mw in checkpoint.items() if path.endswith("/shed_mw") and mw.shape == most_mw.shape]
    return "it shed more than a bus's load" if any((mw > most_mw).any() for mw in sheds) else ""


def _with_defaults(stored: Tree, defaults: Tree, prefix: str = "") -> Tree:
    return stored | {prefix + key: value for key, value in defaults.items() if prefix + key not in stored}


def _backtest(stored: Tree) -> Tree:
    """Before format 3 there were no blocks, look-ahead or policies of the user's."""
    return _with_defaults(stored, {"block_days": None, "look_ahead_hours": 0, "functions": {}} | WHOLE_DAY_IN_SIGHT)


def _backtest_day(stored: Tree) -> Tree:
    stored = _with_defaults(stored, {"load_error_mw": np.full(len(stored["record_of/times"]), np.nan)}, "record_of/")
    return stored | {
        "record_of/fingerprint": migrated_fingerprint(stored["record_of/fingerprint"]),
        "record_of/settings": _with_defaults(stored["record_of/settings"], {"objective": "exposure"}),
    }


def _backtest_outcome(stored: Tree) -> Tree:
    if "record_of/settled/ledger" in stored:
        return stored
    not_modelled = ("fast_start_mwh", "reserve_short_mwh", "over_daily_limits_mwh")
    missing = {
        **dict.fromkeys((*not_modelled, "storage_short_mwh", "storage_both_ways_mwh"), 0.0),
        "notes": [],
        **dict.fromkeys(("day_ahead_reserve_short_mwh", "switching_cost", "day_ahead_bill"), np.nan),
        "bill": ONE_SIDED if "record_of/day_ahead_bill" in stored else None,
        "settled/real_time_bill": float(stored["record_of/exposure"].sum()),
        "settled/congestion_rent": np.nan,
        "settled/names": ["all units"],
        "settled/kinds": ["unknown"],
        "settled/ledger": np.full((1, 6), np.nan),
    }
    return _with_defaults(stored, missing, "record_of/")


def _evaluation(stored: Tree) -> Tree:
    """The first ones tested only the critical hours."""
    summary = stored["evaluation/summary"]
    return stored | {"evaluation/summary": _with_defaults(summary, {"hours": summary["critical_hours"]})}


def _replay(stored: Tree) -> Tree:
    mark = stored["fingerprint"]
    return stored | {"fingerprint": WHOLE_DAY_IN_SIGHT | ({} if mark["actual"] else UNFITTED) | mark}


def _replay_summary(stored: Tree) -> Tree:
    if stored.get("bill", ONE_SIDED) != ONE_SIDED:
        return stored
    unknown = dict.fromkeys(("mean_unit_earnings", "mean_congestion_rent", "reliability", "saving", "days_seen"))
    schedules = [unknown | one for one in stored["schedules"]]
    return WHOLE_DAY_IN_SIGHT | stored | {"bill": ONE_SIDED, "schedules": schedules}


MIGRATIONS: dict[str, Callable[[Tree], Tree]] = {
    "result": _result,
    "sweep": _sweep,
    "backtest": _backtest,
    "backtest day": _backtest_day,
    "backtest outcome": _backtest_outcome,
    "evaluation": _evaluation,
    "replay": _replay,
    "replay summary": _replay_summary,
}


def migrated(format_name: str, stored: Tree) -> Tree:
    return MIGRATIONS[format_name](stored) if format_name in MIGRATIONS else stored


def why_replay_is_outdated(stored: Tree, figures_a_day: int) -> str:
    """Empty, unless its days lack figures that are kept today."""
    return "its bill is one-sided" if stored["figures"].shape[-1] < figures_a_day else ""


def with_reserve_prices(case: Case, candidate: Candidate) -> Candidate:
    """Formats 1 and 2 kept none. They are those of the same commitment's dispatch."""
    schedule = candidate.schedule
    if schedule.reserve_prices_per_mwh is not None:
        return candidate
    priced = PricingRun(case, PowerFlow(case.network)).schedule(schedule.on) if case.reserves else None
    prices = priced.reserve_prices_per_mwh if priced else np.zeros((len(case.reserves), case.hours))
    return replace(candidate, schedule=replace(schedule, reserve_prices_per_mwh=prices))


def comparable(mark: Fingerprint) -> Fingerprint:
    """For telling whether two runs are of one system. The first release kept only the segments of a polynomial cost."""
    return {key: value for key, value in mark.items() if key != "case/thermal/cost_polynomial"}


def as_in_an_evaluations_id(mark: Fingerprint) -> Fingerprint:
    return as_written_in(1, mark)


def as_in_a_stress_tests_id(mark: Fingerprint) -> Fingerprint:
    return as_written_in(3, mark)
