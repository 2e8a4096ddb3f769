"""The real-time dispatch over the critical hours, and the exposure of consumers to its prices."""

from typing import NamedTuple

import numpy as np

from .period import add_network, add_output
from .program import Program
from .uncertainty import default_grid


class RealTime(NamedTuple):
    cost: float
    exposure: float
    prices: np.ndarray  # [period, bus], the optimal ones with the largest exposure
    thermal_mw: np.ndarray  # [period, unit]


def period_hours(case):
    return np.repeat(case.critical_hours, 60 // case.risk.step_minutes)


def real_time(case, on, load_mw, available_mw):
    """`on` is [hour of the day, unit], `load_mw` [period, bus] and `available_mw` [period, profiled unit]."""
    program, units, others = Program(), case.thermal, case.profiled
    hours, per_hour = period_hours(case), 60 // case.risk.step_minutes
    output, balances = np.zeros((len(hours), len(units.names)), int), []
    for period, hour in enumerate(hours):
        for unit, state in enumerate(on[hour]):
            running = program.variable(state, state, units.cost_at_pmin_per_h[unit])
            output[period, unit] = add_output(program, units, unit, running)
        supply = [(bus, variable, 1) for bus, variable in zip(units.bus, output[period])]
        for bus, low, high, cost in zip(
            others.bus, others.min_mw[hour], available_mw[period], others.cost_per_mwh[hour]
        ):
            supply.append((bus, program.variable(min(low, high), high, cost), 1))
        for bus in range(len(case.network.bus_names)):
            supply += [(bus, program.variable(cost=case.realtime_shed_cost_per_mwh), sign) for sign in (1, -1)]
        balances += add_network(program, case.network, supply, load_mw[period])
        if period and hour - hours[period - 1] <= 1:
            _add_ramps(program, units, per_hour, on[hours[period - 1]], on[hour], output[period - 1], output[period])
    cost, point = program.solve()
    extra_mw = np.maximum(load_mw - case.load_mw[hours], 0)
    prices = program.best_duals(point, dict(zip(balances, extra_mw.ravel()))).reshape(extra_mw.shape)
    return RealTime(cost / per_hour, (prices * extra_mw).sum() / per_hour, prices, point[output])


def _add_ramps(program, units, per_hour, was_on, is_on, before, now):
    for unit in range(len(units.names)):
        if was_on[unit] and is_on[unit]:
            down, up = units.ramp_down_mw_per_h[unit] / per_hour, units.ramp_up_mw_per_h[unit] / per_hour
            program.row([(now[unit], 1), (before[unit], -1)], -down, up)
        elif is_on[unit]:
            program.row([(now[unit], 1)], high=units.startup_limit_mw[unit])
        elif was_on[unit]:
            program.row([(before[unit], 1)], high=units.shutdown_limit_mw[unit])


def stressed(case, load_change_mw, renewable_change_mw):
    """The loads and availabilities of each period at one grid point."""
    hours, uncertain = period_hours(case), case.history.uncertain
    forecast, available = case.load_mw[hours], case.profiled.max_mw[hours]
    available[:, uncertain] = np.clip(
        available[:, uncertain] + renewable_change_mw, 0, case.profiled.capacity_mw[uncertain]
    )
    return np.maximum(forecast + load_change_mw, np.minimum(forecast, 0)), available


def exposure(case, on, grid=None):
    """The largest exposure over the grid, and at least 0."""
    points = [point for point in grid or default_grid(case) if point[0].max() > 0]
    return max([0.0] + [real_time(case, on, *stressed(case, *point)).exposure for point in points])
