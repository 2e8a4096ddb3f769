"""Flows from injections, by one sparse factorisation. The dense shift-factor matrix is never formed."""

from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, eye_array, hstack, vstack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ..case import Floats, Interfaces, Ints, Network
from ..errors import InputError

RESPONSE_ENTRIES = 4_000_000
BLOCK_ENTRIES = 1_000_000
KEPT_ENTRIES = 10_000_000
SMALL_SHARE = 0.01


class PowerFlow:
    """Flows run over *paths*: the branches, and after them any interfaces. A `Limit` names its path as `branch`."""

    def __init__(self, network: Network) -> None:
        self.network = network
        buses, branches = len(network.bus_names), len(network.branch_names)
        ends = (np.tile(np.arange(branches), 2), np.concatenate([network.from_bus, network.to_bus]))
        self.incidence = csr_array((np.repeat([1.0, -1.0], branches), ends), shape=(branches, buses))
        self.islands, self.island = connected_components(abs(self.incidence.T) @ abs(self.incidence))
        self.in_island = csr_array((np.ones(buses), (self.island, np.arange(buses))))

        references = np.unique(self.island, return_index=True)[1]
        references[self.island[network.reference_bus]] = network.reference_bus
        self.not_reference = np.ones(buses)
        self.not_reference[references] = 0.0
        free_angles = self.incidence @ diags_array(self.not_reference)
        self.flow_of_angles = csr_array(diags_array(network.susceptance_mw_per_rad) @ free_angles)
        # A reference bus keeps its place, with a row of the identity, so that no vector needs re-indexing.
        laplacian = free_angles.T @ self.flow_of_angles + diags_array(1.0 - self.not_reference)
        try:
            self._factors = splu(
                csc_array(laplacian), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True}
            )
        except RuntimeError:
            raise InputError("the network's reactances cancel out, so its flows are not determined") from None

        shifted = network.susceptance_mw_per_rad * network.shift_rad
        self.loop_flow_mw = self.flow_change(self.incidence.T @ shifted) - shifted
        self.path_names, self.overload_cost_per_mwh = network.branch_names, network.overload_cost_per_mwh
        self.min_mw, self.max_mw = -network.limit_mw, network.limit_mw
        self.branches_of_path = eye_array(branches, format="csr")
        if network.interfaces is not None:
            self._add_interfaces(network.interfaces)
        self._responses: dict[int, Floats] = {}
        self._shift_factors: dict[int, Floats] = {}

    def _add_interfaces(self, interfaces: Interfaces) -> None:
        self.branches_of_path = vstack([self.branches_of_path, interfaces.weights], format="csr")
        self.flow_of_angles = self.branches_of_path @ self.flow_of_angles
        self.loop_flow_mw = self.branches_of_path @ self.loop_flow_mw
        self.path_names += interfaces.names
        self.overload_cost_per_mwh = np.append(self.overload_cost_per_mwh, interfaces.overload_cost_per_mwh)
        self.min_mw, self.max_mw = np.append(self.min_mw, interfaces.min_mw), np.append(self.max_mw, interfaces.max_mw)

    def ends(self, path: int) -> Ints:
        """The buses at either end of a path's branches."""
        branches = self.branches_of_path.indices[slice(*self.branches_of_path.indptr[path : path + 2])]
        return np.unique([self.network.from_bus[branches], self.network.to_bus[branches]])

    def island_of(self, path: int) -> int:
        return int(self.island[self.ends(path)[0]])

    def flow_change(self, injection_mw: Floats) -> Floats:
        """[..., bus] to [..., path], for injections that sum to zero on each island."""
        return (self.flow_of_angles @ self._factors.solve(injection_mw.T)).T

    def flows(self, injection_mw: Floats) -> Floats:
        return self.flow_change(injection_mw) + self.loop_flow_mw

    def flows_of_similar(self, buses: Ints, injection_mw: Floats) -> Floats:
        """As `flow_change`, for [case, one of `buses`] injections that differ at few buses.

        The flows that each such bus causes are kept, within a memory budget, so a case costs no solve.
        """
        change = injection_mw - injection_mw[0]
        varies = change.any(axis=0)
        wanted = buses[varies].tolist()
        missing = [bus for bus in wanted if bus not in self._responses]
        if (len(self._responses) + len(missing)) * len(self.loop_flow_mw) > RESPONSE_ENTRIES:
            self._responses, missing = {}, wanted
        solve_each = len(wanted) * len(self.loop_flow_mw) > RESPONSE_ENTRIES or not wanted
        placed = np.zeros((len(change) if solve_each else 1 + len(missing), len(self.island)))
        if solve_each:
            placed[:, buses] = injection_mw
            return self.flow_change(placed)
        placed[0, buses], placed[1 + np.arange(len(missing)), missing] = injection_mw[0], 1.0
        first, *responses = self.flow_change(placed).copy()
        self._responses.update(zip(missing, responses))
        flows = change[:, varies] @ np.array([self._responses[bus] for bus in wanted])
        flows += first
        return flows

    def raw_shift_factors(self, branch: int) -> Floats:
        """Flow on the branch per MW sent from each bus to its island's reference."""
        matrix, row = self.flow_of_angles, np.zeros(len(self.island))
        entries = slice(*matrix.indptr[branch : branch + 2])
        row[matrix.indices[entries]] = matrix.data[entries]
        return self._factors.solve(row)

    def shift_factors(self, branch: int) -> Floats:
        """Flow on the branch per MW injected at each bus, up to a constant on its island.

        Balance makes the constant free. Taking out the median empties most of the row for a line that feeds a
        pocket, and makes the row the same whichever bus is the reference.
        """
        if branch not in self._shift_factors:
            factors = self.raw_shift_factors(branch)
            island = self.island == self.island_of(branch)
            factors[island] -= np.median(factors[island])
            factors[abs(factors) < 1e-9] = 0.0  # solvers drop such entries, and both sides of a row must agree
            self._shift_factors[branch] = factors
        return self._shift_factors[branch]

    def transfers(self, branches: Ints) -> Floats:
        """[one of `branches`, path]: the flows when 1 MW is sent from the one's first bus to its second."""
        return self.flow_change(self.incidence[branches].toarray())

    @cached_property
    def outages(self) -> "Outages":
        return Outages(self)


