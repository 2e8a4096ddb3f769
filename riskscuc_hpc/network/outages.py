"""Flows after the loss of one branch, for those branches that a loss might overload.

With the large outage factors, and SMALL_SHARE standing in for the rest, each branch has a ceiling on its flow after any
outage. Only a branch whose ceiling passes its emergency rating needs its exact factors, so no overload is missed.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array, hstack

from ..case import Floats, Ints

if TYPE_CHECKING:
    from .powerflow import PowerFlow

BLOCK_ENTRIES = 1_000_000
KEPT_ENTRIES = 10_000_000
SMALL_SHARE = 0.01


class Outages:
    """One pass over all outages keeps the few large outage factors. They tell which branches need their exact ones."""

    def __init__(self, flow: "PowerFlow") -> None:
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
