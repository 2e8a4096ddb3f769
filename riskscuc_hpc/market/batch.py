"""Exposures of many one-period dispatches at once: many grid points, or many commitments at one point."""

from collections import deque

import numpy as np
from scipy.sparse import csr_array

from ..case import Bools, Floats, Ints
from ..network import PowerFlow
from ..solvers.batch import ZERO_COST, BatchSolution, solve_batch
from .dcopf import Dcopf
from .rules import Reach, Realisation

MAX_ROWS = 60  # beyond this, dense bases lose to HiGHS
FEWEST = 5  # dispatches that are worth a batch
REMEMBERED_BASES = 512
REMEMBERED_BATCHES = 6
MARGIN_PER_MWH = 2.0
FEWEST_SET_ASIDE = 5_000  # columns times dispatches; fewer do not pay for a second solve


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
        factors, shape, islands = network.factors, (lp.rows, lp.columns), network.flow.islands
        if chosen.shape != shape:
            chosen.shape, chosen.bases = shape, None
            chosen.load_by_row, chosen.exposed_by_row = scenarios.load_mw @ factors.T, scenarios.exposed_mw @ factors.T
        if self._recall.matrix.shape != shape:
            self._recall = Recall(lp.matrix.part(np.arange(lp.rows), np.arange(lp.columns)).toarray(), lp.cost)
            supply = network.supply()
            self._buses = np.union1d(supply.nonzero()[0], units.bus)  # those that can inject
            self._supply = supply[self._buses]
        lower, upper = self._bounds(commitments, scenarios.available_mw)
        side = network.ceilings + chosen.load_by_row - (on * units.pmin_mw) @ factors[:, units.bus].T
        first = lp.columns + network.first_row
        upper[:, first:] = side
        lower[:, first : first + islands] = side[:, :islands]
        if chosen.bases is None:
            net_load = chosen.load_by_row - scenarios.available_mw @ lp.matrix.block[:, dcopf.layout.profiled].T
            solution = self._recall.solve(lower, upper, self._recall.nearest(net_load))
            proven = solution.proven[: len(chosen)]
            self._recall.keep(net_load[proven], solution.bases[: len(chosen)][proven])
        else:
            solution = self._recall.solve(lower, upper, chosen.bases)
        chosen.bases = solution.bases[: len(chosen)]

        minimum_mw = (dcopf.layout.minimum_by_bus @ on.T.astype(float))[self._buses]
        supply_mw = self._supply @ solution.values[:, : lp.columns].T + minimum_mw
        flows = network.flow.flows_of_similar(self._buses, supply_mw.T) - chosen.load_flow_mw
        duals = solution.duals[:, network.first_row :]
        proven = solution.proven & network.lacks_nothing(flows, duals)
        return np.vecdot(duals, chosen.exposed_by_row) * dcopf.step_h, solution.values, proven


class Recall:
    """What earlier batches of one LP teach the next: where to start, and which columns are far from the margin."""

    def __init__(self, matrix: Floats, cost: Floats) -> None:
        self.matrix, self._cost = matrix, cost
        self._net_load, self._bases = np.zeros((0, 0)), np.zeros((0, len(matrix)), dtype=np.int64)
        self._reduced: deque[tuple[Floats, Floats]] = deque(maxlen=REMEMBERED_BATCHES)  # each column's least and most

    def keep(self, net_load: Floats, bases: Ints) -> None:
        known = self._net_load.reshape(len(self._bases), net_load.shape[1])
        self._net_load = np.vstack([net_load, known])[:REMEMBERED_BASES]
        self._bases = np.vstack([bases, self._bases])[:REMEMBERED_BASES]

    def nearest(self, net_load: Floats) -> Ints | None:
        """For each row, the basis that was optimal at the most similar net load."""
        if not len(self._bases):
            return None
        known = self._net_load
        return self._bases[(np.vecdot(known, known) - 2 * net_load @ known.T).argmin(axis=1)]

    def solve(self, lower: Floats, upper: Floats, bases: Ints | None) -> BatchSolution:
        """As `solve_batch`."""
        found = self._solve_near_margin(lower, upper, bases) if self._reduced and bases is not None else None
        if found is None:
            found = solve_batch(self.matrix, self._cost, lower, upper, bases)
        elif (again := ~found.proven).any():
            whole = solve_batch(self.matrix, self._cost, lower[again], upper[again], found.bases[again])
            for name, part in vars(found).items():
                part[again] = getattr(whole, name)
        if found.proven.any():
            reduced = self._cost - found.duals[found.proven] @ self.matrix
            self._reduced.append((reduced.min(axis=0), reduced.max(axis=0)))
        return found

    def _solve_near_margin(self, lower: Floats, upper: Floats, bases: Ints) -> BatchSolution | None:
        """Columns that have lately stayed far from the margin are held at their bound, and priced afterwards."""
        matrix, cost, columns = self.matrix, self._cost, len(self._cost)
        least, most = np.array(self._reduced).swapaxes(0, 1)
        full, empty = most.max(axis=0) < -MARGIN_PER_MWH, least.min(axis=0) > MARGIN_PER_MWH
        width = upper[:, :columns] - lower[:, :columns]
        # Unmet load and other endless columns stay in, so that the rest has a solution.
        aside = np.append((full | empty) & np.isfinite(width).all(axis=0), np.zeros(len(matrix), dtype=bool))
        aside[bases] = False
        held, kept = np.flatnonzero(aside[:columns] & width.any(axis=0)), np.flatnonzero(~aside)
        if len(held) * len(lower) < FEWEST_SET_ASIDE:
            return None
        values, inner = np.where(aside, lower, 0.0), kept[: -len(matrix)]
        values[:, held[full[held]]] = upper[:, held[full[held]]]
        moved = values[:, :columns] @ matrix.T
        lower, upper = lower[:, kept], upper[:, kept]
        lower[:, len(inner) :] -= moved
        upper[:, len(inner) :] -= moved
        found = solve_batch(matrix[:, inner], cost[inner], lower, upper, np.searchsorted(kept, bases))
        values[:, kept] = found.values
        values[:, columns:] += moved
        regret = (cost[held] - found.duals @ matrix[:, held]) * np.where(full[held], 1.0, -1.0)
        stays = ((regret <= ZERO_COST) | (width[:, held] == 0)).all(axis=1)
        return BatchSolution(found.proven & stays, values, found.duals, kept[found.bases])
