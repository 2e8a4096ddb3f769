"""What earlier releases stored of results and studies, brought to today's form as it is read.

A figure that a release did not keep is nan. Before backtest format 4 and replay format 2 the bill was one-sided.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..algorithm.state import Candidate
from ..case import Case
from ..dayahead.pricing import PricingRun
from ..network import PowerFlow
from .container import Tree
from .fingerprint import Fingerprint
from .migration import as_written_in, migrated_fingerprint, migrated_result, migrated_sweep

ONE_SIDED = "one-sided"
BILL_WARNINGS = {
    ONE_SIDED: "A bill that is marked one-sided is as an earlier release stored it: the day-ahead payments plus "
    "exposure. It charges for unmet load and refunds none, so it is never added to a two-settlement bill or compared "
    "with one. Another --out settles every day."
}
LATER_SUMMARY_KEYS: dict[str, Any] = {"warnings": [], "reason": "", "audit": None, "replayed": None}


def _with_defaults(stored: Tree, defaults: Tree, prefix: str = "") -> Tree:
    return stored | {prefix + key: value for key, value in defaults.items() if prefix + key not in stored}


def _result(stored: Tree) -> Tree:
    tree = migrated_result(stored)
    return tree | {"result/summary": _with_defaults(tree["result/summary"], LATER_SUMMARY_KEYS)}


def _backtest(stored: Tree) -> Tree:
    """Before format 3 there were no blocks, look-ahead or policies of the user's."""
    return _with_defaults(stored, {"block_days": None, "look_ahead_hours": 0, "functions": {}})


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


def _replay_summary(stored: Tree) -> Tree:
    if stored.get("bill", ONE_SIDED) != ONE_SIDED:
        return stored
    unsettled = dict.fromkeys(("mean_unit_earnings", "mean_congestion_rent"))
    return stored | {"bill": ONE_SIDED, "schedules": [unsettled | one for one in stored["schedules"]]}


MIGRATIONS: dict[str, Callable[[Tree], Tree]] = {
    "result": _result,
    "sweep": migrated_sweep,
    "backtest": _backtest,
    "backtest day": _backtest_day,
    "backtest outcome": _backtest_outcome,
    "evaluation": _evaluation,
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
