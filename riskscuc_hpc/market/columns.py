"""Where each thing that injects power lies among a period's columns of the real-time LP."""

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from ..case import Case, Floats, Ints


class PeriodColumns:
    """The periods' columns come first in the LP, one period after another."""

    def __init__(self, case: Case, periods: int, piece_owner: Ints) -> None:
        units, links, buses = case.thermal, case.network.dc_lines, len(case.network.bus_names)
        stores = np.zeros(0, dtype=np.int64) if case.storage is None else case.storage.bus
        parts = (units.bus[piece_owner], case.profiled.bus, links.to_bus, stores, stores)
        ends = np.cumsum([0, *map(len, parts)]).tolist()
        self.thermal, self.profiled, self.dc_lines, self.discharge, self.charge = (
            slice(*pair) for pair in pairwise(ends)
        )
        self.shape = (periods, ends[-1])
        column = np.arange(ends[-1])
        sign = np.append(np.where(column < self.charge.start, 1.0, -1.0), -np.ones(len(links.names)))
        places = (np.concatenate([*parts, links.from_bus]), np.append(column, column[self.dc_lines]))
        self.to_buses = csr_array((sign, places), shape=(buses, ends[-1]))
        self.minimum_by_bus = csr_array(
            (units.pmin_mw, (units.bus, np.arange(len(units.bus)))), shape=(buses, len(units.bus))
        )

    def by_period(self, values: Floats) -> Floats:
        """A [period, column] view of values that run over the LP's columns."""
        return values[: self.shape[0] * self.shape[1]].reshape(self.shape)
