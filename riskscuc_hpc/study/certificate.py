"""What a result's bound and audit cover, in words, for the terminal and the report."""

from math import isfinite
from typing import Any

from ..algorithm.models import model_of
from ..case import Case
from ..formats.assumed_errors import ASSUMED, is_assumed
from ..storage.result import RunResult, has_fixed_hours
from ..uncertainty.audit import BATCH_POINTS, BATCHES
from .hours import hours_in_words
from .table import percent

MATERIAL = 1e-4  # share of the exposure


def verdict(result: RunResult) -> str:
    opening = f"{result.status} after {result.summary['seconds']:,.1f} s: objective {result.objective:z,.2f}"
    if not isfinite(result.lower_bound):
        return f"{opening}, with no lower bound yet"
    proof = "certified" if result.certified else "NOT certified: some of its cuts may not hold here"
    return f"{opening}, bound {result.lower_bound:z,.2f}, {gap_in_words(result)} ({proof})"


def gap_in_words(result: RunResult) -> str:
    gap = f"gap {percent(result.gap)}"
    if has_fixed_hours(result):
        fixed = result.case.hours - len(result.summary["free_hours"])
        return f"{gap} with {fixed} of {result.case.hours} hours fixed, whole-day gap {percent(result.whole_day_gap)}"
    if "rule_multiple" in result.summary:
        return f"{gap} at the multiple {result.summary['rule_multiple']:g}"
    return gap


def gap_sentence(result: RunResult) -> str:
    """Empty where nothing is proved."""
    room = result.objective - result.lower_bound
    if not (result.certified and isfinite(room)):
        return ""
    gain = f"can lower it by more than ${room:,.2f}" if room >= 0.005 else "can lower it"
    return f"No schedule that the bound covers {gain}."


def bound_lines(result: RunResult) -> list[str]:
    """What the bound leaves out, if anything, and why the run ended short."""
    summary, lines = result.summary, []
    if not isfinite(result.lower_bound) or (result.gap <= result.settings.gap and summary.get("reason")):
        return [f"The search is unfinished: {summary['reason']}."] if summary.get("reason") else []
    if summary["bound_scope"] != "all schedules":
        lines.append(f"The bound is over {summary['bound_scope']}.")
    if model_of(result.settings).hedges_worst_case and len(window := result.case.window_hours) < result.case.hours:
        lines.append(f"The bound is for real time cleared in {hours_in_words(window)}.")
    if has_fixed_hours(result):
        lines.append(f"With every hour free it is {result.whole_day_bound:,.2f}; --free-hours all searches them all.")
    if summary.get("reason"):
        lines.append(f"The gap of {result.settings.gap:.3%} was not reached: {summary['reason']}.")
    return lines


def exposure_lines(result: RunResult) -> list[str]:
    """The checks of the worst case, with the replay last."""
    if result.exposure is None:
        return []
    return [*_audit_lines(result), *exposure_caveats(result.case), *replay_lines(result.summary)]


def exposure_warnings(result: RunResult) -> list[str]:
    """Those of `exposure_lines` that a user must not miss."""
    if result.exposure is None:
        return []
    summary = result.summary
    missed = [line for line in _audit_lines(result) if line.startswith("Warning")]
    holds = not summary.get("replayed") or summary["replayed"]["holds"]
    return [*missed, *exposure_caveats(result.case), *([] if holds else replay_lines(summary))]


def _audit_lines(result: RunResult) -> list[str]:
    if result.exposure is None or "audit" not in result.summary or result.status == "interrupted":
        return []
    return [audit_line(result.exposure, **result.summary["audit"])]


def exposure_caveats(case: Case) -> list[str]:
    return [f"{ASSUMED}, and so the exposure is only as good as that assumption."] if is_assumed(case) else []


def replay_lines(summary: dict[str, Any]) -> list[str]:
    """Of a run or a stress test. Earlier releases made no replay."""
    if not (replayed := summary.get("replayed")):
        return []
    found = (
        f"over the whole day, the worst points give an exposure of ${replayed['exposure']:,.2f} in "
        f"{hours_in_words(summary['critical_hours'])}"
    )
    if replayed["unmet_load_mwh"] > 1e-3:  # that these points shed none says nothing of real days
        found += f" and leave {replayed['unmet_load_mwh']:,.1f} MWh unmet"
    if replayed["holds"]:
        return [f"Replayed {found}."]
    remedy = (
        "--market full holds units to all their limits" if summary["market"] == "paper" else "Give the run more time"
    )
    if replayed["exposure"] < summary["exposure"] and replayed["unmet_load_mwh"] <= 1e-3:
        return [f"The exposure above is overstated: replayed {found}. {remedy}."]
    return [f"Warning: the hedge fails. Replayed {found}. {remedy}."]


def audit_line(
    exposure: float, points: int, largest_exposure: float | None, planned_points: int = BATCHES * BATCH_POINTS
) -> str:
    if largest_exposure is None:
        return "The schedule was not audited off the grid."
    tried = f"{points:,} further points"
    if points < planned_points:
        tried += ", all that the time allowed,"
    if largest_exposure > exposure * (1 + MATERIAL) + 0.01:
        return (
            f"Warning: the audit of {tried} found an exposure of {largest_exposure:,.2f}, which this grid misses. "
            "--grid adaptive takes such points in."
        )
    return f"The audit of {tried} found none with more exposure."
