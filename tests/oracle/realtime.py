"""The real-time dispatch over the critical hours, and the exposure of consumers to its prices."""

from typing import NamedTuple

import numpy as np

from .period import add_network, add_output, starts_within, terms_of
from .program import Program
from .reserves import add_reserves
from .storage import add_storage
from .uncertainty import default_grid


class RealTime(NamedTuple):
    cost: float
    exposure: float
    prices: np.ndarray  # [period, bus], the optimal ones with the largest exposure
    thermal_mw: np.ndarray  # [period, unit], fast starts included


class Period(NamedTuple):
    """Lists are of variables by unit or bus, but `held` has the terms of upward reserve, and `balances` has rows."""

    hour: int
    on: np.ndarray
    output: list
    held: list
    fast: list = ()
    profiled: list = ()
    unmet: list = ()
    balances: list = ()


def period_hours(case):
    return np.repeat(case.critical_hours, 60 // case.risk.step_minutes)


def real_time(case, on, load_mw, available_mw):
    """`on` is [hour of the day, unit], `load_mw` [period, bus] and `available_mw` [period, profiled unit]."""
    program, hours, per_hour = Program(), period_hours(case), 60 // case.risk.step_minutes
    periods = add_periods(program, case, on, case.critical_hours, load_mw, available_mw)
    cost, point = program.solve()
    extra_mw = np.maximum(load_mw - case.load_mw[hours], 0)
    prices = dearest_prices(program, point, periods, extra_mw)
    thermal_mw = np.array([point[period.output] + point[period.fast] for period in periods])
    return RealTime(cost / per_hour, (prices * extra_mw).sum() / per_hour, prices, thermal_mw)


def dearest_prices(program, point, periods, extra_mw):
    balances = [row for period in periods for row in period.balances]
    return program.best_duals(point, dict(zip(balances, extra_mw.ravel()))).reshape(extra_mw.shape)


def add_periods(program, case, on, hours, load_mw, available_mw):
    """Every period of these hours. Each is charged as if it lasted an hour."""
    per_hour, periods, level = 60 // case.risk.step_minutes, [], None
    for hour in hours:
        before, rates = level if hour - 1 in hours else None, [[] for _ in range(per_hour)]
        stored, level = add_storage(program, case.storage, hour, before, per_hour, rates=rates)
        for supply, stores in zip(stored, rates):
            at = len(periods)
            periods.append(_add_period(program, case, hour, on[hour], supply, load_mw[at], available_mw[at], stores))
            if at and hour - periods[-2].hour <= 1:
                add_ramps(program, case.thermal, per_hour, *periods[-2:])
    return periods


def _add_period(program, case, hour, on, supply, load_mw, available_mw, stores):
    units, others, fleet = case.thermal, case.profiled, range(len(on))
    states = [program.variable(on[unit], on[unit], terms_of(units, unit, hour).cost_at_pmin) for unit in fleet]
    output = [add_output(program, units, unit, states[unit], hour) for unit in fleet]
    fast = [_add_fast_start(program, case, unit, hour, on[unit]) for unit in fleet]
    profiles = zip(others.min_mw[hour], available_mw, others.cost_per_mwh[hour])
    profiled = [program.variable(min(low, high), high, cost) for low, high, cost in profiles]
    unmet, surplus = ([program.variable(cost=case.realtime_shed_cost_per_mwh) for _ in load_mw] for _ in range(2))
    supply = supply + [(bus, variable, -1) for bus, variable in enumerate(surplus)]
    for buses, variables in [
        (units.bus, output),
        (units.bus, fast),
        (others.bus, profiled),
        (range(len(unmet)), unmet),
    ]:
        supply += [(bus, variable, 1) for bus, variable in zip(buses, variables)]
    held = [[] for _ in fleet]
    if case.hold_reserves:
        held = add_reserves(program, case, hour, states, output, fast, stores=stores)
    return Period(hour, on, output, held, fast, profiled, unmet, add_network(program, case.network, supply, load_mw))


def _add_fast_start(program, case, unit, hour, is_on):
    units, minutes = case.thermal, case.fast_start_minutes
    if is_on or not minutes or not starts_within(units, unit, hour, minutes) or units.pmax_mw[unit] == 0:
        return program.variable(0, 0)
    terms, pmin = terms_of(units, unit, hour), units.pmin_mw[unit]
    no_load = terms.cost_at_pmin - terms.slopes[0] * pmin
    surcharge = (no_load + units.startup_cost[unit].max() / units.min_up_h[unit]) / units.pmax_mw[unit]
    pieces = [(pmin, terms.slopes[0]), *zip(units.segment_mw[unit], terms.slopes)]
    output = program.variable(0, terms.most, surcharge)
    program.row([(output, -1), *((program.variable(0, width, slope), 1) for width, slope in pieces)], 0, 0)
    return output


def add_ramps(program, units, per_hour, before, now):
    for unit, (was_on, is_on) in enumerate(zip(before.on, now.on)):
        old, new = terms_of(units, unit, before.hour), terms_of(units, unit, now.hour)
        if was_on and is_on:
            wider = max(abs(new.least - old.least), abs(new.most - old.most))
            down, up = units.ramp_down_mw_per_h[unit] / per_hour, units.ramp_up_mw_per_h[unit] / per_hour
            program.row([(now.output[unit], 1), (before.output[unit], -1)], -down - wider, up + wider)
        elif is_on:
            program.row([(now.output[unit], 1), *now.held[unit]], high=max(units.startup_limit_mw[unit], new.least))
        elif was_on:
            ceiling = max(units.shutdown_limit_mw[unit], old.least)
            program.row([(before.output[unit], 1), *before.held[unit]], high=ceiling)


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
