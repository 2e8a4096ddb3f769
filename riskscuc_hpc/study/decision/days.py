"""Clears a run's two schedules over its scenario days, where its model has not, and keeps the figures in the result."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from ...algorithm.state import key_of
from ...case import Bools, Case, Floats, ScenarioDays
from ...market import DayMarket
from ...market.bill import bought_beyond_forecast_mw
from ...parallel import Link, Pool, Shared
from ...storage.fingerprint import scenario_days_fingerprint
from ...storage.result import RunResult, write_result_file
from ...uncertainty.days import scenario_days_of, some_days
from ...uncertainty.outcomes import ByZone, clear_days
from ..replay.clearing import Markets

# Where prices tie, they depend on the day that the LP cleared before. So batches never depend on the number of ranks.
DAYS_IN_A_BATCH = 8


def has_day_figures(result: RunResult) -> bool:
    """A run that an earlier release began may have a one-sided bill for just one of its schedules."""
    own, other = result.best.day_figures, result.deterministic.day_figures
    return own is not None and other is not None and own.shape == other.shape


def report_needs_days(result: RunResult) -> bool:
    """A run in the paper's market clears only days that the user has stated."""
    days = result.case.scenario_days
    return bool(days and result.settings.model != "deterministic" and (days.are_stated or result.case.has_full_market))


def has_days_of(result: RunResult, case: Case) -> bool:
    return bool(case.scenario_days) and scenario_days_fingerprint(case) == scenario_days_fingerprint(result.case)


def _clear_batch(markets: Markets, link: Link, batch: tuple[Bools, csr_array, ScenarioDays]) -> Floats:
    return clear_days(DayMarket(markets.cases[0], markets.flow), *batch, lambda: link.cancelled)


def with_day_figures(result: RunResult, pool: Pool) -> RunResult:
    if has_day_figures(result):
        return result
    days = scenario_days_of(result.case)
    light = replace(result.case, history=None, actuals=None, scenario_days=None)
    count = len(days.names)
    parts = [some_days(days, part) for part in np.array_split(np.arange(count), -(-count // DAYS_IN_A_BATCH))]
    both = (result.best, result.deterministic)
    bought_mw = [bought_beyond_forecast_mw(light, one.schedule) for one in both]
    # A reserve rule may buy other load than the deterministic schedule does, with the same commitment.
    keys = [key_of(one.schedule.on) + bought.toarray().tobytes() for one, bought in zip(both, bought_mw)]
    known = {
        key: one.day_figures
        for key, one in zip(keys, both)
        if one.day_figures is not None and not ByZone.of(light, one.day_figures).is_one_sided
    }
    waiting = {key: (one.schedule.on, bought) for key, one, bought in zip(keys, both, bought_mw) if key not in known}
    batches = ((*schedule, part) for schedule in waiting.values() for part in parts)
    cleared = pool.map(_clear_batch, Shared(Markets([light])), batches)
    for place, key in enumerate(waiting):
        known[key] = np.vstack(cleared[place * len(parts) : (place + 1) * len(parts)])
    best, deterministic = (replace(one, day_figures=known[key]) for key, one in zip(keys, both))
    return replace(result, best=best, deterministic=deterministic)


def keep_day_figures(result: RunResult, folder: Path, pool: Pool) -> RunResult:
    """For a caller that holds the folder's lock."""
    if not has_day_figures(result):
        result = with_day_figures(result, pool)
        write_result_file(result, folder)
    return result
