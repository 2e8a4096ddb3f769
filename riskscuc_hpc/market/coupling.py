"""The limits that tie one period of real time to others: ramps, storage levels and daily energy."""

import numpy as np

from ..case import DAY_H, Bools, Case, Floats, Ints, Schedule, Storage, clock_hours
from ..dayahead.storage_reserve import StorageReserve
from ..solvers import ABSENT, LinearModel
from ..solvers.model import values_of
from ..solvers.resident import ResidentLp
from .rules import END_LEVEL_SHARE, Window, end_level_rule


class Ramps:
    """A row for each step between two periods, and each unit that cannot cross its whole range in one."""

    def __init__(self, model: LinearModel, window: Window, output: Ints, owner: Ints) -> None:
        """`output` holds the [period, running piece] columns."""
        units = window.case.thermal
        slowest_mw = np.minimum(units.ramp_up_mw_per_h, units.ramp_down_mw_per_h) * window.step_h
        self._present = window.joined[1:, None] & (slowest_mw < units.pmax_mw - units.pmin_mw)
        self.rows = model.add_rows(self._present, [])
        model.add_entries(self.rows[:, owner], output[1:], 1.0)
        model.add_entries(self.rows[:, owner], output[:-1], -1.0)

    def allow(self, lp: ResidentLp, rise_mw: Floats, fall_mw: Floats) -> None:
        """By [step, unit]."""
        at = lp.columns + self.rows[self._present]
        lp.lower[at], lp.upper[at] = -fall_mw[self._present], rise_mw[self._present]

    def duals(self, row_duals: Floats) -> Floats:
        """[step, unit]: negative where the rise is held back, and positive where the fall is."""
        return values_of(row_duals, self.rows)


def limit_storage_rates(model: LinearModel, storage: Storage, hours: Ints, charge: Ints, discharge: Ints) -> None:
    """Of [period, unit] columns. There is no least rate, and a one-way unit shares a period between its two ways."""
    displaced, most_mw = storage.discharge_displaced[hours], storage.max_discharge_mw[hours]
    model.add_rows(displaced > 0, [(discharge, 1), (charge, displaced)], upper=most_mw)
    # That row implies the bounds. If both were reached, a batch of single periods could not vouch for its prices.
    widened = np.where((displaced > 0) & (len(hours) == 1), 2.0, 1.0)
    model.upper[charge], model.upper[discharge] = widened * storage.max_charge_mw[hours], widened * most_mw
    model.add_cost([(charge, storage.charge_cost_per_mwh[hours]), (discharge, storage.discharge_cost_per_mwh[hours])])


