"""The flows of a dispatch, the limits of lines and interfaces that they reach, and their shadow prices.

A result keeps bus prices and no duals of lines. Those follow from the condition on the angles of an optimal dispatch:

    laplacian @ bus prices + sum over limits of (price * the limit's row over the angles) = 0

So they always agree with the prices that were published, which those of a second solve need not. Reserves,
storage and daily limits move the prices, but have no part in that condition.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from ..case import Case, Floats, Network, Schedule
from ..dayahead.scarcity import injections_mw
from ..network import INTACT, Limit, PowerFlow
from ..solvers import LinearModel, Lp
from ..storage.sheets import Sheet, joined_mw, unit_buses
from ..uncertainty.outcomes import ClearedDay

REACHED_MW = 1e-4
NO_SHARE = 1e-9
LEAST_PRICE = 1e-6


class Binding(NamedTuple):
    period: int
    branch: str  # or a DC line or an interface
    from_bus: str | None  # an interface has no ends
    to_bus: str | None
    outage: str | None
    flow_mw: float  # after the outage, if there is one
    limit_mw: float  # on `direction` times the flow, so an interface's min has its sign turned
    price: float  # $/MWh: what one more MW of the limit would save
    direction: int

    @property
    def is_interface(self) -> bool:
        return self.from_bus is None

    @property
    def excess_mw(self) -> float:
        return self.direction * self.flow_mw - self.limit_mw


class _Reached(NamedTuple):
    limit: Limit
    flow_mw: float
    rating_mw: float
    share: float = 0.0  # of the lost branch's flow that this one takes up

    @property
    def excess_mw(self) -> float:
        return self.limit.direction * self.flow_mw - self.rating_mw


def scheduled_congestion(case: Case, flow: PowerFlow, schedule: Schedule) -> list[Binding]:
    flow_mw = scheduled_flows(case, flow, schedule)
    return binding_limits(flow, flow_mw, schedule.dc_line_mw, schedule.prices_per_mwh, outages=True)


def congestion_sheet(case: Case, binding: list[Binding]) -> Sheet:
    return Sheet(["time", *Binding._fields[1:-1]], ([case.times[one.period], *one[1:-1]] for one in binding))


def binding_limits(
    flow: PowerFlow, flow_mw: Floats, dc_line_mw: Floats, prices: Floats, *, outages: bool
) -> list[Binding]:
    """By period, the dearest first. Arrays have a row for each period."""
    network, by_period = flow.network, defaultdict(list)
    for states in _reached(flow, flow_mw, outages):
        by_period[states[0].limit.period].append(states)
    found = list(_full_dc_lines(network, dc_line_mw, prices))
    for period, lines in by_period.items():
        reached = [one for states in lines for one in states]
        for one, price in zip(reached, _shadow_prices(flow, lines, prices[period]).tolist()):
            _, path, direction, outage = one.limit
            lost = None if outage == INTACT else network.branch_names[outage]
            name, ends = flow.path_names[path], _ends(network, path)
            found.append(Binding(period, name, *ends, lost, one.flow_mw, one.rating_mw, price, direction))
    return sorted(found, key=lambda one: (one.period, -round(one.price, 6)))


def _ends(network: Network, path: int) -> tuple[str | None, str | None]:
    if path >= len(network.branch_names):
        return None, None
    return network.bus_names[network.from_bus[path]], network.bus_names[network.to_bus[path]]


def _reached(flow: PowerFlow, flow_mw: Floats, outages: bool) -> Iterator[list[_Reached]]:
    """For each period and path, the states that reach its limit. Of an overloaded line only the worst ones count."""
    network, lost = flow.network, flow.network.outages
    states: dict[tuple[int, int], list[_Reached]] = defaultdict(list)

    def add(period: int, path: int, outage: int, mw: float, ratings_mw: tuple[float, float], share: float = 0) -> None:
        for direction, rating_mw in zip((1, -1), ratings_mw):  # a limit of 0 is reached both ways
            if direction * mw >= rating_mw - REACHED_MW:
                limit = Limit(period, path, direction, outage)
                states[period, path].append(_Reached(limit, float(mw), float(rating_mw), float(share)))

    for period, path in np.argwhere(np.minimum(flow.max_mw - flow_mw, flow_mw - flow.min_mw) <= REACHED_MW).tolist():
        add(period, path, INTACT, flow_mw[period, path], (flow.max_mw[path], -flow.min_mw[path]))
    if outages and len(lost):
        for branch in flow.outages.at_risk(abs(flow_mw).max(axis=0) + REACHED_MW).tolist():
            shares, rating_mw = flow.outages.shares(branch), network.emergency_limit_mw[branch]
            # Outages that leave the branch as it is all state one limit, which may be the normal one again.
            causes = abs(shares) > NO_SHARE
            causes[causes.argmin()] |= rating_mw < network.limit_mw[branch]
            after = flow_mw[:, [branch]] + flow_mw[:, lost] * shares
            for period, cause in np.argwhere(causes & (abs(after) >= rating_mw - REACHED_MW)).tolist():
                add(period, branch, int(lost[cause]), after[period, cause], (rating_mw, rating_mw), shares[cause])
    for own in states.values():
        worst_mw = max(one.excess_mw for one in own)
        yield [one for one in own if one.excess_mw >= worst_mw - REACHED_MW]


def _shadow_prices(flow: PowerFlow, lines: list[list[_Reached]], bus_prices: Floats) -> Floats:
    """Of one period. The LP minimises the condition's error, which is 0 but for rounding."""
    network, reached = flow.network, [one for states in lines for one in states]
    _, path, direction, outage = np.array([one.limit for one in reached]).T
    over_angles = csr_array(diags_array(network.susceptance_mw_per_rad) @ flow.incidence)
    taken_up = diags_array(np.array([one.share for one in reached])) @ over_angles[outage]
    rows = csr_array(diags_array(direction.astype(float)) @ (flow.branches_of_path[path] @ over_angles + taken_up))
    buses = np.unique(rows.indices)
    scale = 1 / abs(over_angles).sum(axis=0)[buses]
    wanted = -(over_angles.T @ (flow.incidence @ bus_prices))[buses] * scale
    entries = coo_array(rows[:, buses] @ diags_array(scale))

    model = LinearModel()
    price, errors = model.add_columns(np.ones(len(reached))), model.add_columns(np.ones((len(buses), 2)))
    conditions = model.add_rows(np.ones(len(buses)), [(errors, [1, -1])], wanted, wanted)
    model.add_entries(conditions[entries.col], price[entries.row], entries.data)
    model.add_cost([(errors, 1)])
    alike = defaultdict(list)
    for states, own in zip(lines, np.split(price, np.cumsum([len(states) for states in lines]))):
        penalty = flow.overload_cost_per_mwh[states[0].limit.branch]
        overloaded = states[0].excess_mw > 2 * REACHED_MW
        if penalty < np.inf:
            model.add_row([(own, 1)], penalty if overloaded else 0.0, penalty)
        for place in own if penalty == np.inf or len(own) == 1 else ():
            row = rows[[place]].sorted_indices()
            alike[penalty, overloaded, row.indices.tobytes(), (row.data.round(6) + 0.0).tobytes()].append(place)
    solution = Lp(model).solve()
    assert solution is not None
    for twins in alike.values():  # any split between them is optimal, and the LP gives all to one
        solution[twins] = solution[twins].mean()
    return np.where(solution[price] > LEAST_PRICE, solution[price], 0.0)


