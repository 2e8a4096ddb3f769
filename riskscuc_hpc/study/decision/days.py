"""Clears a run's two schedules over its scenario days, where its model has not, and keeps the figures in the result."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...algorithm.state import Candidate
from ...case import Case
from ...market.bill import bought_beyond_forecast_mw
from ...parallel import Pool
from ...storage.fingerprint import scenario_days_fingerprint
from ...storage.result import RunResult, write_result_file
from ...uncertainty.days import scenario_days_of
from ...uncertainty.outcomes import figures_a_day
from ..clearing import RealTime, Schedules, clear_waiting_days, without_series


def _is_cleared(case: Case, candidate: Candidate) -> bool:
    return candidate.day_figures is not None and candidate.day_figures.shape[1] == figures_a_day(case)


def has_day_figures(result: RunResult) -> bool:
    return _is_cleared(result.case, result.best) and _is_cleared(result.case, result.deterministic)


def report_needs_days(result: RunResult) -> bool:
    """A run in the paper's market clears only days that the user has stated."""
    days = result.case.scenario_days
    return bool(days and result.settings.model != "deterministic" and (days.are_stated or result.case.has_full_market))


def has_days_of(result: RunResult, case: Case) -> bool:
    return bool(case.scenario_days) and scenario_days_fingerprint(case) == scenario_days_fingerprint(result.case)


def with_day_figures(result: RunResult, pool: Pool) -> RunResult:
    if has_day_figures(result):
        return result
    case, days, both = without_series(result.case), scenario_days_of(result.case), [result.deterministic, result.best]
    # A reserve rule may buy other load than the deterministic schedule does, with the same commitment.
    bought_mw = [bought_beyond_forecast_mw(case, one.schedule).toarray() for one in both]
    is_same = np.array_equal(result.commitment, result.deterministic.schedule.on) and np.array_equal(*bought_mw)
    distinct = both[:1] if is_same else both
    found = RealTime.waiting(case, len(distinct), len(days.names))
    for figures, one in zip(found.figures, distinct):
        if _is_cleared(case, one):
            figures[:] = one.day_figures
    schedules = Schedules([case, case], [one.schedule.on for one in both], [one.schedule for one in both])
    clear_waiting_days(pool, schedules, days, found)
    deterministic = replace(result.deterministic, day_figures=found.figures[0])
    return replace(result, best=replace(result.best, day_figures=found.figures[-1]), deterministic=deterministic)


def keep_day_figures(result: RunResult, folder: Path, pool: Pool) -> RunResult:
    """For a caller that holds the folder's lock."""
    if not has_day_figures(result):
        result = with_day_figures(result, pool)
        write_result_file(result, folder)
    return result
