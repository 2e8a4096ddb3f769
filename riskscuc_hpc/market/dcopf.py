"""The real-time dispatch of a fixed commitment (the paper's section 2.2), as one LP that is kept warm."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..case import Bools, Floats
from ..network import PowerFlow
from ..solvers import LinearModel
from ..solvers.resident import ResidentLp
from .coupling import DailyEnergy, Levels, Ramps, limit_storage_rates
from .grid import GridRows
from .pieces import PeriodColumns, PieceBounds, Pieces, reserve_bands
from .reserves import HeldReserves
from .rules import Reach, Realisation, Window


@dataclass(frozen=True)
class Clearing:
    prices_per_mwh: Floats  # [period, bus]; where prices are not unique, those with the largest exposure
    exposure: Floats  # [period], in dollars
    solution: Floats  # the Dcopf that made it can `read` it, and the duals
    duals: Floats


class RealTimeDispatch(NamedTuple):
    """Arrays have a row for each period, but levels have one for each hour."""

    prices_per_mwh: Floats  # by bus
    exposure: Floats  # in dollars
    thermal_mw: Floats  # fast starts included
    fast_mw: Floats
    profiled_mw: Floats
    dc_line_mw: Floats
    charge_mw: Floats
    discharge_mw: Floats
    level_mwh: Floats  # at the hour's end
    shed_mw: Floats  # by bus; surplus is negative
    reserve_short_mw: Floats  # by product; like their prices, 0 where reserves are not held
    reserve_prices_per_mwh: Floats
    cost: float  # of all periods, every penalty included
    over_daily_limits_mwh: float
    storage_short_mwh: float  # of the day's end levels

    @property
    def outputs_mw(self) -> tuple[Floats, Floats, Floats, Floats]:
        return self.thermal_mw, self.profiled_mw, self.charge_mw, self.discharge_mw

    def unmet_load_mwh(self, step_h: float) -> float:
        return float(np.maximum(self.shed_mw, 0.0).sum() * step_h)


class Dcopf:
    """Of the periods of a window. Daily energy limits apply where that is the whole day, or a step through it."""

    def __init__(self, window: Window, flow: PowerFlow, *, is_step: bool = False) -> None:
        case, hours, step_h = window.case, window.hours, window.step_h
        self.window, self.case, self.hours, self.step_h = window, case, hours, step_h
        self.solves, self.is_step = 0, is_step
        units, sides = case.thermal, reserve_bands(case)
        self.pieces = pieces = Pieces(case, hours, sides)
        self.layout = at = PeriodColumns(case, len(hours), pieces.owner)
        self.least_profiled_mw = case.profiled.min_mw[hours]

        model = LinearModel()
        columns = model.add_columns(np.ones(at.shape))
        cost, lower, upper = map(at.by_period, (model.cost, model.lower, model.upper))
        cost[:, at.thermal], cost[:, at.profiled] = pieces.cost_per_mwh, case.profiled.cost_per_mwh[hours]
        lower[:, at.dc_lines], upper[:, at.dc_lines] = case.network.dc_lines.min_mw, case.network.dc_lines.max_mw
        self.reserves = self.levels = self.daily = self.ramps = None
        charge, discharge = columns[:, at.charge], columns[:, at.discharge]
        if case.storage is not None:
            limit_storage_rates(model, case.storage, hours, charge, discharge)
        if case.hold_reserves and case.reserves:
            self.reserves = HeldReserves(model, case, hours, sides, pieces, columns[:, at.thermal], (discharge, charge))
        self.storage_reserve = self.reserves.storage if self.reserves else None
        self.reserve_rows, self.reserve_columns = model.shape  # those that follow join hours, and these do not
        if case.storage is not None:
            self.levels = Levels(model, case, hours, charge, discharge, self.storage_reserve, is_step)
        has_limits = units.daily_energy_mwh is not None or case.profiled.daily_energy_mwh is not None
        if has_limits and (window.is_whole_day or is_step):
            owner = np.append(pieces.owner, len(units.names) + np.arange(len(case.profiled.names)))
            self.daily = DailyEnergy(model, case, hours, step_h, columns[:, : at.profiled.stop], owner, is_step)

        self.own_rows = model.matrix().copy()  # the ramps and the network's rows come after these
        if window.joined.any():
            self.ramps = Ramps(model, window, columns[:, pieces.running], pieces.owner[pieces.running])
        self.lp = ResidentLp(model, at.shape, self.ramps.rows if self.ramps else None)
        self.network = GridRows(self.lp, flow, at.to_buses, case.realtime_shed_cost_per_mwh)

    def commit(self, reach: Reach) -> None:
        pieces = self.pieces
        room_mw = (
            np.where(reach.on, pieces.capacity_mw(reach) - self.case.thermal.pmin_mw, 0.0) if self.reserves else None
        )
        self.set_bounds(reach.on, reach.standby, pieces.bounds(reach), room_mw)
        if self.ramps:
            assert reach.rise_mw is not None and reach.fall_mw is not None
            self.ramps.allow(self.lp, reach.rise_mw[1:], reach.fall_mw[1:])

    def set_bounds(
        self, on: Bools | Floats, standby: Bools | Floats, bounds: PieceBounds, room_mw: Floats | None
    ) -> None:
        """All that a commitment decides but the ramps. `room_mw`, above Pmin, is needed where reserves are held."""
        pieces, lp, self._on = self.pieces, self.lp, on
        self._minimum_mw = (self.layout.minimum_by_bus @ on.T.astype(float)).T
        lower, upper = self.layout.by_period(lp.lower), self.layout.by_period(lp.upper)
        lower[:, pieces.running], upper[:, pieces.running] = bounds.least_mw, bounds.most_mw
        upper[:, pieces.fast] = bounds.fast_mw
        if self.reserves:
            assert room_mw is not None
            self.reserves.commit(lp, on, standby, room_mw, bounds.width_mw)
        if self.daily:
            self.daily.commit(lp, on)

    def clear(self, scenario: Realisation, *, dearest: bool = True) -> Clearing:
        """Without `dearest`, any optimal prices will do."""
        lp, network, at = self.lp, self.network, self.layout
        self.solves += 1
        at.by_period(lp.lower)[:, at.profiled] = np.minimum(self.least_profiled_mw, scenario.available_mw)
        at.by_period(lp.upper)[:, at.profiled] = scenario.available_mw
        unserved_mw = scenario.load_mw - self._minimum_mw
        net_load_mw = scenario.load_mw.sum(axis=1) - scenario.available_mw.sum(axis=1)
        while True:
            network.serve(unserved_mw)
            values, duals = lp.solve(net_load_mw)
            if network.add_reached_limits(at.by_period(values), values, unserved_mw):
                continue
            if dearest:
                duals = lp.steepest_duals(network.row_shift(scenario.exposed_mw))
            prices = network.prices(duals)
            if network.add_cheaper_shedding(prices):
                continue
            return Clearing(prices, np.vecdot(prices, scenario.exposed_mw) * self.step_h, values[: lp.columns], duals)

    def read(self, clearing: Clearing) -> RealTimeDispatch:
        """Under the commitment that is set now."""
        at, values, pieces, reserves = self.layout, clearing.solution, self.pieces, self.reserves
        output, unheld = at.by_period(values), np.zeros((len(self.hours), len(self.case.reserves)))
        running_mw, fast_mw = (pieces.by_unit(output[:, part], part) for part in (pieces.running, pieces.fast))
        return RealTimeDispatch(
            prices_per_mwh=clearing.prices_per_mwh,
            exposure=clearing.exposure,
            thermal_mw=self._on * self.case.thermal.pmin_mw + running_mw + fast_mw,
            fast_mw=fast_mw,
            profiled_mw=output[:, at.profiled],
            dc_line_mw=output[:, at.dc_lines],
            charge_mw=output[:, at.charge],
            discharge_mw=output[:, at.discharge],
            level_mwh=self.levels.level_mwh(values) if self.levels else np.zeros((len(set(self.hours)), 0)),
            shed_mw=self.network.shed_mw(values),
            reserve_short_mw=reserves.shortfall_mw(values) if reserves else unheld,
            reserve_prices_per_mwh=np.maximum(-clearing.duals[reserves.rows], 0.0) + 0.0 if reserves else unheld,
            cost=self.cost(clearing),
            over_daily_limits_mwh=self.daily.excess_mwh(values) if self.daily else 0.0,
            storage_short_mwh=self.levels.short_mwh(values) if self.levels else 0.0,
        )

    def cost_by_period(self, clearing: Clearing) -> Floats:
        """As `cost`, less the penalties that belong to no period: on daily limits and end levels."""
        paid = self.lp.cost[: len(clearing.solution)] * clearing.solution
        cost = self.layout.by_period(paid).sum(axis=1) + (self._on * self.pieces.limits.cost_at_pmin_per_h).sum(axis=1)
        shortfall = paid[self.reserves.shortfall].sum(axis=1) if self.reserves else 0.0
        return (cost + shortfall + self.network.penalties(clearing.solution)) * self.step_h

    def cost(self, clearing: Clearing) -> float:
        """Dollars over all periods, every penalty included, under the commitment that is set now."""
        running = (self._on * self.pieces.limits.cost_at_pmin_per_h).sum()
        return float(self.lp.cost[: len(clearing.solution)] @ clearing.solution + running) * self.step_h
