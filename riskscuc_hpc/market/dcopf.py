"""The real-time dispatch of a fixed commitment (the paper's section 2.2), as one small LP that is kept warm."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from ..case import Bools, Case, Floats, Ints
from ..network import PowerFlow
from ..solvers import LinearModel
from ..solvers.resident import ResidentLp
from .bands import reserve_bands
from .columns import PeriodColumns
from .daily import DailyEnergy
from .lazy import LazyNetwork
from .levels import Levels
from .pieces import Pieces
from .ramps import LazyRamps, Steps
from .realisation import Realisation
from .reserves import HeldReserves


@dataclass(frozen=True)
class Clearing:
    prices_per_mwh: Floats  # [period, bus]; where prices are not unique, those with the largest exposure
    exposure: Floats  # [period], in dollars
    solution: Floats  # read it, and the duals, with the methods of the Dcopf that made it
    duals: Floats


class Dcopf:
    """`hours` gives the hour of each period, which lasts `step_h`. Ramps join periods of the same or adjacent hours.

    `daily_limits` is for periods that cover whole days.
    """

    def __init__(
        self, case: Case, flow: PowerFlow, hours: Ints, step_h: float = 1.0, *, daily_limits: bool = False
    ) -> None:
        self.case, self.hours, self.step_h = case, hours, step_h
        self.solves = 0
        units, sides = case.thermal, reserve_bands(case)
        self.pieces = pieces = Pieces(case, hours, sides)
        self.layout = at = PeriodColumns(case, len(hours), pieces.owner)
        self.least_profiled_mw = case.profiled.min_mw[hours]

        model = LinearModel()
        columns = model.add_columns(np.ones(at.shape))
        cost, lower, upper = map(at.by_period, (model.cost, model.lower, model.upper))
        cost[:, at.thermal], cost[:, at.profiled] = pieces.cost_per_mwh, case.profiled.cost_per_mwh[hours]
        lower[:, at.dc_lines], upper[:, at.dc_lines] = case.network.dc_lines.min_mw, case.network.dc_lines.max_mw
        self.reserves = self._levels = self._daily = None
        if case.hold_reserves and case.reserves:
            self.reserves = HeldReserves(model, case, hours, sides, pieces, columns[:, at.thermal])
        if case.storage is not None:
            self._levels = Levels(model, case.storage, hours, columns[:, at.charge], columns[:, at.discharge])
        if daily_limits:
            owner = np.append(pieces.owner, len(units.names) + np.arange(len(case.profiled.names)))
            self._daily = DailyEnergy(model, case, hours, step_h, columns[:, : at.profiled.stop], owner)

        self.lp, self.own_rows = ResidentLp(), model.matrix()  # the network's rows and the ramps come after these
        self.lp.add_columns(model.cost, csc_array((0, len(model.cost))))
        if model.shape[0]:
            self.lp.add_rows(self.own_rows)
        self.lp.lower[:] = np.append(model.lower, model.row_lower)
        self.lp.upper[:] = np.append(model.upper, model.row_upper)
        self.network = LazyNetwork(self.lp, flow, at.to_buses, len(hours), case.realtime_shed_cost_per_mwh)
        self.steps = Steps(units, hours, step_h)
        running = pieces.owner[pieces.running]
        self._ramps = LazyRamps(self.lp, running, len(units.names), at.shape) if self.steps.joined.any() else None

    def commit(
        self,
        on: Bools,
        floor_mw: Floats | None = None,
        ceiling_mw: Floats | None = None,
        *,
        starts: Bools | None = None,
        stops: Bools | None = None,
    ) -> None:
        """Sets the [period, unit] commitment, and optionally narrower limits on the output of running units.

        `starts` and `stops` mark where start-up and shut-down limits apply because of periods outside this LP. Unlike
        `ceiling_mw`, they limit reserve too.
        """
        pieces, lp, least = self.pieces, self.lp, self.pieces.limits.min_mw
        self._on = on
        self._minimum_mw = (self.layout.minimum_by_bus @ on.T.astype(float)).T
        if self._ramps:
            first, last = self.steps.switches(on)
            starts, stops = first if starts is None else first | starts, last if stops is None else last | stops
            self._ramps.allow(*self.steps.allowed_mw(on))
        capacity = pieces.capacity_mw(on, starts, stops)
        spans = pieces.spans(least, capacity)
        most = spans.width_mw if ceiling_mw is None else pieces.filled_mw(spans, np.maximum(ceiling_mw, least))
        forced = pieces.filled_mw(spans, least if floor_mw is None else np.maximum(floor_mw, least))
        lower, upper = self.layout.by_period(lp.lower), self.layout.by_period(lp.upper)
        lower[:, pieces.running], upper[:, pieces.running] = np.minimum(forced, most), most
        upper[:, pieces.fast] = pieces.fast_width_mw * ~on[:, pieces.owner[pieces.fast]]
        if self.reserves:
            self.reserves.commit(lp, on, capacity, spans.width_mw)
        if self._daily:
            self._daily.commit(lp, on)

    def hold_storage(self, charge_mw: Floats, discharge_mw: Floats) -> None:
        """From now on storage keeps to this [period, storage unit] plan, whose levels are the caller's concern."""
        if self._levels:
            self._levels.hold(self.lp, charge_mw, discharge_mw)

    def clear(self, scenario: Realisation) -> Clearing:
        lp, network, ramps, at = self.lp, self.network, self._ramps, self.layout
        self.solves += 1
        at.by_period(lp.lower)[:, at.profiled] = np.minimum(self.least_profiled_mw, scenario.available_mw)
        at.by_period(lp.upper)[:, at.profiled] = scenario.available_mw
        net_load = scenario.load_mw - self._minimum_mw
        while True:
            network.serve(net_load)
            values, duals = lp.solve()
            output = at.by_period(values)
            grew = network.add_reached_limits(output, values, net_load)
            if (ramps and ramps.add_reached(output)) or grew:
                continue
            prices = network.prices(duals)
            if network.add_cheaper_shedding(prices):
                continue
            if not lp.duals_are_unique(values):
                duals = lp.steepest_duals(values, network.row_shift(scenario.exposed_mw))
                prices = network.prices(duals)
                if network.add_cheaper_shedding(prices):
                    continue
            return Clearing(prices, np.vecdot(prices, scenario.exposed_mw) * self.step_h, values[: lp.columns], duals)

    def _output_mw(self, clearing: Clearing, part: slice) -> Floats:
        return self.layout.by_period(clearing.solution)[:, part]

    def _by_unit(self, clearing: Clearing, part: slice) -> Floats:
        output = np.zeros((len(self.hours), len(self.case.thermal.names)))
        np.add.at(output.T, self.pieces.owner[part], self._output_mw(clearing, part).T)
        return output

    def thermal_mw(self, clearing: Clearing) -> Floats:
        """[period, unit], fast starts included, under the commitment that is set now."""
        return self._on * self.case.thermal.pmin_mw + self._by_unit(clearing, self.layout.thermal)

    def fast_mw(self, clearing: Clearing) -> Floats:
        """[period, unit]: the output of units that are off."""
        return self._by_unit(clearing, self.pieces.fast)

    def profiled_mw(self, clearing: Clearing) -> Floats:
        return self._output_mw(clearing, self.layout.profiled)

    def dc_line_mw(self, clearing: Clearing) -> Floats:
        return self._output_mw(clearing, self.layout.dc_lines)

    def charge_mw(self, clearing: Clearing) -> Floats:
        return self._output_mw(clearing, self.layout.charge)

    def discharge_mw(self, clearing: Clearing) -> Floats:
        return self._output_mw(clearing, self.layout.discharge)

    def level_mwh(self, clearing: Clearing) -> Floats:
        """[distinct hour, storage unit], at the hour's end."""
        return self._levels.level_mwh(clearing.solution) if self._levels else np.zeros((len(set(self.hours)), 0))

    def shed_mw(self, clearing: Clearing) -> Floats:
        """[period, bus]; surplus is negative."""
        return self.network.shed_mw(clearing.solution)

    def reserve_shortfall_mw(self, clearing: Clearing) -> Floats:
        """[period, product]; like the prices, 0 where reserves are not held."""
        if self.reserves is None:
            return np.zeros((len(self.hours), len(self.case.reserves)))
        return self.reserves.shortfall_mw(clearing.solution)

    def reserve_prices_per_mwh(self, clearing: Clearing) -> Floats:
        if self.reserves is None:
            return np.zeros((len(self.hours), len(self.case.reserves)))
        return np.maximum(-clearing.duals[self.reserves.rows], 0.0) + 0.0

    def shortfall_cost(self, clearing: Clearing) -> float:
        """The part of `cost` that is paid for reserve shortfall."""
        if self.reserves is None:
            return 0.0
        steps = self.reserves.shortfall.ravel()
        return float(self.lp.cost[steps] @ clearing.solution[steps]) * self.step_h

    def energy_excess_mwh(self, clearing: Clearing) -> float:
        """Beyond the daily limits, if they apply."""
        return self._daily.excess_mwh(clearing.solution) if self._daily else 0.0

    def cost(self, clearing: Clearing) -> float:
        """Dollars over all periods, every penalty included, under the commitment that is set now."""
        running = (self._on * self.pieces.limits.cost_at_pmin_per_h).sum()
        return float(self.lp.cost[: len(clearing.solution)] @ clearing.solution + running) * self.step_h
