"""The last step to a case's scenario days: their errors are fitted to its forecast, and random outages are drawn."""

from dataclasses import replace
from typing import cast
from zlib import crc32

import numpy as np
from scipy.sparse import csr_array

from ...case import Case, Ints, ScenarioDays
from ...case.fitting import FEWEST_HOURS_IN_A_BIN, fitted_days
from ...case.scenarios import AS_THEY_WERE, FITTED, Errors
from ...errors import InputError
from .. import limits
from ..files.fields import Fields
from ..findings import Findings

DAY_KEYS = ("errors", "outage_draws")


def with_day_settings(case: Case, keys: Fields) -> Case:
    """A setting that is not given stays as it is. They take effect in `with_made_days`."""
    errors, history = cast(Errors, keys.choice("errors", (FITTED, AS_THEY_WERE), case.errors)), case.history
    if keys.has("errors") and errors == FITTED and keys.ok:
        hours = 0 if history is None or history.local_hour is None else np.count_nonzero(history.local_hour < 0)
        if hours < (needed := 2 * FEWEST_HOURS_IN_A_BIN):
            keys.problem(f"fitted errors need a history of {needed} hours before the day, and it has {hours}")
    draws = keys.whole("outage_draws", case.outage_draws, low=0, high=limits.SCENARIO_DAYS)
    return replace(case, errors=errors, outage_draws=draws)


def undrawn_days(case: Case) -> ScenarioDays | None:
    """Its scenario days before any outages were drawn."""
    days = case.scenario_days
    return days.drawn_from if days and case.outage_draws else days


def with_made_days(case: Case, findings: Findings) -> Case:
    """The case comes with its undrawn days."""
    days = case.scenario_days and fitted_days(case, case.scenario_days, case.history)
    if not case.outage_draws:
        return replace(case, scenario_days=days)
    if days and (len(days.outages) or not days.are_past_days or np.ptp(days.probability)):
        raise InputError("outage_draws makes its scenario days from past days; give either it or tables of scenarios")
    if case.thermal.forced_outage_rate is None and case.profiled.forced_outage_rate is None:
        raise InputError("outage_draws is set, but no unit has a forced_outage_rate; add that column to the generators")
    if days is None:
        findings.note("There are no past days, so each draw of outages has the forecast's load, wind and solar")
    drawn = _with_drawn_outages(case, days or _forecast_day(case), case.outage_draws, "draw")
    return replace(case, scenario_days=replace(drawn, drawn_from=days))


def unseen_days(case: Case) -> ScenarioDays | None:
    """Made as its scenario days are. Their errors are ranked among themselves, and their outages are new draws."""
    if (seen := undrawn_days(case)) is None or (days := seen.unseen) is None:
        return None
    is_too_short = len(days.names) * case.hours < 4 * FEWEST_HOURS_IN_A_BIN
    days = fitted_days(case, days, case.history if is_too_short else None)
    if case.outage_draws:
        return replace(_with_drawn_outages(case, days, len(days.names), "unseen"), names=days.names)
    return days


def _forecast_day(case: Case) -> ScenarioDays:
    no_change, no_shares = np.zeros((1, case.hours, 0)), csr_array((0, len(case.network.bus_names)))
    no_outages = np.zeros((0, 4), dtype=np.int64)
    return ScenarioDays(("forecast",), np.ones(1), no_shares, no_change, no_outages[:, 0], no_change, no_outages)


def _with_drawn_outages(case: Case, days: ScenarioDays, count: int, label: str) -> ScenarioDays:
    """The days take turns. Each unit has a stream of its own, so its outages stay when the rest of a fleet changes."""
    cells = count * (days.load_change_mw[0].size + days.renewable_change_mw[0].size)
    limits.refuse_above(limits.CELLS, cells, "values", "outage_draws")
    turn, outages, first_unit = (np.arange(count) - count) % len(days.names), [], 0
    for units in (case.thermal, case.profiled):
        if units.forced_outage_rate is not None and units.repair_hours is not None:
            for unit in np.flatnonzero(units.forced_outage_rate):
                seed = crc32(f"{label} {case.times[0][:10]} {units.names[unit]}".encode())
                chances = np.random.RandomState(seed).random_sample((count, case.hours))  # the same in every NumPy
                spells = _spells(chances, units.forced_outage_rate[unit], units.repair_hours[unit])
                outages.append(np.insert(spells, 1, first_unit + unit, axis=1))
        first_unit += len(units.names)
    rows = np.concatenate(outages)
    return ScenarioDays(
        names=tuple(f"{days.names[day]}-{label}-{number}" for number, day in enumerate(turn, 1)),
        probability=np.full(count, 1 / count),
        load_shares=days.load_shares,
        load_change_mw=days.load_change_mw[turn],
        renewables=days.renewables,
        renewable_change_mw=days.renewable_change_mw[turn],
        outages=rows[np.argsort(rows[:, 0], kind="stable")],
    )


def _spells(chances: np.ndarray, rate: float, repair_hours: float) -> Ints:
    """[outage, (day, first hour, last hour)] of a two-state chain that begins in its steady state, seen each hour."""
    # Within an hour the chain forgets its state with this probability, and is then out with that of `rate`.
    forgetting = 1.0 if rate == 1 else -np.expm1(-1 / (repair_hours * (1 - rate)))
    is_out = chances < rate
    for hour in range(1, is_out.shape[1]):
        is_out[:, hour] = np.where(
            chances[:, hour] < forgetting, chances[:, hour] < forgetting * rate, is_out[:, hour - 1]
        )
    day, edge = np.nonzero(np.diff(is_out, axis=1, prepend=False, append=False))
    return np.column_stack([day[::2], edge[::2], edge[1::2] - 1]).astype(np.int64)
