"""The validator's own real-time LP. Lines and interfaces enter it once they are nearly full."""

import numpy as np
from scipy.sparse import csr_array

from ..case import Bools, Case, Floats, Ints
from .flows import AngleFlow, Paths
from .program import Program
from .realtime_rules import add_daily_energy, add_storage, add_thermal

NEAR_LIMIT_MW, LINES_PER_ROUND = 1e-5, 8


class Market:
    """`on` is for the whole day, and `hours` has the hour of each period."""

    def __init__(self, case: Case, on: Bools, hours: Ints, available_mw: Floats, step_h: float) -> None:
        self._program = program = Program()
        self._flow, self._paths = AngleFlow(case.network), Paths.of(case.network)
        units, others, links = case.thermal, case.profiled, case.network.dc_lines
        periods, buses = len(hours), len(case.network.bus_names)
        segments = add_thermal(program, case, on, hours, step_h)
        least_mw = np.minimum(others.min_mw[hours], available_mw)
        unmet, surplus = program.columns((2, periods, buses), 0.0, np.inf, case.realtime_shed_cost_per_mwh)
        carried = program.columns((periods, len(links.names)), links.min_mw, links.max_mw)
        profiled = program.columns(least_mw.shape, least_mw, available_mw, others.cost_per_mwh[hours])
        if case.market != "paper" and len(set(hours)) == case.hours:
            add_daily_energy(program, case, hours, units.daily_energy_mwh, segments, on[hours] * units.pmin_mw)
            add_daily_energy(program, case, hours, others.daily_energy_mwh, profiled, np.zeros(profiled.shape))
        blocks = [  # columns [period, item], their buses, sign
            (segments.reshape(periods, -1), units.bus.repeat(segments.shape[2]), 1.0),
            (profiled, others.bus, 1.0),
            (unmet, np.arange(buses), 1.0),
            (surplus, np.arange(buses), -1.0),
            (carried, links.to_bus, 1.0),
            (carried, links.from_bus, -1.0),
        ]
        if case.storage is not None:
            charge, discharge = add_storage(program, case, hours)
            blocks += [(charge, case.storage.bus, -1.0), (discharge, case.storage.bus, 1.0)]
        self._columns = np.hstack([columns for columns, _, _ in blocks])
        bus = np.concatenate([at for _, at, _ in blocks])
        signs = np.concatenate([np.full(len(at), sign) for _, at, sign in blocks])
        self._to_buses = csr_array((signs, (bus, np.arange(len(bus)))), shape=(buses, len(bus)))
        self._fixed_mw = np.zeros((periods, buses))
        np.add.at(self._fixed_mw.T, units.bus, (on[hours] * units.pmin_mw).T)

        self._rows: list[tuple[int, int, Floats, float, float]] = []  # row, period, weight by bus, least, most
        self._watched = np.zeros((periods, len(self._paths.min_mw)), dtype=bool)
        for period, island in np.ndindex(periods, len(self._flow.first_buses)):
            self._add_network_row(period, (self._flow.island == island).astype(float), 0.0, 0.0)

    def _add_network_row(self, period: int, by_bus: Floats, least: float, most: float) -> None:
        self._rows.append((self._program.highs.getNumRow(), period, by_bus, least, most))
        terms = [(self._columns[[period]], by_bus @ self._to_buses)]
        self._program.rows(np.ones(1, dtype=bool), least, most, terms)

    def _watch(self, period: int, path: int) -> None:
        flow, paths = self._flow, self._paths
        weights = paths.weights[[path]].toarray()[0]
        by_bus = flow.factors.solve(weights @ flow.flow_per_angle)
        by_bus[abs(by_bus) < 1e-9] = 0.0
        loop_mw = flow.flows_mw(np.zeros((1, len(by_bus))))[0] @ weights
        self._watched[period, path] = True
        self._add_network_row(period, by_bus, paths.min_mw[path] - loop_mw, paths.max_mw[path] - loop_mw)
        if np.isfinite(cost := paths.overload_cost_per_mwh[path]):
            row = np.array([self._rows[-1][0]], np.int32)
            for sign in (1.0, -1.0):
                self._program.highs.addCol(cost, 0.0, np.inf, 1, row, np.array([sign]))

    def prices(self, load_mw: Floats) -> Floats:
        """[period, bus], or NaN if the LP fails."""
        net_mw = load_mw - self._fixed_mw
        while True:
            for row, period, by_bus, least, most in self._rows:
                moved_mw = by_bus @ net_mw[period]
                self._program.highs.changeRowBounds(row, least + moved_mw, most + moved_mw)
            if (solution := self._program.solve()) is None:
                return np.full(load_mw.shape, np.nan)
            output = np.array(solution.col_value)[self._columns]
            excess = self._paths.excess_mw(self._flow.flows_mw(output @ self._to_buses.T - net_mw))
            excess[self._watched] = -np.inf
            if not (excess > -NEAR_LIMIT_MW).any():
                break
            for period, row_excess in enumerate(excess):
                for path in np.argsort(-row_excess)[:LINES_PER_ROUND]:
                    if row_excess[path] > -NEAR_LIMIT_MW:
                        self._watch(period, path)
        prices, duals = np.zeros(load_mw.shape), solution.row_dual
        for row, period, by_bus, _, _ in self._rows:
            prices[period] += duals[row] * by_bus
        return prices
