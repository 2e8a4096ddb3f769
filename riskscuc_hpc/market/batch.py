"""Exposures of many one-period dispatches at once: many grid points, or many commitments at one point."""

import numpy as np
from scipy.sparse import csr_array

from ..case import Bools, Floats, Ints
from ..network import PowerFlow
from .dcopf import Dcopf
from .realisation import Realisation
from .recall import Recall
from .rules import Reach

MAX_ROWS = 60  # beyond this, dense bases lose to HiGHS
FEWEST = 5  # dispatches that are worth a batch


class ScenarioSet:
    """Rows of `scenarios` are separate scenarios. Keeps what their next solve can reuse."""

    def __init__(self, scenarios: Realisation, flow: PowerFlow) -> None:
        self.scenarios = scenarios
        self.load_flow_mw = flow.flow_change(scenarios.load_mw).copy()
        self.shape = (0, 0)  # of the LP that the rest belongs to
        self.load_by_row = self.exposed_by_row = np.zeros(0)
        self.bases: Ints | None = None

    def __len__(self) -> int:
        return len(self.load_flow_mw)

    def single(self, index: int) -> Realisation:
        rows = self.scenarios
        return Realisation(rows.load_mw[[index]], rows.available_mw[[index]], rows.exposed_mw[[index]])


class Batches:
    """Of a one-period `dcopf`. The output of the `watched` units is reported too."""

    def __init__(self, dcopf: Dcopf, watched: Ints | None = None) -> None:
        self.dcopf, pieces = dcopf, dcopf.pieces
        owner = pieces.owner[pieces.running]
        by_unit = csr_array(
            (np.ones(len(owner)), (owner, np.arange(len(owner)))), (len(dcopf.case.thermal.bus), len(owner))
        )
        self._watched = by_unit[:0] if watched is None else by_unit[watched]
        self._recall = Recall(np.zeros((0, 0)), np.zeros(0))

    @property
    def suit(self) -> bool:
        """A unit with rows of its own is degenerate at full output, and a batch vouches for no such solution."""
        dcopf = self.dcopf
        return dcopf.lp.rows <= MAX_ROWS and not (dcopf.daily or (dcopf.reserves and dcopf.reserves.has_unit_rows))

    def clear(self, commitments: Reach, chosen: ScenarioSet) -> tuple[Floats, Floats]:
        """Exposures, and the [dispatch, watched unit] output above Pmin.

        The commitments are [commitment, unit]. They or the set have one row, which goes with each of the other's.
        """
        dcopf, count = self.dcopf, max(len(commitments.on), len(chosen))
        exposure, output, settled = np.zeros(count), np.zeros((count, self._watched.shape[0])), np.zeros(count, bool)
        while not settled.all():
            shape = (dcopf.lp.rows, dcopf.lp.columns)
            if self.suit and (~settled).sum() >= FEWEST:
                found, values, proven = self._try(commitments, chosen)
                new = proven & ~settled
                dcopf.solves += int(new.sum())
                exposure[new], settled = found[new], settled | proven
                if output.size:
                    output[new] = (self._watched @ values[new, dcopf.pieces.running].T).T
            for index in np.flatnonzero(~settled).tolist():
                dcopf.commit(commitments.at([index % len(commitments.on)]))
                clearing = dcopf.clear(chosen.single(index % len(chosen)))
                exposure[index], settled[index] = clearing.exposure[0], True
                if output.size:
                    output[index] = self._watched @ clearing.solution[dcopf.pieces.running]
                if shape != (dcopf.lp.rows, dcopf.lp.columns):
                    break  # it met a new line or shedding bus, which is likely what the others lacked
        return exposure, output

    def _bounds(self, commitments: Reach, available_mw: Floats) -> tuple[Floats, Floats]:
        """The network's rows are left to the caller."""
        dcopf, on = self.dcopf, commitments.on
        lp, pieces, profiled = dcopf.lp, dcopf.pieces, dcopf.layout.profiled
        lower, upper = (np.tile(bounds, (max(len(on), len(available_mw)), 1)) for bounds in (lp.lower, lp.upper))
        bounds = pieces.bounds(commitments)
        lower[:, pieces.running], upper[:, pieces.running] = bounds.least_mw, bounds.most_mw
        upper[:, pieces.fast] = bounds.fast_mw
        lower[:, profiled], upper[:, profiled] = np.minimum(dcopf.least_profiled_mw, available_mw), available_mw
        if dcopf.reserves:
            upper[:, lp.columns + dcopf.reserves.rows[0]] = dcopf.reserves.spare_mw(
                on, commitments.standby, bounds.width_mw
            )
        return lower, upper

    def _try(self, commitments: Reach, chosen: ScenarioSet) -> tuple[Floats, Floats, Bools]:
        """Exposures, solutions, and which of them hold."""
        dcopf, on, scenarios = self.dcopf, commitments.on, chosen.scenarios
        lp, network, units = dcopf.lp, dcopf.network, dcopf.case.thermal
        view, shape = network.only_period(units.bus, dcopf.own_rows), (lp.rows, lp.columns)
        if chosen.shape != shape:
            chosen.shape, chosen.bases = shape, None
            chosen.load_by_row, chosen.exposed_by_row = (
                mw @ view.factors.T for mw in (scenarios.load_mw, scenarios.exposed_mw)
            )
        if self._recall.matrix is not view.matrix:
            self._recall = Recall(view.matrix, lp.cost)
        lower, upper = self._bounds(commitments, scenarios.available_mw)
        side = view.ceilings + chosen.load_by_row - (on * units.pmin_mw) @ view.factors[:, units.bus].T
        first = lp.columns + view.first
        upper[:, first:] = side
        lower[:, first : first + view.islands] = side[:, : view.islands]
        if chosen.bases is None:
            net_load = chosen.load_by_row - scenarios.available_mw @ view.matrix[view.first :, dcopf.layout.profiled].T
            solution = self._recall.solve(lower, upper, self._recall.nearest(net_load))
            proven = solution.proven[: len(chosen)]
            self._recall.keep(net_load[proven], solution.bases[: len(chosen)][proven])
        else:
            solution = self._recall.solve(lower, upper, chosen.bases)
        chosen.bases = solution.bases[: len(chosen)]

        minimum_mw = (dcopf.layout.minimum_by_bus @ on.T.astype(float))[view.buses]
        supply_mw = view.supply @ solution.values[:, : lp.columns].T + minimum_mw
        flows = network.flow.flows_of_similar(view.buses, supply_mw.T) - chosen.load_flow_mw
        duals = solution.duals[:, view.first :]
        proven = solution.proven & network.stays_clear(flows) & network.prices_are_capped(duals)
        return np.vecdot(duals, chosen.exposed_by_row) * dcopf.step_h, solution.values, proven
