"""A whole day of real time that starts from the day before, and the state that it leaves."""

from dataclasses import replace

import numpy as np

from .period import add_daily_energy
from .program import Program
from .realtime import Period, add_periods, add_ramps, dearest_prices


def clear_day(case, on, load_mw, available_mw):
    """Loads and availabilities are by hour, and hold in each of its periods. Profiled units have no minimum."""
    program, units, per_hour = Program(), case.thermal, 60 // case.risk.step_minutes
    case = replace(case, profiled=replace(case.profiled, min_mw=np.zeros_like(case.profiled.min_mw)))
    hours = np.repeat(range(case.hours), per_hour)
    periods = add_periods(program, case, on, range(case.hours), load_mw[hours], available_mw[hours])
    if units.initial_status_h.any():
        was_on = units.initial_status_h > 0
        before = [program.variable(mw, mw) for mw in np.where(was_on, units.initial_mw, 0)]
        add_ramps(program, units, per_hour, Period(0, was_on, before, [[] for _ in before]), periods[0])
    if units.daily_energy_mwh is not None:
        made = [[_add_sum(program, *parts) for parts in zip(period.output, period.fast)] for period in periods]
        add_daily_energy(program, units.daily_energy_mwh, made, per_hour)
    add_daily_energy(program, case.profiled.daily_energy_mwh, [period.profiled for period in periods], per_hour)
    cost, point = program.solve()
    extra_mw = np.maximum(load_mw - case.load_mw, 0)[hours]
    prices = dearest_prices(program, point, periods, extra_mw)
    return {
        "real_time_cost": cost / per_hour,
        "exposure": (prices * extra_mw).sum() / per_hour,
        "unmet_load_mwh": sum(point[period.unmet].sum() for period in periods) / per_hour,
        "prices": prices,
        "last_mw": np.where(on[-1], point[periods[-1].output].round(7), np.nan),
    }


def _add_sum(program, first, second):
    total = program.variable()
    program.row([(total, -1), (first, 1), (second, 1)], 0, 0)
    return total


def status_after(case, on):
    statuses = []
    for status, states in zip(case.thermal.initial_status_h, on.T):
        status = status or (1000 if states[0] else -1000)
        for state in states:
            status = max(status, 0) + 1 if state else min(status, 0) - 1
        statuses.append(status)
    return np.array(statuses)
