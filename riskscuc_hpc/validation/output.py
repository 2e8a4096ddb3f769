"""Limits on output, ramps and daily energy."""

import numpy as np

from ..case import Case, Schedule
from .commitment import Transitions
from .findings import where_positive
from .limits import daily_excess, hourly_terms
from .reserves import tied_up_mw

OVER_DAILY_ENERGY = "has passed its daily energy limit"


def thermal_violations(case: Case, schedule: Schedule, changes: Transitions) -> list[str]:
    units, on, output = case.thermal, schedule.on, schedule.thermal_mw
    terms, with_reserve = hourly_terms(case), output + tied_up_mw(case, schedule, downward=False)
    # An unknown earlier output is nan, which exceeds nothing.
    initial = np.where(units.initial_status_h > 0, units.initial_mw, np.nan)
    before = np.vstack([initial, output[:-1]])
    before_with_reserve = np.vstack([initial, with_reserve[:-1]])
    stays_on = on & ~changes.starts
    rules = [
        (on, terms.min_mw - output, "is below its minimum output"),
        (on, with_reserve - terms.max_mw, "is above its capacity"),
        (~on, np.abs(output), "is off, yet its output differs from 0"),
        (stays_on, with_reserve - before - units.ramp_up_mw_per_h, "exceeds its ramp-up limit"),
        (stays_on, before - output - units.ramp_down_mw_per_h, "exceeds its ramp-down limit"),
        (changes.starts, with_reserve - units.startup_limit_mw, "exceeds its start-up limit"),
        (changes.stops, before_with_reserve - units.shutdown_limit_mw, "stops from above its shut-down limit"),
    ]
    messages = [
        message
        for applies, excess, rule in rules
        for message in where_positive(np.where(applies, excess, 0.0), units.names, rule)
    ]
    return messages + where_positive(
        daily_excess(output, units.daily_energy_mwh, case.times), units.names, OVER_DAILY_ENERGY, "MWh"
    )


def profiled_violations(case: Case, schedule: Schedule) -> list[str]:
    units = case.profiled
    extra_mwh = daily_excess(schedule.profiled_mw, units.daily_energy_mwh, case.times)
    return [
        *where_positive(units.min_mw - schedule.profiled_mw, units.names, "is below its minimum output"),
        *where_positive(schedule.profiled_mw - units.max_mw, units.names, "is above its available output"),
        *where_positive(extra_mwh, units.names, OVER_DAILY_ENERGY, "MWh"),
    ]
