"""The least day-ahead cost, with bus angles and each rule switched off by a big constant where it does not apply."""

from math import inf, isnan

import numpy as np

from .period import add_daily_energy, add_network, add_output, terms_of
from .program import Program
from .reserves import add_reserves
from .storage import add_storage

FREE = -1


def day_ahead(case, fixed=None):
    """The least cost and its commitment, or inf and None. `fixed` [hour, unit] holds 0, 1 or FREE."""
    program, on = _program(case, fixed)
    cost, point = program.solve()
    return cost, None if point is None else point[on] > 0.5


def served_cost(case, on, may_shed):
    """The least cost of a commitment if load goes unmet only in the hours that `may_shed`, or inf."""
    program, _ = _program(case, on)
    for hour in np.flatnonzero(~may_shed):
        program.row([(variable, 1) for variable in program.scarce[hour, "shed"]], high=0)
    return program.solve()[0]


def scarcity(case, on=None):
    """{(hour, kind): MW} in the cheapest dispatch of a commitment, by default the deterministic one. None if none."""
    program, _ = _program(case, on)
    point = program.solve()[1]
    return None if point is None else {key: point[variables].sum() for key, variables in program.scarce.items()}


def is_hedge(case, on, most):
    """It has a cheapest dispatch that leaves no more than this scarcity."""
    if (cost := day_ahead(case, on)[0]) == inf:
        return False
    return _within(case, on, most)[0].solve()[0] <= cost + 1e-8 * abs(cost) + 1e-4


def cheapest_hedge(case, fixed, most):
    """As `day_ahead`, among the commitments that leave no more than this scarcity."""
    program, on = _within(case, fixed, most)
    while (solved := program.solve())[1] is not None:
        if is_hedge(case, chosen := solved[1][on] > 0.5, most):
            return solved[0], chosen
        program.row(list(zip(on.ravel(), np.where(chosen, -1, 1).ravel())), low=1 - chosen.sum())
    return inf, None


def _within(case, fixed, most):
    program, on = _program(case, fixed)
    for key, variables in program.scarce.items():
        program.row([(variable, 1) for variable in variables], high=most[key] + 1e-5 if most[key] > 1e-6 else 0)
    return program, on


def _program(case, fixed):
    program, units, others = Program(), case.thermal, case.profiled
    hours, fleet = range(case.hours), range(len(units.names))
    fixed = np.full((case.hours, len(fleet)), FREE) if fixed is None else np.asarray(fixed, int)
    on, output = np.zeros((2, case.hours, len(fleet)), int)
    ruled = np.full(fixed.shape, FREE) if units.fixed_state is None else units.fixed_state
    held, profiled, level, rates = [], [], None, [[] for _ in hours]
    for hour in hours:
        program.hour = hour
        for unit in fleet:
            states = (fixed[hour, unit], ruled[hour, unit])
            low, high = 1 in states or units.must_run[unit], 0 not in states
            running = terms_of(units, unit, hour).cost_at_pmin
            on[hour, unit] = program.variable(low, high, running, integer=states[0] == FREE)
            output[hour, unit] = add_output(program, units, unit, on[hour, unit], hour)
        profiles = zip(others.min_mw[hour], others.max_mw[hour], others.cost_per_mwh[hour])
        profiled.append([program.variable(*terms) for terms in profiles])
        supply = [
            (bus, variable, 1) for bus, variable in zip([*units.bus, *others.bus], [*output[hour], *profiled[-1]])
        ]
        for bus, load in enumerate(case.load_mw[hour]):
            supply.append((bus, program.lack("shed", max(load, 0), case.shed_cost_per_mwh), 1))
        (stored,), level = add_storage(program, case.storage, hour, level, modes=True, rates=[rates[hour]])
        add_network(program, case.network, supply + stored, case.load_mw[hour], case.network.outages)
    pasts = [_add_switching(program, units, unit, on[:, unit]) for unit in fleet]
    for hour in hours:
        program.hour = hour
        barred = [_bars_to_a_start(program, case, unit, pasts[unit], hour) for unit in fleet]
        held.append(add_reserves(program, case, hour, on[hour], output[hour], barred=barred, stores=rates[hour]))
    for unit, states in enumerate(pasts):
        _add_limits(program, units, unit, states, output[:, unit], [held[hour][unit] for hour in hours])
        if units.daily_starts is not None:
            _add_daily_starts(program, units.daily_starts[unit], states, case.hours)
    add_daily_energy(program, units.daily_energy_mwh, output)
    add_daily_energy(program, others.daily_energy_mwh, profiled)
    return program, on


