"""Each day's case, as the policies may know it."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from math import sqrt
from pathlib import Path

import numpy as np

from ...case import Case, Risk
from ...errors import InputError
from ...formats import load_day_to_replay
from ...formats.assumed_errors import CORRELATION, checked_shares
from ...formats.rts_gmlc.series import sharing_series
from ...formats.series.intervals import Series
from ...storage.tree import flatten
from .plan import Plan
from .replay import SAME_MW

KEPT_BYTES = 200e6


class Cases:
    """All days are read to be checked. As many as fit are kept from then until they are run."""

    def __init__(self, plan: Plan) -> None:
        self._source, self._options = plan.source, dict(plan.case_options)
        self._assumed = self._options.pop("assume_error", None)
        self._kept: dict[date, Case] = {}
        self._series: dict[Path, Series] = {}

    def read(self, day: date) -> Case:
        with sharing_series(self._series):
            case = load_day_to_replay(self._source, day, **self._options)
        if self._assumed is not None:
            case = with_assumed_load_errors(case, self._assumed, seed=day.toordinal())
        size = sum(part.nbytes for part in flatten(case, "case").values() if isinstance(part, np.ndarray))
        if size * len(self._kept) < KEPT_BYTES:
            self._kept[day] = case
        return case

    def take(self, day: date) -> Case:
        case = self._kept.get(day) or self.read(day)
        self._kept.pop(day, None)
        return case


def with_assumed_load_errors(case: Case, stated: str | Mapping[str, float], seed: int) -> Case:
    """Draws the history's load errors from the stated model. Its wind and solar errors, and the actuals, stay real."""
    history = case.history
    assert history is not None
    shares = checked_shares(replace(case, history=None, risk=Risk()), stated)
    if history.load_error_mw is None or abs(history.load_error_mw).max() > SAME_MW:
        raise InputError(f"--assume-error: {case.name} has an actual load of its own; leave this out")
    if set(shares) != {"load"}:
        raise InputError("--assume-error: a backtest takes wind and solar errors from the history, so give only load")
    if case.risk.coverage is None:
        raise InputError("--assume-error: a backtest sizes its set from these errors, so give --coverage too")
    random, common = np.random.default_rng(seed), CORRELATION["load"]
    shared, own = random.standard_normal((len(history.load_mw), 1)), random.standard_normal(history.load_mw.shape)
    error_mw = shares["load"] * history.load_mw * (sqrt(common) * shared + sqrt(1 - common) * own)
    note = (
        f"The history's load errors are assumed, not measured: normal, with a standard deviation of "
        f"{100 * shares['load']:g}% of the forecast and a correlation of {common:g} between zones. "
        "They size the set and the reserve rule, and are not in the replay"
    )
    history = replace(history, load_mw=history.load_mw + error_mw, load_error_mw=error_mw)
    return replace(case, history=history, notes=(*case.notes, note))
