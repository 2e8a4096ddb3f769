"""Balance, and the flows on lines and interfaces, from bus angles."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ..case import Case, Floats, Network, Schedule
from .findings import where_positive

OUTAGES_AT_ONCE = 64  # bounds memory at this many numbers a branch


@dataclass(frozen=True)
class Paths:
    """What is limited in the intact network: the branches, then the interfaces."""

    names: list[str]
    weights: csr_array  # [path, branch]
    min_mw: Floats
    max_mw: Floats
    overload_cost_per_mwh: Floats

    @classmethod
    def of(cls, network: Network) -> "Paths":
        names = [f"line {name}" for name in network.branch_names]
        count = len(names)
        weights = csr_array((np.ones(count), np.diag_indices(count)), shape=(count, count))
        limits = (-network.limit_mw, network.limit_mw, network.overload_cost_per_mwh)
        if (others := network.interfaces) is None:
            return cls(names, weights, *limits)
        names += [f"interface {name}" for name in others.names]
        joined = map(np.append, limits, (others.min_mw, others.max_mw, others.overload_cost_per_mwh))
        return cls(names, csr_array(vstack([weights, others.weights])), *joined)

    def excess_mw(self, flows_mw: Floats) -> Floats:
        """[hour, path] from [hour, branch]; negative within the limits."""
        sums = (self.weights @ flows_mw.T).T
        return np.maximum(sums - self.max_mw, self.min_mw - sums)


class AngleFlow:
    def __init__(self, network: Network) -> None:
        self.network = network
        buses, branches = len(network.bus_names), len(network.branch_names)
        ends = (np.tile(np.arange(branches), 2), np.concatenate([network.from_bus, network.to_bus]))
        self.incidence = csr_array((np.repeat([1.0, -1.0], branches), ends), shape=(branches, buses))
        _, self.island = connected_components(self.incidence.T @ self.incidence, directed=False)
        self.first_buses = np.unique(self.island, return_index=True)[1]
        # Grounding one bus of each island fixes its angle and leaves the flows of balanced injections alone.
        ground = np.zeros(buses)
        ground[self.first_buses] = np.abs(network.susceptance_mw_per_rad).max(initial=1.0)
        self.flow_per_angle = diags_array(network.susceptance_mw_per_rad, shape=(branches, branches)) @ self.incidence
        self.factors = splu((self.incidence.T @ self.flow_per_angle + diags_array(ground)).tocsc())

    def flows_mw(self, injection_mw: Floats) -> Floats:
        """[hour, branch] from [hour, bus]."""
        shift_mw = self.network.susceptance_mw_per_rad * self.network.shift_rad
        angles = self.factors.solve((injection_mw + self.incidence.T @ shift_mw).T)
        return (self.flow_per_angle @ angles).T - shift_mw

    def excess_after_outages_mw(self, flows_mw: Floats) -> Floats:
        """[hour, branch]: the most by which any one outage takes a flow past its emergency rating."""
        limit, outages = self.network.emergency_limit_mw, self.network.outages
        peak, excess = np.abs(flows_mw).max(axis=0), np.zeros(flows_mw.shape)
        for first in range(0, len(outages), OUTAGES_AT_ONCE):
            lost = outages[first : first + OUTAGES_AT_ONCE]
            own = (lost, np.arange(len(lost)))
            # Losing a branch equals a transfer between its ends that the branch itself carries in full.
            moved = self.flow_per_angle @ self.factors.solve(self.incidence[lost].toarray().T)
            moved /= 1.0 - moved[own]
            moved[own] = -1.0
            at_risk = np.abs(moved) * peak[lost] > (limit - peak)[:, None]
            for column in np.flatnonzero(at_risk.any(axis=0)):
                lines = np.flatnonzero(at_risk[:, column])
                after = flows_mw[:, lines] + np.outer(flows_mw[:, lost[column]], moved[lines, column])
                excess[:, lines] = np.maximum(excess[:, lines], np.abs(after) - limit[lines])
        return excess


def _injections_mw(case: Case, schedule: Schedule) -> Floats:
    injection, links = schedule.shed_mw - case.load_mw, case.network.dc_lines
    for buses, mw in [
        (case.thermal.bus, schedule.thermal_mw),
        (case.profiled.bus, schedule.profiled_mw),
        (links.to_bus, schedule.dc_line_mw),
        (links.from_bus, -schedule.dc_line_mw),
    ]:
        np.add.at(injection.T, buses, mw.T)
    if case.storage is not None and schedule.charge_mw is not None and schedule.discharge_mw is not None:
        np.add.at(injection.T, case.storage.bus, (schedule.discharge_mw - schedule.charge_mw).T)
    return injection


def check_network(case: Case, schedule: Schedule) -> tuple[list[str], float]:
    """The broken rules, and what the overloads of soft lines and interfaces cost."""
    network, links = case.network, case.network.dc_lines
    power_flow, injection = AngleFlow(network), _injections_mw(case, schedule)
    imbalance = np.zeros((case.hours, len(power_flow.first_buses)))
    np.add.at(imbalance.T, power_flow.island, injection.T)
    islands = [f"the island of bus {network.bus_names[bus]}" for bus in power_flow.first_buses]

    flows, paths = power_flow.flows_mw(injection), Paths.of(network)
    intact = paths.excess_mw(flows)
    after_outage = np.zeros(intact.shape)
    after_outage[:, : flows.shape[1]] = power_flow.excess_after_outages_mw(flows)
    hard, lines = np.isinf(paths.overload_cost_per_mwh), paths.names
    beyond_bounds = np.maximum(links.min_mw - schedule.dc_line_mw, schedule.dc_line_mw - links.max_mw)
    buses = [f"bus {name}" for name in network.bus_names]
    messages = [
        *where_positive(-schedule.shed_mw, buses, "has negative unmet load"),
        *where_positive(schedule.shed_mw - np.maximum(case.load_mw, 0.0), buses, "sheds more than its load"),
        *where_positive(np.abs(imbalance), islands, "is out of balance"),
        *where_positive(beyond_bounds, [f"DC line {name}" for name in links.names], "is outside its bounds"),
        *where_positive(np.where(hard, intact, 0.0), lines, "exceeds its rating"),
        *where_positive(np.where(hard, after_outage, 0.0), lines, "exceeds its emergency rating after an outage"),
    ]
    overload_mwh = np.maximum(intact, after_outage).sum(axis=0)
    return messages, float(overload_mwh[~hard] @ paths.overload_cost_per_mwh[~hard])