class Levels:
    """Of storage. It has a row for each unit and hour.

    Only a level between two of the hours is a column, unless reserve rests on it. The others widen their rows.
    """

    def __init__(
        self,
        model: LinearModel,
        case: Case,
        hours: Ints,
        charge: Ints,
        discharge: Ints,
        reserve: StorageReserve | None,
        is_step: bool,
    ) -> None:
        """`charge` and `discharge` hold [period, unit] columns."""
        assert case.storage is not None
        self._storage = storage = case.storage
        self._hours, self._reserve = hours, reserve
        kept, self._place, periods = np.unique(hours, return_inverse=True, return_counts=True)
        least, self._most = storage.min_level_mwh[kept], storage.max_level_mwh[kept]
        self._retained = 1 - storage.loss_per_h[kept]
        self._goes_on = np.append(np.diff(kept) == 1, False)[:, None]
        is_column = np.broadcast_to(self._goes_on | (reserve is not None), least.shape)
        self._after = model.add_columns(is_column, least, self._most)
        self._before = np.roll(np.where(self._goes_on, self._after, ABSENT), 1, axis=0)
        least_before, self._most_before = (
            np.where(self._before == ABSENT, np.vstack([storage.initial_level_mwh, levels])[kept], 0.0)
            for levels in (storage.min_level_mwh, storage.max_level_mwh)
        )
        self._rows = model.add_rows(
            np.ones(least.shape),
            [(self._before, self._retained), (self._after, -1)],
            np.where(is_column, 0.0, least) - self._retained * self._most_before,
            np.where(is_column, 0.0, self._most) - self._retained * least_before,
        )
        share = 1 / periods[self._place, None]
        self._flows = (
            (charge, share * storage.charge_efficiency[hours]),
            (discharge, -share / storage.discharge_efficiency[hours]),
        )
        for columns, gain in self._flows:
            model.add_entries(self._rows[self._place], columns, gain)
        self._most_short_mwh, price = end_level_rule(case)
        ends_the_day = np.full(len(storage.names), kept[-1] == case.hours - 1 or is_step)
        self._short = model.add_columns(ends_the_day, 0.0, self._most_short_mwh)
        model.add_entries(self._rows[-1], self._short, 1.0)
        model.add_cost([(self._short, price * periods[-1])])  # the LP's costs are for an hour, and a period is less
        self._end_row_upper = model.row_upper[self._rows[-1]] - self._most[-1]
        if reserve:
            short = np.where((hours == hours[-1])[:, None], self._short, ABSENT)
            reserve.sustain([(self._after[self._place], 1), (short, -1)])

    def take_out(self, lp: ResidentLp, on_outage: Bools) -> None:
        """For a whole day, by [hour, unit]. An outage stops charging and discharging, and the levels stay limited."""
        storage, works = self._storage, ~on_outage[self._hours]
        for (columns, _), most in zip(self._flows, (storage.max_charge_mw, storage.max_discharge_mw)):
            lp.upper[columns] = most[self._hours] * works
        floor, self._most = _reachable_limits(storage, ~on_outage, self._most_short_mwh)
        lp.lower[self._after[:-1]], lp.upper[self._after[:-1]] = floor[:-1], self._most[:-1]
        lp.upper[self._short] = storage.min_level_mwh[-1] - floor[-1]
        if self._reserve:
            lp.upper[self._after[-1]] = self._most[-1]
            self._reserve.limit(lp, works, floor[self._hours], self._most[self._hours])
        else:
            lp.upper[lp.columns + self._rows[-1]] = self._end_row_upper + self._most[-1]

    def carry(self, lp: ResidentLp, level_mwh: Floats, slack_mwh: float, aim_mwh: Floats, on_outage: Bools) -> None:
        """For a step through the day, which begins at this level and pays as the day does for ending below its aim."""
        storage, works, first, last = self._storage, ~on_outage, self._hours[0], self._hours[-1]
        for (columns, _), most in zip(self._flows, (storage.max_charge_mw, storage.max_discharge_mw)):
            lp.upper[columns] = (most * works)[self._hours]
        floor, ceiling = _reachable_limits(storage, works, self._most_short_mwh, first, level_mwh)
        if self._reserve:
            self._reserve.limit(lp, works[self._hours], floor[self._hours], ceiling[self._hours])
        for hour in range(len(floor) - 1, last, -1):  # the limits that are out of sight must stay within reach
            retained = np.where(storage.loss_per_h[hour] < 1, 1 - storage.loss_per_h[hour], np.nan)
            gain = storage.max_charge_mw[hour] * storage.charge_efficiency[hour]
            drain = storage.max_discharge_mw[hour] / storage.discharge_efficiency[hour]
            floor[hour - 1] = np.fmax(floor[hour - 1], (floor[hour] - gain) / retained)
            ceiling[hour - 1] = np.fmin(ceiling[hour - 1], (ceiling[hour] + drain) / retained)
        self._most, self._most_before[0] = ceiling[first : last + 1], level_mwh + slack_mwh
        lp.lower[self._after[:-1]], lp.upper[self._after[:-1]] = floor[first:last], ceiling[first:last]
        lower, upper = np.zeros((2, *self._rows.shape))
        aim_mwh = np.clip(aim_mwh, floor[last], ceiling[last])
        lp.upper[self._short] = np.maximum(aim_mwh - floor[last], 0.0)
        if self._reserve:
            lp.lower[self._after[-1]], lp.upper[self._after[-1]] = aim_mwh, ceiling[last]
        else:
            lower[-1], upper[-1] = aim_mwh, ceiling[last]
        lower[0] -= self._retained[0] * (level_mwh + slack_mwh)
        upper[0] -= self._retained[0] * (level_mwh - slack_mwh)
        lp.lower[lp.columns + self._rows], lp.upper[lp.columns + self._rows] = lower, upper

    def short_mwh(self, values: Floats) -> float:
        """Of the day's end levels."""
        return float(values_of(values, self._short).sum())

    def hold(self, lp: ResidentLp, plan: Schedule, hour: int) -> None:
        """Keeps storage to its day-ahead plan, in an LP of that one hour."""
        fixed = (
            (self._flows[0][0], plan.charge_mw),
            (self._flows[1][0], plan.discharge_mw),
            (self._after, plan.level_mwh),
        )
        for columns, planned in fixed:
            if planned is not None and (columns != ABSENT).all():
                lp.lower[columns] = lp.upper[columns] = planned[hour]
        lp.lower[lp.columns + self._rows], lp.upper[lp.columns + self._rows] = -np.inf, np.inf

    def level_mwh(self, values: Floats) -> Floats:
        """Where the dispatch leaves a level open, the highest."""
        level = self._retained * (values_of(values, self._before) + self._most_before)
        for columns, gain in self._flows:
            np.add.at(level, self._place, gain * values[columns])
        return np.where(self._goes_on, values_of(values, self._after), np.minimum(level, self._most))


