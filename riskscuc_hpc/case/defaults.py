"""What a case means where it does not state its critical hours, the size of its set or its fast starts."""

from dataclasses import replace

import numpy as np

from .day import Case, History
from .risk import OF_BOUNDED_SETS, Risk

COVERAGE = 0.9
FAST_START_MINUTES = 60.0
LEAST_DAYS_OF_ERRORS = 7  # fewer say too little about the largest tenth of the errors


def with_defaults(case: Case, *, as_paper: bool) -> Case:
    """The paper hedges the peak hour, bounds the set by Rd and Rw, and starts no unit in real time."""
    risk = case.risk
    if not risk.critical_hours:
        risk = replace(risk, critical_hours="peak" if as_paper else tuple(range(case.hours)))
    if risk.coverage is None:
        by_coverage = not as_paper and not _says_how_large(risk) and _has_enough_errors(case.history)
        risk = replace(risk, coverage=COVERAGE) if by_coverage else risk.with_bounds()
    minutes = case.fast_start_minutes
    if minutes is None:
        minutes = 0.0 if as_paper or case.thermal.start_minutes is None else FAST_START_MINUTES
    return replace(case, risk=risk, fast_start_minutes=minutes)


def _says_how_large(risk: Risk) -> bool:
    return any(getattr(risk, name) != getattr(Risk, name) for name in OF_BOUNDED_SETS)


def _has_enough_errors(history: History | None) -> bool:
    """Forecasts cover the history, which has every hour of the clock on enough days before the case's own."""
    if history is None or history.local_hour is None or history.load_error_mw is None:
        return False
    if len(history.uncertain) and history.renewable_error_mw is None:
        return False
    earlier = history.local_hour < 0
    days = np.bincount(history.local_hour[earlier] % 24, minlength=24).min()
    # A load that is its own forecast has no errors, and a set sized from those would expose nothing.
    return bool(days >= LEAST_DAYS_OF_ERRORS and history.load_error_mw[earlier].any())
