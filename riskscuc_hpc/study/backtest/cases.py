"""Each day's case, as the policies may know it."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date, timedelta
from math import sqrt

import numpy as np

from ...case import Case, Risk
from ...errors import InputError
from ...extensions import Constraint, Cost, Scenario, extended
from ...formats.assumed_errors import CORRELATION, checked_shares
from ...formats.days import DayReader
from ...market.day import SAME_MW
from .horizon import looking_ahead
from .plan import Plan


class Cases:
    def __init__(self, plan: Plan) -> None:
        source, options = plan.source, dict(plan.case_options)
        if not isinstance(source, str):
            source = dict(source)
            options.setdefault("assume_error", source.pop("assume_error", None))
        self._plan, self._assumed = plan, options.pop("assume_error", None)
        self._reader = DayReader(source, options)
        self._latest: tuple[date, Case] | None = None

    def read(self, day: date) -> Case:
        if self._latest is None or self._latest[0] != day:
            case = self._reader.to_replay(day)
            if self._assumed is not None:
                case = with_assumed_load_errors(case, self._assumed, seed=day.toordinal())
            case = self._plan.settings.with_defaults(case)
            if self._assumed is not None and case.risk.coverage is None:
                raise InputError("--assume-error: a backtest sizes its set from these errors, so give --coverage too")
            self._latest = day, extended(case, self._plan.extensions, (Constraint, Cost, Scenario), "a backtest")[0]
        return self._latest[1]

    def horizon(self, day: date) -> tuple[Case, tuple[str, ...]]:
        """The day with its look-ahead, or with as much of that as the data allow and a note."""
        case, wanted, later, notes = self.read(day), self._plan.look_ahead_hours, list[Case](), list[str]()
        while sum(one.hours for one in later) < wanted and not notes:
            following = day + timedelta(len(later) + 1)
            try:
                # The first day's hours of risk need not fit a day on which the clocks change.
                later.append(self._reader.to_solve(following, critical_hours=(0,), free_hours="all"))
            except InputError as error:
                notes.append(f"The look-ahead of {day} stops before {following}: {error.problems[0]}")
        return looking_ahead(case, later, wanted) if later else case, tuple(notes)


def with_assumed_load_errors(case: Case, stated: str | Mapping[str, float], seed: int) -> Case:
    """Draws the history's load errors from the stated model. Its wind and solar errors, and the actuals, stay real."""
    history = case.history
    assert history is not None
    shares = checked_shares(replace(case, history=None, risk=Risk()), stated)
    if history.load_error_mw is None or abs(history.load_error_mw).max() > SAME_MW:
        raise InputError(f"--assume-error: {case.name} has an actual load of its own; leave this out")
    if set(shares) != {"load"}:
        raise InputError("--assume-error: a backtest takes wind and solar errors from the history, so give only load")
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
