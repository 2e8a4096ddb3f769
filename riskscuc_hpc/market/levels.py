"""Storage in real time: no least rate and no one-way rule, with levels kept at the ends of hours."""

import numpy as np

from ..case import Floats, Ints, Storage
from ..solvers import ABSENT, LinearModel
from ..solvers.model import values_of
from ..solvers.resident import ResidentLp


class Levels:
    """A row for each unit and hour. Only a level between two of the hours is a column: the others widen their rows."""

    def __init__(self, model: LinearModel, storage: Storage, hours: Ints, charge: Ints, discharge: Ints) -> None:
        """`charge` and `discharge` hold [period, unit] columns."""
        for columns, most, cost in (
            (charge, storage.max_charge_mw, storage.charge_cost_per_mwh),
            (discharge, storage.max_discharge_mw, storage.discharge_cost_per_mwh),
        ):
            model.upper[columns], model.cost[columns] = most[hours], cost[hours]
        kept, self._place, periods = np.unique(hours, return_inverse=True, return_counts=True)
        least, self._most = storage.min_level_mwh[kept], storage.max_level_mwh[kept]
        self._retained = 1 - storage.loss_per_h[kept]
        goes_on = np.broadcast_to(np.append(np.diff(kept) == 1, False)[:, None], least.shape)
        self._after = model.add_columns(goes_on, least, self._most)
        self._before = np.roll(self._after, 1, axis=0)
        least_before, self._most_before = (
            np.where(self._before == ABSENT, np.vstack([storage.initial_level_mwh, levels])[kept], 0.0)
            for levels in (storage.min_level_mwh, storage.max_level_mwh)
        )
        self._rows = model.add_rows(
            np.ones(least.shape),
            [(self._before, self._retained), (self._after, -1)],
            np.where(goes_on, 0.0, least) - self._retained * self._most_before,
            np.where(goes_on, 0.0, self._most) - self._retained * least_before,
        )
        share = 1 / periods[self._place, None]
        self._flows = (
            (charge, share * storage.charge_efficiency[hours]),
            (discharge, -share / storage.discharge_efficiency[hours]),
        )
        for columns, gain in self._flows:
            model.add_entries(self._rows[self._place], columns, gain)

    def hold(self, lp: ResidentLp, charge_mw: Floats, discharge_mw: Floats) -> None:
        for (columns, _), mw in zip(self._flows, (charge_mw, discharge_mw)):
            lp.lower[columns] = lp.upper[columns] = mw
        lp.lower[lp.columns + self._rows], lp.upper[lp.columns + self._rows] = -np.inf, np.inf

    def level_mwh(self, values: Floats) -> Floats:
        """Where the dispatch leaves a level open, the highest."""
        level = self._retained * (values_of(values, self._before) + self._most_before)
        for columns, gain in self._flows:
            np.add.at(level, self._place, gain * values[columns])
        return np.where(self._after == ABSENT, np.minimum(level, self._most), values[self._after])
