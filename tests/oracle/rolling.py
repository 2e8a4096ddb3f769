"""A whole day of real time that starts from the day before, and the state that it leaves."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from .period import add_daily_energy
from .program import Program
from .realtime import Period, _add_period, add_ramps, dearest_prices
from .storage import add_storage

NUDGE = 1e-3  # $/MWh


def clear_day(case, on, load_mw, available_mw):
    """Loads and availabilities are by hour, and hold in each of its periods."""
    per_hour = 60 // case.risk.step_minutes
    program, periods, levels = _whole_day(case, on, load_mw, available_mw)
    cost, point = program.solve()
    extra_mw = np.maximum(load_mw - case.load_mw, 0).repeat(per_hour, axis=0)
    prices = dearest_prices(program, point, periods, extra_mw)
    # The cost's slope in the prices of shortfall is the shortfall.
    nudged = replace(case, reserves=tuple(map(_dearer, case.reserves)))
    rise = _whole_day(nudged, on, load_mw, available_mw)[0].solve()[0] - cost if case.hold_reserves else 0
    return {
        "real_time_cost": cost / per_hour,
        "operating_cost": cost / per_hour + switching_cost(case, on),
        "exposure": (prices * extra_mw).sum() / per_hour,
        "unmet_load_mwh": sum(point[period.unmet].sum() for period in periods) / per_hour,
        "fast_start_mwh": sum(point[period.fast].sum() for period in periods) / per_hour,
        "reserve_short_mwh": rise / NUDGE / per_hour,
        "prices": prices,
        "last_mw": np.where(on[-1], point[periods[-1].output].round(7), np.nan),
        "last_fast_mw": point[periods[-1].fast],
        "level_mwh": point[levels],
    }


def cost_ending_at(case, on, load_mw, available_mw, last_mw):
    """The least cost of the day with the running units' last output given."""
    program, periods, _ = _whole_day(case, on, load_mw, available_mw)
    for unit in np.flatnonzero(on[-1]):
        program.row([(periods[-1].output[unit], 1)], last_mw[unit] - 1e-6, last_mw[unit] + 1e-6)
    return program.solve()[0] * case.risk.step_minutes / 60


def _whole_day(case, on, load_mw, available_mw):
    program, units, per_hour = Program(), case.thermal, 60 // case.risk.step_minutes
    periods, levels = [], None
    for hour in range(case.hours):
        stored, levels = add_storage(program, case.storage, hour, levels, per_hour)
        periods += [
            _add_period(program, case, hour, on[hour], one, load_mw[hour], available_mw[hour]) for one in stored
        ]
    for before, now in pairwise(periods):
        add_ramps(program, units, per_hour, before, now)
    if units.initial_status_h.any():
        was_on = units.initial_status_h > 0
        before = [program.variable(mw, mw) for mw in np.where(was_on, units.initial_mw, 0)]
        add_ramps(program, units, per_hour, Period(0, was_on, before, [[] for _ in before]), periods[0])
    if units.daily_energy_mwh is not None:
        made = [[_add_sum(program, *parts) for parts in zip(period.output, period.fast)] for period in periods]
        add_daily_energy(program, units.daily_energy_mwh, made, per_hour)
    add_daily_energy(program, case.profiled.daily_energy_mwh, [period.profiled for period in periods], per_hour)
    return program, periods, levels


def _dearer(product):
    steps = None if product.shortfall_steps is None else product.shortfall_steps + [0, NUDGE]
    return replace(product, shortfall_steps=steps, shortfall_cost_per_mwh=product.shortfall_cost_per_mwh + NUDGE)


def _add_sum(program, first, second):
    total = program.variable()
    program.row([(total, -1), (first, 1), (second, 1)], 0, 0)
    return total


def _statuses(status, states):
    """Before each hour, and after the last."""
    found = [status or (1000 if states[0] else -1000)]
    for state in states:
        found.append(max(found[-1], 0) + 1 if state else min(found[-1], 0) - 1)
    return found


def status_after(case, on):
    return np.array([_statuses(status, states)[-1] for status, states in zip(case.thermal.initial_status_h, on.T)])


def switching_cost(case, on):
    units, total = case.thermal, 0.0
    for unit, status in enumerate(units.initial_status_h):
        for before, after in pairwise(_statuses(status, on[:, unit])):
            if before < 0 < after:
                tiers = zip(units.startup_after_h[unit], units.startup_cost[unit])
                total += max([units.startup_cost[unit, 0], *(cost for hours, cost in tiers if hours <= -before)])
            elif after < 0 < before:
                total += units.shutdown_cost[unit]
    return total
