"""Limits on output, ramps and reserve."""

import numpy as np

from ..case import Case, Floats, Reserve, Schedule
from .commitment import Transitions
from .findings import where_positive


def thermal_violations(case: Case, schedule: Schedule, changes: Transitions) -> list[str]:
    units, on, output = case.thermal, schedule.on, schedule.thermal_mw
    with_reserve = output + schedule.reserve_mw.sum(axis=0)
    # An unknown earlier output is nan, which exceeds nothing.
    initial = np.where(units.initial_status_h > 0, units.initial_mw, np.nan)
    before = np.vstack([initial, output[:-1]])
    before_with_reserve = np.vstack([initial, with_reserve[:-1]])
    stays_on = on & ~changes.starts
    rules = [
        (on, units.pmin_mw - output, "is below its minimum output"),
        (on, with_reserve - units.pmax_mw, "is above its capacity"),
        (~on, np.maximum(np.abs(output), with_reserve), "is off, yet its output or reserve differs from 0"),
        (stays_on, with_reserve - before - units.ramp_up_mw_per_h, "exceeds its ramp-up limit"),
        (stays_on, before - output - units.ramp_down_mw_per_h, "exceeds its ramp-down limit"),
        (changes.starts, with_reserve - units.startup_limit_mw, "exceeds its start-up limit"),
        (changes.stops, before_with_reserve - units.shutdown_limit_mw, "stops from above its shut-down limit"),
    ]
    return [
        message
        for applies, excess, rule in rules
        for message in where_positive(np.where(applies, excess, 0.0), units.names, rule)
    ]


def profiled_violations(case: Case, schedule: Schedule) -> list[str]:
    units = case.profiled
    return [
        *where_positive(units.min_mw - schedule.profiled_mw, units.names, "is below its minimum output"),
        *where_positive(schedule.profiled_mw - units.max_mw, units.names, "is above its available output"),
    ]


def shortfall_mw(reserve: Reserve, held_mw: Floats) -> Floats:
    return np.maximum(reserve.requirement_mw - held_mw.sum(axis=1), 0.0)


def reserve_violations(case: Case, schedule: Schedule) -> list[str]:
    names, messages = case.thermal.names, []
    for reserve, held in zip(case.reserves, schedule.reserve_mw):
        label = f"reserve {reserve.name}"
        messages += where_positive(-held, names, f"holds a negative amount of {label}")
        messages += where_positive(held * ~reserve.eligible, names, f"is not eligible for {label} but adds to it")
        if np.isinf(reserve.shortfall_cost_per_mwh):
            messages += where_positive(shortfall_mw(reserve, held)[:, None], [label], "falls short")
    return messages
