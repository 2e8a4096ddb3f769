"""The optimum under a user's declarations, by enumeration over an angle MIP that reads them as they were given."""

from dataclasses import replace
from itertools import product
from math import inf

import numpy as np

import riskscuc_hpc as rs
from tests.oracle.program import Program
from tests.oracle.random_cases import random_case
from tests.oracle.realtime import exposure, period_hours, real_time


def plain_case(seed, **options):
    """Congested, with piecewise costs, and with no rule between hours but the costs of starts and stops."""
    case = random_case(seed, features=["piecewise"], **{"units": 3, "hours": 3} | options)
    endless = ("ramp_up_mw_per_h", "ramp_down_mw_per_h", "startup_limit_mw", "shutdown_limit_mw")
    return replace(case, thermal=replace(case.thermal, **dict.fromkeys(endless, np.full(len(case.thermal.names), inf))))


def by_hour(table, hours):
    for key, value in (table or {}).items():
        if isinstance(key, tuple):
            yield *key, value
        else:
            yield from ((key, hour, one) for hour, one in enumerate(np.broadcast_to(value, hours)))


def day_ahead(case, extensions, held):
    """`held` is {(hour, unit): state}. The least cost and its commitment."""
    program, units, others, network, named = Program(), case.thermal, case.profiled, case.network, {}
    for hour in range(case.hours):
        supply = [[] for _ in network.bus_names]
        for unit, name in enumerate(units.names):
            low, high = (held.get((hour, unit), state) for state in (0, 1))
            on = named["on", name, hour] = program.variable(low, high, units.cost_at_pmin_per_h[unit], True)
            before = named.get(("on", name, hour - 1), on)
            for kind, now, was, cost in (
                ("start", on, before, units.startup_cost[unit, 0]),
                ("stop", before, on, units.shutdown_cost[unit]),
            ):
                switch = named[kind, name, hour] = program.variable(0, 1, cost)
                program.row([(switch, 1), (now, -1), (was, 1)], low=0)
                program.row([(switch, 1), (now, -1)], high=0)
                program.row([(switch, 1), (was, 1)], high=1)
            output = named["output", name, hour] = program.variable()
            parts = [
                program.variable(0, *pair) for pair in zip(units.segment_mw[unit], units.segment_cost_per_mwh[unit])
            ]
            program.row([(output, -1), (on, units.pmin_mw[unit]), *((part, 1) for part in parts)], 0, 0)
            program.row([(output, 1), (on, -units.pmax_mw[unit])], high=0)
            supply[units.bus[unit]].append((output, 1))
        for unit, name in enumerate(others.names):
            limits = (values[hour, unit] for values in (others.min_mw, others.max_mw, others.cost_per_mwh))
            named["output", name, hour] = program.variable(*limits)
            supply[others.bus[unit]].append((named["output", name, hour], 1))
        angles = [program.variable(-inf) for _ in supply]
        for start, end, weight, limit in zip(
            network.from_bus, network.to_bus, network.susceptance_mw_per_rad, network.limit_mw
        ):
            flow = program.variable(-limit, limit)
            program.row([(flow, 1), (angles[start], -weight), (angles[end], weight)], 0, 0)
            supply[start].append((flow, -1))
            supply[end].append((flow, 1))
        for name, terms, load in zip(network.bus_names, supply, case.load_mw[hour]):
            named["unmet_load", name, hour] = program.variable(0, load, case.shed_cost_per_mwh)
            program.row([*terms, (named["unmet_load", name, hour], 1)], load, load)
    for one in extensions:
        if isinstance(one, rs.Constraint | rs.Cost):
            _add(program, named, one, case.hours)
    cost, point = program.solve()
    on = [[named["on", name, hour] for name in units.names] for hour in range(case.hours)]
    return cost, None if point is None else point[on] > 0.5


def _add(program, named, one, hours):
    terms = [
        (hour, named[kind, name, hour], weight)
        for kind in ("on", "start", "stop", "output", "unmet_load")
        for name, hour, weight in by_hour(getattr(one, kind), hours)
    ]
    if isinstance(one, rs.Cost):
        program.row([(program.variable(-inf, inf, 1), -1), *(term[1:] for term in terms)], 0, 0)
        return
    ends = (-inf if one.lower is None else one.lower, inf if one.upper is None else one.upper)
    for hour in range(hours if one.each_hour else 1):
        own = [term[1:] for term in terms if term[0] == hour or not one.each_hour]
        program.row(own, *(np.broadcast_to(end, hours)[hour] for end in ends))


def scenario_exposure(case, on, scenario):
    load, available, hours = case.load_mw.copy(), case.profiled.max_mw.copy(), period_hours(case)
    for name, hour, mw in by_hour(scenario.load_change_mw, case.hours):
        load[hour, case.network.bus_names.index(name)] += mw
    for name, hour, mw in by_hour(scenario.renewable_change_mw, case.hours):
        available[hour, case.profiled.names.index(name)] += mw
    return real_time(case, on, load[hours].clip(0), available[hours].clip(0, case.profiled.capacity_mw)).exposure


def points(case, extensions):
    """(commitment, day-ahead cost, exposure) for each choice in the critical hours that has a schedule."""
    places = list(product(case.critical_hours, range(len(case.thermal.names))))
    for states in product((0, 1), repeat=len(places)):
        cost, on = day_ahead(case, extensions, dict(zip(places, states)))
        if cost < inf:
            own = [scenario_exposure(case, on, one) for one in extensions if isinstance(one, rs.Scenario)]
            yield on, cost, max([exposure(case, on) if case.history else 0.0, *own])


def optimum(case, extensions):
    return min(cost + case.risk.rho * exposed for _, cost, exposed in points(case, extensions))
