"""Clears a run's two schedules over its scenario days, where its model has not, and keeps the figures in the result."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...algorithm.state import Candidate, key_of
from ...case import Bools, Case, Floats, ScenarioDays
from ...market import DayMarket
from ...parallel import Link, Pool, Shared
from ...storage.fingerprint import scenario_days_fingerprint
from ...storage.result import RunResult, write_result_file
from ...uncertainty.days import scenario_days_of, some_days
from ...uncertainty.outcomes import clear_days
from ..replay.clearing import Markets

# Where prices tie, they depend on the day that the LP cleared before. So batches never depend on the number of ranks.
DAYS_IN_A_BATCH = 8


def has_day_figures(result: RunResult) -> bool:
    return result.best.day_figures is not None and result.deterministic.day_figures is not None


def report_needs_days(result: RunResult) -> bool:
    """A run in the paper's market clears only days that the user has stated."""
    days = result.case.scenario_days
    return bool(days and result.settings.model != "deterministic" and (days.are_stated or result.case.has_full_market))


def has_days_of(result: RunResult, case: Case) -> bool:
    return bool(case.scenario_days) and scenario_days_fingerprint(case) == scenario_days_fingerprint(result.case)


def _clear_batch(markets: Markets, link: Link, batch: tuple[Bools, ScenarioDays]) -> Floats:
    return clear_days(DayMarket(markets.cases[0], markets.flow), *batch, lambda: link.cancelled)


def with_day_figures(result: RunResult, pool: Pool) -> RunResult:
    days, both = scenario_days_of(result.case), (result.best, result.deterministic)
    known = {key_of(one.schedule.on): one.day_figures for one in both if one.day_figures is not None}
    waiting = {key: one.schedule.on for one in both if (key := key_of(one.schedule.on)) not in known}
    count, light = len(days.names), replace(result.case, history=None, actuals=None, scenario_days=None)
    parts = [some_days(days, part) for part in np.array_split(np.arange(count), -(-count // DAYS_IN_A_BATCH))]
    cleared = pool.map(
        _clear_batch, Shared(Markets([light])), ((on, part) for on in waiting.values() for part in parts)
    )
    for place, key in enumerate(waiting):
        known[key] = np.vstack(cleared[place * len(parts) : (place + 1) * len(parts)])

    def filled(one: Candidate) -> Candidate:
        return replace(one, day_figures=known[key_of(one.schedule.on)])

    return replace(result, best=filled(result.best), deterministic=filled(result.deterministic))


def keep_day_figures(result: RunResult, folder: Path, pool: Pool) -> RunResult:
    """For a caller that holds the folder's lock."""
    if not has_day_figures(result):
        result = with_day_figures(result, pool)
        write_result_file(result, folder)
    return result
