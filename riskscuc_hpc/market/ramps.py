"""Ramp limits that join the real-time LP once they are reached."""

import numpy as np
from scipy.sparse import csr_array

from ..case import Bools, Floats, Ints, Thermal
from ..solvers.resident import AT_BOUND, ResidentLp


class Steps:
    """What ties each period to the next. Commitments are [..., period, unit]."""

    def __init__(self, units: Thermal, hours: Ints, step_h: float) -> None:
        self.joined = (np.diff(hours) <= 1)[:, None]
        limits, span = units.during(hours), units.pmax_mw - units.pmin_mw
        # A unit must be able to follow its own limits.
        widening = np.maximum(abs(np.diff(limits.min_mw, axis=0)), abs(np.diff(limits.max_mw, axis=0)))
        rise, fall = (ramp * step_h + widening for ramp in (units.ramp_up_mw_per_h, units.ramp_down_mw_per_h))
        self.rise_mw, self.fall_mw = (np.where(self.joined & (mw < span), mw, np.inf) for mw in (rise, fall))

    def switches(self, on: Bools) -> tuple[Bools, Bools]:
        """The first periods on after a start, and the last before a stop."""
        starts, stops = np.zeros_like(on), np.zeros_like(on)
        before, after = on[..., :-1, :], on[..., 1:, :]
        starts[..., 1:, :], stops[..., :-1, :] = self.joined & after & ~before, self.joined & before & ~after
        return starts, stops

    def allowed_mw(self, on: Bools) -> tuple[Floats, Floats]:
        """[..., step, unit]: the largest rise and the largest fall."""
        tied = on[..., :-1, :] & on[..., 1:, :]
        return np.where(tied, self.rise_mw, np.inf), np.where(tied, self.fall_mw, np.inf)


class LazyRamps:
    """Limits on each unit's change of output from one period to the next."""

    def __init__(self, lp: ResidentLp, owner: Ints, units: int, shape: tuple[int, int]) -> None:
        self._lp, self._width = lp, shape[1]
        self._segments_of = csr_array((np.ones(len(owner)), (owner, np.arange(len(owner)))), shape=(units, shape[1]))
        self._row = np.full((shape[0] - 1, units), -1)

    def allow(self, rise_mw: Floats, fall_mw: Floats) -> None:
        self._rise_mw, self._fall_mw = rise_mw, fall_mw
        present = self._row >= 0
        at = self._lp.columns + self._row[present]
        self._lp.lower[at], self._lp.upper[at] = -fall_mw[present], rise_mw[present]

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