def _reachable_limits(
    storage: Storage, works: Bools, most_short_mwh: Floats, first: int = 0, level_mwh: Floats | None = None
) -> tuple[Floats, Floats]:
    """[hour, unit]: the hard limits on the level. Each gives way only as far as no dispatch could keep to it."""
    floor, ceiling = storage.min_level_mwh.copy(), storage.max_level_mwh.copy()
    floor[-1] -= most_short_mwh
    most_gain = works * storage.max_charge_mw * storage.charge_efficiency
    most_drain = works * storage.max_discharge_mw / storage.discharge_efficiency
    low = high = storage.initial_level_mwh if level_mwh is None else level_mwh
    for hour, retained in enumerate(1 - storage.loss_per_h[first:], first):
        low, high = retained * low - most_drain[hour], retained * high + most_gain[hour]
        floor[hour], ceiling[hour] = np.minimum(floor[hour], high), np.maximum(ceiling[hour], low)
        low, high = np.maximum(low, floor[hour]), np.minimum(high, ceiling[hour])
    return floor, ceiling


class DailyEnergy:
    """Soft limits, at the cost of unmet load. Rows sum MW over periods, as the LP's costs do."""

    def __init__(
        self, model: LinearModel, case: Case, hours: Ints, step_h: float, output: Ints, owner: Ints, is_step: bool
    ) -> None:
        """`output` holds [period, column] columns. Their `owner` counts the thermal units, and then the profiled."""
        limits = [
            np.full(len(units.names), np.inf) if units.daily_energy_mwh is None else units.daily_energy_mwh
            for units in (case.thermal, case.profiled)
        ]
        days, self._day_of_hour = np.unique(clock_hours(case.times) // DAY_H, return_inverse=True)
        self._day = self._day_of_hour[hours]
        self._allowed = np.tile(np.concatenate(limits) / step_h, (len(days), 1))
        self._pmin_mw, self._step_h = case.thermal.pmin_mw, step_h
        self._excess = model.add_columns(np.isfinite(self._allowed))
        model.add_cost([(self._excess, case.realtime_shed_cost_per_mwh)])
        self._borrowed = model.add_columns(np.isfinite(self._allowed) & is_step)
        model.add_cost([(self._borrowed, END_LEVEL_SHARE * case.realtime_shed_cost_per_mwh)])
        self._rows = model.add_rows(np.isfinite(self._allowed), [(self._excess, -1), (self._borrowed, -1)])
        model.add_entries(self._rows[self._day][:, owner], output, 1.0)

    def commit(self, lp: ResidentLp, on: Bools | Floats) -> None:
        left, present = self._allowed.copy(), self._rows != ABSENT
        np.subtract.at(left[:, : on.shape[1]], self._day, on * self._pmin_mw)
        lp.upper[lp.columns + self._rows[present]] = left[present]

    def carry(self, lp: ResidentLp, used_mwh: Floats, planned_mwh: Floats) -> None:
        """For a step, after `commit`, by [hour, unit] outside it. What is planned is borrowed before load is shed."""
        in_day, present = np.arange(len(self._rows))[:, None] == self._day_of_hour, self._rows != ABSENT
        used, planned = ((in_day @ mwh)[present] / self._step_h for mwh in (used_mwh, planned_mwh))
        lp.upper[lp.columns + self._rows[present]] -= used + planned
        lp.upper[self._borrowed[present]] = planned

    def duals(self, row_duals: Floats) -> Floats:
        """[period, unit]"""
        return values_of(row_duals, self._rows)[self._day]

    def excess_mwh(self, values: Floats) -> float:
        return float(values_of(values, self._excess).sum() * self._step_h)