class Outages:
    """Flows after the loss of one branch, for those branches that a loss might overload.

    With the large outage factors, and SMALL_SHARE standing in for the rest, each branch has a ceiling on its flow after
    any outage. Only a branch whose ceiling passes its emergency rating needs its exact factors, so none is missed.
    """

    def __init__(self, flow: PowerFlow) -> None:
        self._flow, network = flow, flow.network
        self.lost = network.outages
        self._rated = np.flatnonzero(np.isfinite(network.emergency_limit_mw))
        self._block = max(1, BLOCK_ENTRIES // max(1, len(network.branch_names)))
        self._detour = np.empty(len(self.lost))  # the share of a transfer between its ends that avoids the branch
        large = []
        for first in range(0, len(self.lost), self._block):
            span = slice(first, first + self._block)
            transfer = flow.transfers(self.lost[span])
            self._detour[span] = 1.0 - transfer[np.arange(len(transfer)), self.lost[span]]
            shares = abs(transfer.T[self._rated] / self._detour[span])
            large.append(csr_array(np.where(shares > SMALL_SHARE, shares, 0.0)))
        self._large = hstack(large, format="csr")
        self._shares: dict[int, Floats] = {}

    def at_risk(self, peak_mw: Floats) -> Ints:
        """Every branch that an outage could take past its emergency rating, given each branch's highest flow."""
        lost_mw = peak_mw[self.lost]
        gain_mw = self._large.multiply(lost_mw).max(axis=1).toarray().ravel()
        after_mw = peak_mw[self._rated] + np.maximum(gain_mw, SMALL_SHARE * lost_mw.max())
        return self._rated[after_mw > self._flow.network.emergency_limit_mw[self._rated]]

    def shares(self, branch: int) -> Floats:
        """[outage]: the share of each lost branch's flow that this branch takes up."""
        if branch in self._shares:
            return self._shares[branch]
        network, factors = self._flow.network, self._flow.raw_shift_factors(branch)
        shares = (factors[network.from_bus[self.lost]] - factors[network.to_bus[self.lost]]) / self._detour
        shares[self.lost == branch] = -1.0
        if len(self._shares) * len(shares) < KEPT_ENTRIES:
            self._shares[branch] = shares
        return shares
