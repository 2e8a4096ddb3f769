"""One period's production and power flow, common to the day-ahead and real-time references."""

from math import inf


def add_output(program, units, unit, on):
    """The output variable of a unit whose state is the variable `on`. The cost at pmin is the caller's to add."""
    output = program.variable(0, units.pmax_mw[unit])
    pieces = zip(units.segment_mw[unit], units.segment_cost_per_mwh[unit])
    segments = [program.variable(0, width, slope) for width, slope in pieces]
    program.row([(output, -1), (on, units.pmin_mw[unit]), *((segment, 1) for segment in segments)], 0, 0)
    program.row([(output, 1), (on, -units.pmax_mw[unit])], high=0)
    return output


def add_network(program, network, supply, load, outages=()):
    """Balances `supply`, a list of (bus, variable, sign), with `load`. Returns the balance row of each bus."""
    links, supply = network.dc_lines, list(supply)
    for start, end, low, high in zip(links.from_bus, links.to_bus, links.min_mw, links.max_mw):
        flow = program.variable(low, high)
        supply += [(start, flow, -1), (end, flow, 1)]
    overloads = [
        program.variable(0, 0) if penalty == inf else program.variable(cost=penalty)
        for penalty in network.overload_cost_per_mwh
    ]
    for lost in outages:
        _add_state(program, network, supply, load, network.emergency_limit_mw, overloads, lost)
    return _add_state(program, network, supply, load, network.limit_mw, overloads, None)


def _add_state(program, network, supply, load, limits, overloads, lost):
    angles = [program.variable(-inf, inf) for _ in load]
    terms = [[(variable, sign) for at, variable, sign in supply if at == bus] for bus in range(len(load))]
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
        terms[start].append((flow, -1))
        terms[end].append((flow, 1))
    return [program.row(terms[bus], load[bus], load[bus]) for bus in range(len(load))]
