"""What earlier batches of one LP teach the next: where to start, and which columns are far from the margin."""

from collections import deque

import numpy as np

from ..case import Floats, Ints
from ..solvers.batch import ZERO_COST, BatchSolution, solve_batch

BASES, BATCHES = 512, 6  # that are remembered
MARGIN_PER_MWH = 2.0
FEWEST_SET_ASIDE = 5_000  # columns times dispatches; fewer do not pay for a second solve


class Recall:
    def __init__(self, matrix: Floats, cost: Floats) -> None:
        self.matrix, self._cost = matrix, cost
        self._net_load, self._bases = np.zeros((0, 0)), np.zeros((0, len(matrix)), dtype=np.int64)
        self._reduced: deque[tuple[Floats, Floats]] = deque(maxlen=BATCHES)  # each column's least and most

    def keep(self, net_load: Floats, bases: Ints) -> None:
        self._net_load = np.vstack([net_load, self._net_load.reshape(len(self._bases), net_load.shape[1])])[:BASES]
        self._bases = np.vstack([bases, self._bases])[:BASES]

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
