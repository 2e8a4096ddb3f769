"""Ramp limits that join the real-time LP once they are reached."""

import numpy as np
from scipy.sparse import csr_array

from ..case import Floats, Ints
from ..solvers.model import values_of
from ..solvers.resident import AT_BOUND, ResidentLp


class LazyRamps:
    """Limits on each unit's change of output from one period to the next."""

    def __init__(self, lp: ResidentLp, owner: Ints, units: int, shape: tuple[int, int]) -> None:
        self._lp, self._width = lp, shape[1]
        self._segments_of = csr_array((np.ones(len(owner)), (owner, np.arange(len(owner)))), shape=(units, shape[1]))
        self._row = np.full((shape[0] - 1, units), -1)

    def allow(self, rise_mw: Floats, fall_mw: Floats) -> None:
        """By [step, unit]."""
        self._rise_mw, self._fall_mw = rise_mw, fall_mw
        present = self._row >= 0
        at = self._lp.columns + self._row[present]
        self._lp.lower[at], self._lp.upper[at] = -fall_mw[present], rise_mw[present]

    def duals(self, row_duals: Floats) -> Floats:
        """[step, unit]: negative where the rise is held back, and positive where the fall is."""
        return values_of(row_duals, self._row)

    def add_reached(self, output_mw: Floats) -> bool:
        change = (self._segments_of @ np.diff(output_mw, axis=0).T).T
        reached = ((change >= self._rise_mw - AT_BOUND) | (change <= AT_BOUND - self._fall_mw)) & (self._row < 0)
        if not reached.any():
            return False
        # A unit that ramps hard at one step goes on to do so at the next, so it gets all its rows at once.
        step, unit = np.nonzero((self._row < 0) & reached.any(axis=0))
        chosen = self._segments_of[unit].tocoo()
        before = chosen.col + step[chosen.row] * self._width
        places = (np.tile(chosen.row, 2), np.append(before + self._width, before))
        self._row[step, unit] = self._lp.rows + np.arange(len(unit))
        self._lp.add_rows(csr_array((np.repeat([1.0, -1.0], chosen.nnz), places), shape=(len(unit), self._lp.columns)))
        self.allow(self._rise_mw, self._fall_mw)
        return True
