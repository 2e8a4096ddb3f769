"""What a result's bound and audit cover, in words, for the terminal and the report."""

import numpy as np

from ..case import Bools, Case
from ..formats.assumed_errors import ASSUMED, is_assumed
from ..storage.result import RunResult, has_fixed_hours
from ..uncertainty.audit import BATCH_POINTS, BATCHES

MATERIAL = 1e-4  # share of the exposure


def certificate_lines(result: RunResult) -> list[str]:
    summary = result.summary
    lines = [f"The bound is over {summary['bound_scope']}."]
    if has_fixed_hours(result):
        lines.append(f"With every hour free it is {result.whole_day_bound:,.2f}; --free-hours all searches them all.")
    elif "shedding" in summary["bound_scope"] and "all_schedules_bound" in summary:
        bound, gap = summary["all_schedules_bound"], summary["all_schedules_gap"]
        lines.append(f"Over those that shed too it is {bound:,.2f}, a gap of {gap:.3%}.")
    if summary.get("reason"):
        lines.append(f"The gap of {result.settings.gap:.3%} was not reached: {summary['reason']}.")
    if result.exposure is not None and "audit" in summary and result.status != "interrupted":
        lines.append(audit_line(result.exposure, **summary["audit"]))
    if result.exposure is not None:
        lines += exposure_caveats(result.case, result.commitment)
    return lines


def exposure_caveats(case: Case, on: Bools) -> list[str]:
    lines = [f"{ASSUMED}, and so the exposure is only as good as that assumption."] if is_assumed(case) else []
    if (held_back_mw := _held_back_mw(case, on)) >= 1:
        lines.append(
            f"The exposure counts on {held_back_mw:,.0f} MW of units that start or stop at the edge of the critical "
            "hours, beyond their start-up and shut-down limits. Make the hours either side critical to apply those."
        )
    if (stored_mw := _storage_mw(case)) >= 1:
        lines.append(
            f"The exposure counts on up to {stored_mw:,.0f} MW of storage, at whatever level suits the critical hours, "
            "and not the level that the day-ahead schedule leaves."
        )
    limits = [units.daily_energy_mwh for units in (case.thermal, case.profiled)]
    if limited := sum(int(np.isfinite(mwh).sum()) for mwh in limits if mwh is not None):
        lines.append(f"The exposure leaves out the daily energy limit of {limited:,} unit{'s' * (limited > 1)}.")
    return lines


def _held_back_mw(case: Case, on: Bools) -> float:
    """The most in any critical hour. Real time is not tied to the hours that are not critical."""
    units, critical = case.thermal, case.critical_hours
    limits, most_mw = units.during(np.array(critical)), 0.0
    for hour, min_mw, max_mw in zip(critical, limits.min_mw, limits.max_mw):
        ceiling_mw = max_mw
        for beside, limit_mw in ((hour - 1, units.startup_limit_mw), (hour + 1, units.shutdown_limit_mw)):
            if 0 <= beside < len(on) and beside not in critical:
                ceiling_mw = np.where(on[beside], ceiling_mw, np.minimum(ceiling_mw, np.maximum(limit_mw, min_mw)))
        most_mw = max(most_mw, float((max_mw - ceiling_mw) @ on[hour]))
    return most_mw


def _storage_mw(case: Case) -> float:
    """The most in any critical hour whose level is free. A run of them from hour 0 begins at the initial level."""
    free = [hour for place, hour in enumerate(case.critical_hours) if hour > place]
    return float(case.storage.max_discharge_mw[free].sum(axis=1).max(initial=0)) if case.storage else 0.0


def audit_line(exposure: float, points: int, largest_exposure: float | None) -> str:
    if largest_exposure is None:
        return "The schedule was not audited off the grid."
    tried = f"{points:,} further points"
    if points < BATCHES * BATCH_POINTS:
        tried += ", all that the time allowed,"
    if largest_exposure > exposure * (1 + MATERIAL) + 0.01:
        return (
            f"Warning: the audit of {tried} found an exposure of {largest_exposure:,.2f}, which this grid misses. "
            "--grid adaptive takes such points in."
        )
    return f"The audit of {tried} found none with more exposure."
