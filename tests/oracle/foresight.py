"""One bus cleared hour after hour, by a new LP that sees only some hours ahead."""

import numpy as np

from .program import Program
from .storage import add_storage


def clear_hour_by_hour(case, plan, load_mw, on_outage, foresight_hours):
    """The cost, and the [hour, unit] outputs and levels. Each unit has one cost segment, and a Pmin of 0.

    `on_outage` is [hour, unit], for the thermal units and then storage, whose levels must stay within reach.
    """
    outputs, levels, total = [], [case.storage.initial_level_mwh], 0.0
    for now in range(case.hours):
        last = min(now + foresight_hours, case.hours - 1)
        known = on_outage & (np.arange(case.hours) <= last)[:, None]
        program = Program()
        output = _add_units(program, case, plan.on, known, outputs, last)
        level = [program.variable(mwh, mwh) for mwh in levels[-1]]
        for hour in range(now, last + 1):
            first_column = len(program.columns)
            (stored,), level = add_storage(
                program, case.storage, hour, level, out=np.flatnonzero(known[hour, plan.on.shape[1] :])
            )
            supply = [(variable, sign) for _, variable, sign in stored] + [(variable, 1) for variable in output[hour]]
            supply += [(program.variable(cost=case.realtime_shed_cost_per_mwh), sign) for sign in (1, -1)]
            program.row(supply, load_mw[hour], load_mw[hour])
            if hour == now:
                paid, kept_level = [*output[now], *range(first_column, len(program.columns))], level
        half_price = case.realtime_shed_cost_per_mwh / 2
        for store, variable in enumerate(level if last < case.hours - 1 else ()):
            short = program.variable(cost=half_price * case.storage.discharge_efficiency[-1, store])
            program.row([(variable, 1), (short, 1)], low=plan.level_mwh[last, store])
        for unit, limit in enumerate(case.thermal.daily_energy_mwh):
            planned = plan.thermal_mw[last + 1 :, unit].sum()
            terms = [(row[unit], 1) for row in output[: last + 1]] + [(program.variable(0, planned, half_price), -1)]
            program.row(terms, high=limit - planned)
        point = program.solve()[1]
        total += sum(program.columns[variable][2] * point[variable] for variable in paid)
        outputs.append(point[output[now]])
        levels.append(point[kept_level])
    return total, np.array(outputs), np.array(levels[1:])


def _add_units(program, case, on, known, past, last):
    """For the whole day: past outputs are fixed, and those out of sight only have to be possible."""
    units, output = case.thermal, []
    runs = on & ~known[:, : on.shape[1]]
    for hour in range(case.hours):
        if hour < len(past):
            output.append([program.variable(mw, mw) for mw in past[hour]])
            continue
        costs = units.hourly.segment_cost_per_mwh[hour, :, 0] * (hour <= last)
        output.append([program.variable(0, mw, cost) for mw, cost in zip(units.pmax_mw * runs[hour], costs)])
        for unit in np.flatnonzero(runs[hour]):
            own, up, down = (output[hour][unit], 1), units.ramp_up_mw_per_h[unit], units.ramp_down_mw_per_h[unit]
            if hour and runs[hour - 1, unit]:
                program.row([own, (output[hour - 1][unit], -1)], -down, up)
            elif hour:
                program.row([own], high=up if on[hour - 1, unit] else units.startup_limit_mw[unit])
            if hour + 1 < case.hours and not on[hour + 1, unit]:
                program.row([own], high=units.shutdown_limit_mw[unit])
    return output
