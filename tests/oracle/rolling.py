"""A whole day of the full market that starts from the day before, and the state that it leaves."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from .period import terms_of
from .program import Program
from .realtime import Period, _add_period, dearest_prices
from .storage import add_storage

NUDGE = 1e-3  # $/MWh


def clear_day(case, on, load_mw, available_mw):
    """Loads and availabilities are by hour, so each hour is one period."""
    case, per_hour = replace(case, risk=replace(case.risk, step_minutes=60)), 1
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
    return program.solve()[0]


def window_exposure(case, on, load_mw, available_mw):
    """Of the critical hours, whose loads and availabilities these are. Outside the window units just keep to limits."""
    load, available, critical = case.load_mw.copy(), case.profiled.max_mw.copy(), list(case.critical_hours)
    load[critical], available[critical] = load_mw, available_mw
    program, periods, _ = _whole_day(case, on, load, available, case.window_hours)
    extra_mw = np.maximum(load - case.load_mw, 0)[list(case.window_hours)]
    return (dearest_prices(program, program.solve()[1], periods, extra_mw) * extra_mw).sum()


def _whole_day(case, on, load_mw, available_mw, cleared=None, on_outage=None):
    """The commitment must have a day-ahead dispatch, so that no ramp has to give way."""
    program, units, cleared = Program(), case.thermal, cleared or range(case.hours)
    on_outage = np.zeros_like(on) if on_outage is None else on_outage
    on_outage, others_out, stores_out = np.hsplit(on_outage, np.cumsum([len(units.names), len(case.profiled.names)]))
    if others_out.size:
        available_mw = available_mw * ~others_out
        case = replace(case, profiled=replace(case.profiled, min_mw=case.profiled.min_mw * ~others_out))
    statuses = np.array([_statuses(status, states) for status, states in zip(units.initial_status_h, on.T)]).T
    periods, levels = [], None
    for hour in range(case.hours):
        if hour not in cleared:
            limits = [terms_of(units, unit, hour) for unit in range(on.shape[1])]
            output = [program.variable(one.least * is_on, one.most * is_on) for one, is_on in zip(limits, on[hour])]
            periods.append(Period(hour, on[hour], output, [[] for _ in output]))
            levels = None
            continue
        out, stores = np.flatnonzero(stores_out[hour]), []
        (stored,), levels = add_storage(program, case.storage, hour, levels, out=out, rates=[stores])
        is_resting = (units.min_down_h > 1) & (-statuses[hour] < units.min_down_h) if on.shape[1] else on[hour]
        with_outages = case
        if on_outage[hour].any():
            fixed_state = np.full(on.shape, -1) if units.fixed_state is None else units.fixed_state
            with_outages = replace(case, thermal=replace(units, fixed_state=np.where(on_outage, 0, fixed_state)))
        runs = on[hour] & ~on_outage[hour]
        periods.append(
            _add_period(program, with_outages, hour, runs, stored, load_mw[hour], available_mw[hour], stores)
        )
        for unit in np.flatnonzero(is_resting):
            program.row([(periods[-1].fast[unit], 1)], high=0)
    if case.storage is not None and case.hours - 1 in cleared:
        _soften_end_levels(program, case, levels)
    is_known = (units.initial_status_h > 0) & ~np.isnan(units.initial_mw)
    initial = [program.variable(mw, mw) for mw in np.where(is_known, units.initial_mw, 0)]
    for hour, now in enumerate(periods):
        for unit in np.flatnonzero(now.on):
            capacity, least = [(now.output[unit], 1), *now.held[unit]], terms_of(units, unit, hour).least
            if statuses[hour, unit] < 0:
                program.row(capacity, high=max(units.startup_limit_mw[unit], least))
            if hour + 1 < case.hours and not on[hour + 1, unit]:
                program.row(capacity, high=max(units.shutdown_limit_mw[unit], least))
            if hour and on[hour - 1, unit] and on_outage[hour - 1, unit]:
                program.row([(now.output[unit], 1)], high=_comeback_mw(case, unit, hour))
            if periods[hour - 1].on[unit] if hour else is_known[unit]:
                change = [(now.output[unit], 1), ((periods[hour - 1].output if hour else initial)[unit], -1)]
                program.row(change, -units.ramp_down_mw_per_h[unit], units.ramp_up_mw_per_h[unit])
    periods = [period for period in periods if period.hour in cleared]
    if len(periods) == case.hours:
        made = [[_add_sum(program, *parts) for parts in zip(period.output, period.fast)] for period in periods]
        for limits, output in (
            (units.daily_energy_mwh, made),
            (case.profiled.daily_energy_mwh, [one.profiled for one in periods]),
        ):
            for unit, limit in enumerate(() if limits is None else limits):
                excess = program.variable(cost=case.realtime_shed_cost_per_mwh)
                program.row([(excess, -1), *((row[unit], 1) for row in output)], high=limit)
    return program, periods, levels


def _comeback_mw(case, unit, hour):
    """After an outage: one ramp above Pmin, or what it takes to reach each later minimum."""
    units, ramp = case.thermal, case.thermal.ramp_up_mw_per_h[unit]
    if ramp == np.inf:
        return ramp
    minima = (terms_of(units, unit, later).least - (later - hour) * ramp for later in range(hour, case.hours))
    return max(units.pmin_mw[unit] + ramp, *minima)


def _soften_end_levels(program, case, levels):
    storage = case.storage
    for unit, level in enumerate(levels):
        wanted, most, *_ = program.columns[level]
        before = storage.min_level_mwh[-2, unit] if case.hours > 1 else storage.initial_level_mwh[unit]
        program.columns[level] = (min(wanted, before), most, 0.0, False)
        price = case.realtime_shed_cost_per_mwh / 2 * storage.discharge_efficiency[-1, unit]
        program.row([(level, 1), (program.variable(cost=price), 1)], low=wanted)


def cost_and_exposure(case, on, load_mw, available_mw, on_outage=None):
    """The real-time cost of a day, and its exposure. The cost is inf if an outage puts a level out of reach.

    `on_outage` is [hour, unit], for the thermal units, and perhaps then the profiled and the storage units.
    """
    program, periods, _ = _whole_day(case, on, load_mw, available_mw, on_outage=on_outage)
    (cost, point), extra_mw = program.solve(), np.maximum(load_mw - case.load_mw, 0)
    if point is None:
        return cost, np.nan
    return cost, (dearest_prices(program, point, periods, extra_mw) * extra_mw).sum()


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