def _bars_to_a_start(program, case, unit, state, hour):
    """Variables that are 1 if the unit ran within its minimum down time, or has used up the day's starts."""
    units = case.thermal
    if not any(product.offline for product in case.reserves):
        return []
    down = units.min_down_h[unit]
    bars = [state[hour - ago] for ago in range(1, down + 1) if down > 1]
    if units.daily_starts is not None and units.daily_starts[unit] < inf:
        starts = {earlier: program.variable() for earlier in range(hour - hour % 24, hour)}
        for earlier, start in starts.items():
            program.row([(start, 1), (state[earlier], -1), (state[earlier - 1], 1)], low=0)
        bars.append(program.variable(0, 1))
        program.row(
            [*((start, 1) for start in starts.values()), (bars[-1], -1)], high=units.daily_starts[unit] // 1 - 1
        )
    return bars


def _add_daily_starts(program, most, state, hours):
    starts = [program.variable() for _ in range(hours)]
    for hour, start in enumerate(starts):
        program.row([(start, 1), (state[hour], -1), (state[hour - 1], 1)], low=0)
    for first in range(0, hours, 24):
        program.row([(start, 1) for start in starts[first : first + 24]], high=most)


def _add_switching(program, units, unit, on):
    """Up and down times and the cost of switching. Returns the state variables by hour, past ones included."""
    initial, up, down = units.initial_status_h[unit], units.min_up_h[unit], units.min_down_h[unit]
    memory = max(up, down, units.startup_after_h[unit].max()) + 1
    state = dict(enumerate(on))
    for ago in range(1, memory + 1):
        was_on = (initial > 0) == (ago <= abs(initial))
        state[-ago] = on[0] if initial == 0 else program.variable(was_on, was_on)
    for hour in range(len(on)):
        now, before = state[hour], state[hour - 1]
        for ago in range(2, up + 1):  # a stop needs the unit on in each of the last `up` hours
            program.row([(before, 1), (now, -1), (state[hour - ago], -1)], high=0)
        for ago in range(2, down + 1):
            program.row([(now, 1), (before, -1), (state[hour - ago], 1)], high=1)
        program.row([(program.variable(cost=units.shutdown_cost[unit]), 1), (before, -1), (now, 1)], low=0)
        paid = program.variable(cost=1)
        for tier, (after, cost) in enumerate(zip(units.startup_after_h[unit], units.startup_cost[unit])):
            recently_on = [(state[hour - ago], cost) for ago in range(1, (max(after, 1) if tier else 1) + 1)]
            program.row([(paid, 1), (now, -cost), *recently_on], low=0)
    return state


def _add_limits(program, units, unit, state, output, held):
    initial_mw = units.initial_mw[unit] if units.initial_status_h[unit] > 0 else np.nan
    big = np.nansum([units.pmax_mw[unit], initial_mw])
    made = {hour: [(variable, 1)] for hour, variable in enumerate(output)}
    top = {hour: made[hour] + held[hour] for hour in made}
    if not isnan(initial_mw):
        made[-1] = top[-1] = [(program.variable(initial_mw, initial_mw), 1)]

    def limit_when(was_on, is_on, terms, limit):
        if limit < inf:
            switches = [(state[hour - 1], big if was_on else -big), (state[hour], big if is_on else -big)]
            program.row(terms + switches, high=limit + big * (was_on + is_on))

    for hour in range(len(output)):
        limit_when(0, 1, top[hour], units.startup_limit_mw[unit])
        if hour - 1 in made:
            limit_when(1, 0, top[hour - 1], units.shutdown_limit_mw[unit])
            limit_when(1, 1, [*top[hour], (made[hour - 1][0][0], -1)], units.ramp_up_mw_per_h[unit])
            limit_when(1, 1, [*made[hour - 1], (output[hour], -1)], units.ramp_down_mw_per_h[unit])
