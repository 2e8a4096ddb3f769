"""One period's production and power flow, common to the day-ahead and real-time references."""

from math import inf
from typing import NamedTuple

import numpy as np


class Terms(NamedTuple):
    least: float
    most: float
    cost_at_pmin: float
    slopes: np.ndarray


def terms_of(units, unit, hour):
    """A unit's limits and costs in an hour."""
    if (by_hour := units.hourly) is None:
        fields, at = (units.pmin_mw, units.pmax_mw, units.cost_at_pmin_per_h, units.segment_cost_per_mwh), unit
    else:
        fields = (by_hour.min_mw, by_hour.max_mw, by_hour.cost_at_pmin_per_h, by_hour.segment_cost_per_mwh)
        at = (hour, unit)
    return Terms(*(values[at] for values in fields))


def starts_within(units, unit, hour, minutes):
    """Whether a unit that is off could be running after this time."""
    if units.start_minutes is None or (units.fixed_state is not None and units.fixed_state[hour, unit] == 0):
        return False
    return units.start_minutes[unit] < inf and units.start_minutes[unit] <= minutes


def add_output(program, units, unit, on, hour):
    """The output variable of a unit whose state is the variable `on`. The cost at pmin is the caller's to add."""
    output, terms = program.variable(0, units.pmax_mw[unit]), terms_of(units, unit, hour)
    segments = [program.variable(0, width, slope) for width, slope in zip(units.segment_mw[unit], terms.slopes)]
    program.row([(output, -1), (on, units.pmin_mw[unit]), *((segment, 1) for segment in segments)], 0, 0)
    program.row([(output, 1), (on, -terms.most)], high=0)
    if terms.least > units.pmin_mw[unit]:
        program.row([(output, 1), (on, -terms.least)], low=0)
    return output


def add_daily_energy(program, limits_mwh, output, per_hour=1):
    """`output` is [period of the whole horizon, unit]."""
    for unit, limit in enumerate(() if limits_mwh is None else limits_mwh):
        for first in range(0, len(output), 24 * per_hour):
            program.row([(row[unit], 1 / per_hour) for row in output[first : first + 24 * per_hour]], high=limit)


def add_network(program, network, supply, load, outages=()):
    """Balances `supply`, a list of (bus, variable, sign), with `load`. Returns the balance row of each bus."""
    links, supply = network.dc_lines, list(supply)
    for start, end, low, high in zip(links.from_bus, links.to_bus, links.min_mw, links.max_mw):
        flow = program.variable(low, high)
        supply += [(start, flow, -1), (end, flow, 1)]
    overloads = [
        program.variable(0, 0) if penalty == inf else program.lack("overload", inf, penalty)
        for penalty in network.overload_cost_per_mwh
    ]
    for lost in outages:
        _add_state(program, network, supply, load, network.emergency_limit_mw, overloads, lost)
    return _add_state(program, network, supply, load, network.limit_mw, overloads, None)


def _add_state(program, network, supply, load, limits, overloads, lost):
    angles = [program.variable(-inf, inf) for _ in load]
    terms = [[(variable, sign) for at, variable, sign in supply if at == bus] for bus in range(len(load))]
    flows = {}
    for line, (start, end) in enumerate(zip(network.from_bus, network.to_bus)):
        if line == lost:
            continue
        flow, susceptance = program.variable(-inf, inf), network.susceptance_mw_per_rad[line]
        shifted = -susceptance * network.shift_rad[line]
        # Angles are in milliradians, which keeps the coefficients near 1.
        program.row(
            [(flow, 1), (angles[start], -susceptance / 1e3), (angles[end], susceptance / 1e3)], shifted, shifted
        )
        if limits[line] < inf:
            program.row([(flow, 1), (overloads[line], -1)], high=limits[line])
            program.row([(flow, -1), (overloads[line], -1)], high=limits[line])
        flows[line] = flow
        terms[start].append((flow, -1))
        terms[end].append((flow, 1))
    if lost is None and network.interfaces is not None:
        _add_interfaces(program, network.interfaces, flows)
    return [program.row(terms[bus], load[bus], load[bus]) for bus in range(len(load))]


def _add_interfaces(program, interfaces, flows):
    for index, weights in enumerate(interfaces.weights.toarray()):
        terms = [(flows[line], weight) for line, weight in enumerate(weights)]
        if (penalty := interfaces.overload_cost_per_mwh[index]) < inf:
            terms += [(program.lack("overload", inf, penalty), sign) for sign in (1, -1)]
        program.row(terms, interfaces.min_mw[index], interfaces.max_mw[index])
