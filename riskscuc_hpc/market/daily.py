"""Daily energy limits, for the clearing of a whole day. They are soft, at the cost of unmet load."""

import numpy as np

from ..case import DAY_H, Bools, Case, Floats, Ints, clock_hours
from ..solvers import ABSENT, LinearModel
from ..solvers.resident import ResidentLp


class DailyEnergy:
    """Rows sum MW over periods, as the LP's costs do."""

    def __init__(self, model: LinearModel, case: Case, hours: Ints, step_h: float, output: Ints, owner: Ints) -> None:
        """`output` holds [period, column] columns. Their `owner` counts the thermal units, and then the profiled."""
        limits = [
            np.full(len(units.names), np.inf) if units.daily_energy_mwh is None else units.daily_energy_mwh
            for units in (case.thermal, case.profiled)
        ]
        days, self._day = np.unique(clock_hours(case.times)[hours] // DAY_H, return_inverse=True)
        self._allowed = np.tile(np.concatenate(limits) / step_h, (len(days), 1))
        self._pmin_mw, self._step_h = case.thermal.pmin_mw, step_h
        self._excess = model.add_columns(np.isfinite(self._allowed))
        model.add_cost([(self._excess, case.realtime_shed_cost_per_mwh)])
        self._rows = model.add_rows(np.isfinite(self._allowed), [(self._excess, -1)])
        model.add_entries(self._rows[self._day][:, owner], output, 1.0)

    def commit(self, lp: ResidentLp, on: Bools | Floats) -> None:
        left, present = self._allowed.copy(), self._rows != ABSENT
        np.subtract.at(left[:, : on.shape[1]], self._day, on * self._pmin_mw)
        lp.upper[lp.columns + self._rows[present]] = left[present]

    def duals(self, row_duals: Floats) -> Floats:
        """[period, unit]"""
        return np.where(self._rows == ABSENT, 0.0, np.append(row_duals, 0.0)[self._rows])[self._day]

    def excess_mwh(self, values: Floats) -> float:
        return float(values[self._excess[self._excess != ABSENT]].sum() * self._step_h)
