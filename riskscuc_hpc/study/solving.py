"""The entry of every solve."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ..algorithm.models import model_of
from ..algorithm.run import Observer
from ..algorithm.settings import Settings
from ..case import Bools, Case
from ..errors import Interrupted
from ..parallel import Pool
from ..storage.folder import REPORT
from ..storage.lock import exclusive
from ..storage.result import RunResult
from .decision import has_days_of, keep_day_figures, report_needs_days
from .polynomial_costs.refining import refined
from .polynomial_costs.rounds import (
    FIRST_GAPS,
    LEAST_GAP,
    ROUGH_SHARE,
    Round,
    begin_round,
    may_go_on,
    same_segments,
    stored_round,
    with_round,
    with_time_left,
)
from .polynomial_costs.tangents import GAP_SHARE, cost_error, curved_units, first_points
from .run_folder import advance_run, set_aside_if_outdated
from .unseen import with_out_of_sample


def solve_case(
    case: Case,
    settings: Settings,
    folder: Path | None,
    pool: Pool,
    observer: Observer,
    *,
    baseline: RunResult | None = None,
    report: Callable[[RunResult, Path], None] | None = None,
) -> RunResult:
    """With no folder nothing is written. `baseline` is a deterministic result for the same day, to start from."""
    case = settings.with_defaults(case)
    model_of(settings).refuse_huge_weights(case, settings)
    for line in model_of(settings).unused(case, settings):
        observer.say(f"Warning: {line}")
    solve = _solve_on_tangents if len(curved_units(case.thermal)) else advance_run
    starts = set_aside_if_outdated(folder, case, settings, observer) if folder else []
    result = solve(case, settings, folder, pool, observer, baseline, starts)
    if report and report_needs_days(result) and not has_days_of(result, case):
        observer.say("Note: the run keeps the scenario days that it ended with; `riskscuc replay` clears other ones.")
    if report is None or result.status == "interrupted":
        return result
    if folder is None:
        return with_out_of_sample(result, None, pool)
    if not (folder / REPORT).exists():
        with exclusive(folder):
            result = with_out_of_sample(result, folder, pool)
            if report_needs_days(result):
                result = keep_day_figures(result, folder, pool)
            report(result, folder)
    return result


def _solve_on_tangents(
    case: Case,
    settings: Settings,
    folder: Path | None,
    pool: Pool,
    observer: Observer,
    baseline: RunResult | None,
    starts: Sequence[Bools],
) -> RunResult:
    """Polynomial costs are solved on ever closer tangents. The folder holds the latest round."""
    # A single hour is quick to solve again, and is run for its outputs and prices as much as for its cost.
    exact = case.hours == 1
    # Half of what is allowed, since units settle where tangents cross and the error is largest.
    share = ROUGH_SHARE if exact and case.thermal.must_run.all() else GAP_SHARE / 2 * np.clip(settings.gap, *FIRST_GAPS)
    current = stored_round(folder, case) or Round(first_points(case, share))
    while True:
        fitted, remaining = with_round(case, current), with_time_left(settings, current.seconds_before)
        start = baseline if baseline and same_segments(baseline.case, fitted) else None
        result = advance_run(fitted, remaining, folder, pool, observer, start, starts)
        error = cost_error(fitted.thermal, result.best.schedule)
        allowed = GAP_SHARE * max(settings.gap, LEAST_GAP) * max(abs(result.objective), 1.0)
        wanted = error > allowed or (exact and current.number == 1)
        if not (wanted and may_go_on(result, remaining, current)):
            break
        observer.say(f"The tangents are ${error:,.2f} below the polynomial costs; solving again with closer ones.")
        points = refined(case, current.points, result, 0.0 if exact else allowed, lambda: pool.stop_requested)
        if pool.stop_requested:
            raise Interrupted("interrupted; the best schedule so far is written. Run the same command again.")
        current = Round(points, current.number + 1, current.seconds_before + result.summary["seconds"])
        if folder:
            begin_round(folder, case, current)
    line = f"The polynomial costs of this schedule are ${error:,.2f} above the tangents that it is costed on"
    observer.say(f"{line}." if error <= allowed else f"Warning: {line}, which is more than a tenth of the gap.")
    return result
