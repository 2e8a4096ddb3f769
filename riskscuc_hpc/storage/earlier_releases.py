"""What a run of an earlier format version meant, so that the command which began it still carries it on."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..algorithm.settings import Settings
from ..algorithm.state import RunState
from ..case import Case
from ..validation.findings import TOLERANCE_MW
from .fingerprint import ADDED_DEFAULTS, Fingerprint, fingerprint

KEYS_OF_VERSION_4 = ("market", "objective")
LATER_KEYS = ("stressors", "coverage", "case/thermal/cost_polynomial", "case/history/local_hour")


def is_of_first_release(mark: Mapping[str, Any]) -> bool:
    """A run keeps the fingerprint that it began with, and later ones all name their stressors."""
    return "stressors" not in mark


def with_first_defaults(case: Case, settings: Settings) -> Case:
    """The corners, and free hours next to the critical ones, where the case states nothing else."""
    risk = case.risk
    grid = risk.grid or ("paper" if settings.method == "paper" else "corners")
    free_hours = case.hours_near_critical() if risk.free_hours is None else risk.free_hours
    return replace(case, risk=replace(risk, grid=grid, free_hours=free_hours))


def in_market_of(mark: Mapping[str, Any], case: Case) -> Case:
    """Unless the case states a market, it takes the one that the stored work began in: at first always the paper's."""
    return case if case.market else replace(case, market=mark.get("market", ADDED_DEFAULTS["market"]))


def as_begun(mark: Mapping[str, Any], case: Case, settings: Settings) -> Case:
    """With the defaults that the run of this fingerprint began with."""
    has_first_defaults = is_of_first_release(mark) and case.risk.stressors == "shared"
    return in_market_of(mark, with_first_defaults(case, settings) if has_first_defaults else case)


def third_fingerprint(case: Case, settings: Settings) -> Fingerprint:
    """As format versions 2 and 3 wrote it, if they could have made this run."""
    mark = fingerprint(case, settings)
    return {key: value for key, value in mark.items() if key not in KEYS_OF_VERSION_4 or value != ADDED_DEFAULTS[key]}


def first_fingerprint(case: Case, settings: Settings) -> Fingerprint:
    """The fingerprint as the first release wrote it. Default folders and evaluations are named after it."""
    if case.risk.stressors != "shared" or case.risk.coverage is not None:
        return third_fingerprint(case, settings)
    mark = third_fingerprint(with_first_defaults(case, settings), settings)
    return {key: value for key, value in mark.items() if key not in LATER_KEYS}


def sheds_absent_load(case: Case, state: RunState) -> bool:
    """A bus could then shed more than its load. Such schedules are no longer feasible."""
    schedules = [state.baseline, *(candidate.schedule for candidate in (state.best, state.deterministic) if candidate)]
    most_mw = np.maximum(case.load_mw, 0.0) + TOLERANCE_MW
    return any((schedule.shed_mw > most_mw).any() for schedule in schedules if schedule)