def _full_dc_lines(network: Network, dc_line_mw: Floats, prices: Floats) -> Iterator[Binding]:
    links = network.dc_lines
    gain = prices[:, links.to_bus] - prices[:, links.from_bus]
    full = (dc_line_mw >= links.max_mw - REACHED_MW) | (dc_line_mw <= links.min_mw + REACHED_MW)
    for period, link in np.argwhere(full).tolist():
        ends = network.bus_names[links.from_bus[link]], network.bus_names[links.to_bus[link]]
        mw, price = float(dc_line_mw[period, link]), abs(float(gain[period, link]))
        price *= price > LEAST_PRICE
        yield Binding(period, links.names[link], *ends, None, mw, abs(mw), price, 1 if mw >= 0 else -1)


def real_time_flows(day: ClearedDay, flow: PowerFlow) -> Floats:
    """[period, path]: the branches, positive from their first bus, and then the interfaces."""
    links, found = day.case.network.dc_lines, day.dispatch
    injection = found.shed_mw - day.served.load_mw
    np.add.at(injection.T, unit_buses(day.case), joined_mw(*found.outputs_mw).T)
    np.add.at(injection.T, links.to_bus, found.dc_line_mw.T)
    np.subtract.at(injection.T, links.from_bus, found.dc_line_mw.T)
    return flow.flows(injection)


def scheduled_flows(case: Case, flow: PowerFlow, schedule: Schedule) -> Floats:
    return flow.flows(injections_mw(case, schedule))


def flow_sheet(flow: PowerFlow, times: Sequence[str], path_mw: Floats, dc_line_mw: Floats) -> Sheet:
    """The branches, the DC lines and then the interfaces."""
    network, branches = flow.network, len(flow.network.branch_names)
    names = network.branch_names + network.dc_lines.names + flow.path_names[branches:]
    return Sheet.hourly(times, names, np.hstack([path_mw[:, :branches], dc_line_mw, path_mw[:, branches:]]))
