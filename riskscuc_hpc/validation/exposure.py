"""Checks real time: the exposure at one point, by an LP of the validator's own, and the storage of a cleared day.

`hours` always has the hour of each period.
"""

from collections.abc import Iterable
from math import inf
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse import coo_array, csr_array

from ..case import Bools, Case, Floats, Ints, Storage
from ..errors import RiskScucError
from .findings import where_positive
from .flows import AngleFlow, Paths
from .limits import (
    has_rested,
    hourly_terms,
    hours_by_day,
    least_levels_mwh,
    may_hold,
    ranges_in_full_market,
    ranges_in_paper_market,
    shortfall_steps,
    starts_within,
)

# Where prices are not unique the adversary takes the dearest, which are those of a slightly larger load.
STEP_MW = 1e-3
LEAST_STEP_MW = 2e-6
MOST_STEP_MW = 0.1
RELATIVE_TOLERANCE = 1e-5
CENT = 0.01
NEAR_LIMIT_MW = 1e-5
LEAST_RATE_MW = 1e-9
LINES_PER_ROUND = 8
OPTIONS: dict[str, Any] = {"output_flag": False, "presolve": "off", "primal_feasibility_tolerance": 1e-9}
Term = tuple[Ints, Any]  # columns and their weights


def exposure_violations(
    case: Case, on: Bools, hours: Ints, load_mw: Floats, available_mw: Floats, exposed_mw: Floats, stated: float
) -> list[str]:
    """`on` is for the whole day. The other arrays have a row for each real-time period, whose hour is in `hours`."""
    if not exposed_mw.any():
        return [] if stated == 0 else [f"the exposure is stated as {stated:,.2f} at a point with no extra load"]
    step_h = len(set(hours)) / len(hours)
    market = _Market(case, on, hours, available_mw, step_h)

    def exposure(step_mw: float) -> float:
        prices = market.prices(load_mw + step_mw * exposed_mw / exposed_mw.sum(axis=1).max())
        return max(float((prices * exposed_mw).sum()) * step_h, 0.0)

    found = exposure(STEP_MW)
    slack = RELATIVE_TOLERANCE * stated + CENT
    if abs(found - stated) <= slack or exposure(LEAST_STEP_MW) - slack <= stated <= exposure(MOST_STEP_MW) + slack:
        return []
    return [f"the exposure is stated as {stated:,.2f} but comes to {found:,.2f} at its worst point"]


def realtime_storage_violations(case: Case, charge_mw: Floats, discharge_mw: Floats, on_outage: Bools) -> list[str]:
    """The rates are [period, storage unit] for the whole day, and `on_outage` is [hour, storage unit]."""
    if (storage := case.storage) is None:
        return []
    names = [f"storage {name}" for name in storage.names]
    charge, discharge = (mw.reshape(case.hours, -1, len(names)) for mw in (charge_mw, discharge_mw))
    gain_mwh = charge.mean(axis=1) * storage.charge_efficiency - discharge.mean(axis=1) / storage.discharge_efficiency
    most_gain_mwh = np.where(on_outage, 0.0, storage.max_charge_mw * storage.charge_efficiency)
    most_drain_mwh = np.where(on_outage, 0.0, storage.max_discharge_mw / storage.discharge_efficiency)
    least = least_levels_mwh(storage)
    below, above = np.zeros((2, *on_outage.shape))
    level = lowest = highest = storage.initial_level_mwh
    for hour, kept in enumerate(1 - storage.loss_per_h):
        level = kept * level + gain_mwh[hour]
        # The levels that any dispatch could have now. Where none is within the limits, only the nearest is allowed.
        reach = (kept * lowest - most_drain_mwh[hour], kept * highest + most_gain_mwh[hour])
        lowest, highest = np.clip(least[hour], *reach), np.clip(storage.max_level_mwh[hour], *reach)
        below[hour], above[hour] = lowest - level, level - highest
    time_left = 1 - charge / np.maximum(storage.max_charge_mw, LEAST_RATE_MW)[:, None]
    overtime_mw = (discharge - time_left * storage.max_discharge_mw[:, None]) * _takes_turns(storage)[:, None]
    return [
        *where_positive(np.maximum(charge, discharge).max(axis=1) * on_outage, names, "runs during its outage"),
        *where_positive(overtime_mw.max(axis=1), names, "charges and discharges for longer than a period lasts"),
        *where_positive(below, names, "is below its least level", "MWh"),
        *where_positive(above, names, "is above its greatest level", "MWh"),
    ]


def _takes_turns(storage: Storage) -> Bools:
    """[hour, unit]: where it can charge and discharge, but only one after the other."""
    return storage.one_way & (np.minimum(storage.max_charge_mw, storage.max_discharge_mw) > LEAST_RATE_MW)


class _Program:
    """A linear program for HiGHS, written in blocks."""

    def __init__(self) -> None:
        self.highs: Any = highspy.Highs()
        for name, value in OPTIONS.items():
            self.highs.setOptionValue(name, value)

    def columns(self, shape: tuple[int, ...], least: Any, most: Any, cost: Any = 0.0) -> Ints:
        least, most, cost = (np.broadcast_to(values, shape).astype(float).ravel() for values in (least, most, cost))
        columns = self.highs.getNumCol() + np.arange(cost.size)
        _accepted(self.highs.addVars(cost.size, least, most))
        _accepted(self.highs.changeColsCost(cost.size, columns.astype(np.int32), cost))
        return columns.reshape(shape)

    def rows(self, wanted: Bools, least: Any, most: Any, terms: Iterable[Term]) -> None:
        """A row for each true entry. The terms' first axes are those of `wanted`, and any others are summed."""
        if not (count := int(wanted.sum())):
            return
        parts = [
            (block[wanted].reshape(count, -1), np.broadcast_to(weights, block.shape)[wanted].reshape(count, -1))
            for block, weights in terms
        ]
        columns, weights = (np.hstack(part) for part in zip(*parts))
        used = np.nonzero(weights)
        shape = (count, self.highs.getNumCol())
        matrix = coo_array((weights[used].astype(float), (used[0], columns[used])), shape=shape).tocsr()
        least, most = (np.broadcast_to(values, wanted.shape)[wanted].astype(float) for values in (least, most))
        starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        _accepted(self.highs.addRows(count, least, most, matrix.nnz, starts, indices, matrix.data))

    def solve(self) -> Any:
        """The solution, or None. A warm start that fails is followed by a cold one."""
        for _ in range(2):
            self._run()
            if self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return self.highs.getSolution()
            self.highs.clearSolver()
        return None

    def _run(self) -> None:
        """HiGHS keeps one scheduler for each thread. The user's is used as it is, and ours is not left behind."""
        present = self.highs.getThreadSchedulerNumThreads()
        self.highs.setOptionValue("threads", present or 1)
        self.highs.run()
        if not present:
            self.highs.resetThreadScheduler(True)


def _accepted(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise RiskScucError("the exposure cannot be validated: a limit or a ratio in the case is too large for HiGHS")


class _Market:
    """`on` is for the whole day. Lines and interfaces enter the LP once they are nearly full."""

    def __init__(self, case: Case, on: Bools, hours: Ints, available_mw: Floats, step_h: float) -> None:
        self._program = program = _Program()
        self._flow, self._paths = AngleFlow(case.network), Paths.of(case.network)
        units, others, links = case.thermal, case.profiled, case.network.dc_lines
        periods, buses = len(hours), len(case.network.bus_names)
        stored = None if case.storage is None else _add_storage(program, case, hours)
        segments = _add_thermal(program, case, on, hours, step_h, stored.reserve if stored else {})
        least_mw = np.minimum(others.min_mw[hours], available_mw)
        unmet, surplus = program.columns((2, periods, buses), 0.0, np.inf, case.realtime_shed_cost_per_mwh)
        carried = program.columns((periods, len(links.names)), links.min_mw, links.max_mw)
        profiled = program.columns(least_mw.shape, least_mw, available_mw, others.cost_per_mwh[hours])
        if case.market != "paper" and len(set(hours)) == case.hours:
            _add_daily_energy(program, case, hours, units.daily_energy_mwh, segments, on[hours] * units.pmin_mw)
            _add_daily_energy(program, case, hours, others.daily_energy_mwh, profiled, np.zeros(profiled.shape))
        blocks = [  # columns [period, item], their buses, sign
            (segments.reshape(periods, -1), units.bus.repeat(segments.shape[2]), 1.0),
            (profiled, others.bus, 1.0),
            (unmet, np.arange(buses), 1.0),
            (surplus, np.arange(buses), -1.0),
            (carried, links.to_bus, 1.0),
            (carried, links.from_bus, -1.0),
        ]
        if case.storage and stored:
            blocks += [(stored.charge, case.storage.bus, -1.0), (stored.discharge, case.storage.bus, 1.0)]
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
                _accepted(self._program.highs.addCol(cost, 0.0, np.inf, 1, row, np.array([sign])))

    def prices(self, load_mw: Floats) -> Floats:
        """[period, bus], or NaN if the LP fails."""
        net_mw = load_mw - self._fixed_mw
        while True:
            for row, period, by_bus, least, most in self._rows:
                moved_mw = by_bus @ net_mw[period]
                _accepted(self._program.highs.changeRowBounds(row, least + moved_mw, most + moved_mw))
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


def _add_thermal(
    program: _Program, case: Case, day_on: Bools, hours: Ints, step_h: float, of_storage: dict[int, Ints]
) -> Ints:
    """[period, unit, segment]: output above Pmin where a unit is on, and the output of a fast start where it is off."""
    units, terms, on = case.thermal, hourly_terms(case), day_on[hours]
    least, most, slopes = terms.min_mw[hours], terms.max_mw[hours], terms.segment_cost_per_mwh[hours]
    fast = ~on & starts_within(case, case.fast_start_minutes or None)[hours]
    if case.market == "paper":
        held = ranges_in_paper_market(case, day_on, hours, step_h)
    else:
        held = ranges_in_full_market(case, day_on, hours, step_h)
        fast &= has_rested(case, day_on)[hours]
    floor_mw = (least - units.pmin_mw) * on
    top_mw = np.where(on, held.capacity_mw - units.pmin_mw, most)
    widths = units.segment_mw * (on | fast)[..., None]
    widths[..., 0] += fast * units.pmin_mw
    no_load = terms.cost_at_pmin_per_h[hours] - slopes[..., 0] * units.pmin_mw
    surcharge = fast * (no_load + units.startup_cost.max(axis=1) / units.min_up_h) / np.maximum(units.pmax_mw, 1e-9)
    # Slopes never fall, so limits on a unit's output can be laid on its segments in order.
    begins = widths.cumsum(axis=2) - widths
    low = np.clip(((held.low_mw - units.pmin_mw) * on)[..., None] - begins, 0.0, widths)
    high = np.clip(np.where(on, held.high_mw - units.pmin_mw, most)[..., None] - begins, 0.0, widths)
    output = program.columns(widths.shape, low, high, slopes + surcharge[..., None])

    rise, fall = held.rise_mw[1:], held.fall_mw[1:]
    adjacent = (np.diff(hours) <= 1)[:, None]
    ramps = adjacent & on[1:] & on[:-1] & (np.minimum(rise, fall) < units.pmax_mw - units.pmin_mw)
    program.rows(ramps, -fall, rise, [(output[1:], 1.0), (output[:-1], -1.0)])
    if case.hold_reserves:
        _add_reserves(program, case, day_on, hours, output, floor_mw, top_mw, of_storage)
    return output


def _add_reserves(
    program: _Program,
    case: Case,
    day_on: Bools,
    hours: Ints,
    output: Ints,
    floor_mw: Floats,
    top_mw: Floats,
    of_storage: dict[int, Ints],
) -> None:
    """Each product has a column for each unit. Nested ones also count the columns of the others that serve them."""
    units, products, on = case.thermal, case.reserves, day_on[hours]
    allowed = [may_hold(case, product, day_on)[hours] for product in products]
    held = [program.columns(on.shape, 0.0, np.where(may, inf, 0.0)) for may in allowed]
    for index, product in enumerate(products):
        given: list[Term] = [(held[index], allowed[index])]
        if index in of_storage:
            given.append((of_storage[index], product.eligible_storage))
        for place, other in enumerate(products):
            if place != index and product.nested and other.nested and product.downward == other.downward:
                in_time = ~on | (other.response_minutes <= product.response_minutes)
                given.append((held[place], allowed[index] & allowed[place] & in_time))
        steps, beyond = shortfall_steps(product), product.shortfall_cost_per_mwh
        if beyond == inf:
            beyond = steps[:, 1].max(initial=case.realtime_shed_cost_per_mwh)
        short = program.columns((len(hours), len(steps) + 1), 0.0, [*steps[:, 0], inf], [*steps[:, 1], beyond])
        program.rows(np.ones(len(hours), dtype=bool), product.requirement_mw[hours], inf, [*given, (short, 1.0)])

    for downward, ramp in ((False, units.ramp_up_mw_per_h), (True, units.ramp_down_mw_per_h)):
        chosen = [index for index, product in enumerate(products) if product.downward == downward]
        if not chosen:
            continue
        holds = np.any([allowed[index] for index in chosen], axis=0)
        terms: list[Term] = [(output, -1.0 if downward else 1.0), *((held[index], 1.0) for index in chosen)]
        program.rows(holds, -inf, -floor_mw if downward else top_mw, terms)
        for minutes in {products[index].response_minutes for index in chosen} - {inf}:
            terms = [(held[index], 1.0) for index in chosen if products[index].response_minutes <= minutes]
            program.rows(holds & on & (ramp < inf), -inf, np.nan_to_num(ramp, posinf=0.0) * minutes / 60, terms)


class _Stored(NamedTuple):
    """[period, unit] columns."""

    charge: Ints
    discharge: Ints
    reserve: dict[int, Ints]  # by product


def _add_storage(program: _Program, case: Case, hours: Ints) -> _Stored:
    storage = case.storage
    assert storage is not None
    shape = (len(hours), len(storage.names))
    charge = program.columns(shape, 0.0, storage.max_charge_mw[hours], storage.charge_cost_per_mwh[hours])
    discharge = program.columns(shape, 0.0, storage.max_discharge_mw[hours], storage.discharge_cost_per_mwh[hours])
    _share_periods(program, storage, hours, charge, discharge)
    # Row h + 1 is the end of hour h. The level before a run of hours is in no other row, and so is free in its bounds.
    least = np.vstack([storage.initial_level_mwh, storage.min_level_mwh])
    most = np.vstack([storage.initial_level_mwh, storage.max_level_mwh])
    level = program.columns(least.shape, least, most)
    # The end level gives way before load does.
    price = case.realtime_shed_cost_per_mwh / 2 * storage.discharge_efficiency[-1] * (hours == hours[-1]).sum()
    short = program.columns(shape[1:], 0.0, np.maximum(least[-1] - least[-2], 0.0) * (case.market != "paper"), price)
    for hour in np.unique(hours):
        periods = hours == hour
        terms = [
            (level[hour + 1], -1.0),
            (level[hour], 1 - storage.loss_per_h[hour]),
            (charge[periods].T, storage.charge_efficiency[hour, :, None] / periods.sum()),
            (discharge[periods].T, -1 / storage.discharge_efficiency[hour, :, None] / periods.sum()),
            (short, float(hour == case.hours - 1)),
        ]
        program.rows(np.ones(shape[1], dtype=bool), 0.0, 0.0, terms)
    stored, missed = _Stored(charge, discharge, {}), -1.0 * (hours == case.hours - 1)[:, None]
    for downward in (False, True) if case.hold_reserves else ():
        ends: list[Term] = [(level[hours + 1], 1.0), (np.broadcast_to(short, shape), missed)]
        _add_call(program, case, hours, stored, ends, downward)
    return stored


def _add_call(program: _Program, case: Case, hours: Ints, stored: _Stored, level: list[Term], downward: bool) -> None:
    """Storage's reserve in one direction, and the rates that would deliver all of it for the hour."""
    storage, shape, sign = case.storage, stored.charge.shape, -1.0 if downward else 1.0
    chosen = [
        at for at, one in enumerate(case.reserves) if one.downward == downward and one.eligible_storage is not None
    ]
    if storage is None or not chosen:
        return
    every, nested = np.ones(shape, dtype=bool), program.columns(shape, 0.0, inf)
    held = {index: nested if case.reserves[index].nested else program.columns(shape, 0.0, inf) for index in chosen}
    stored.reserve.update(held)
    charge, discharge = (
        program.columns(shape, 0.0, mw[hours]) for mw in (storage.max_charge_mw, storage.max_discharge_mw)
    )
    _share_periods(program, storage, hours, charge, discharge)
    by_charge: list[Term] = [(stored.charge, sign), (charge, -sign)]
    by_discharge: list[Term] = [(discharge, sign), (stored.discharge, -sign)]
    owed: list[Term] = [(nested, -1.0), *((columns, -1.0) for columns in held.values() if columns is not nested)]
    for terms in (by_charge, by_discharge, [*by_charge, *by_discharge, *owed]):
        program.rows(every, 0.0, inf, terms)
    gain, drain = storage.charge_efficiency[hours], 1 / storage.discharge_efficiency[hours]
    change: list[Term] = [(charge, gain), (stored.charge, -gain), (discharge, -drain), (stored.discharge, drain)]
    program.rows(every, least_levels_mwh(storage)[hours], storage.max_level_mwh[hours], [*level, *change])


def _share_periods(program: _Program, storage: Storage, hours: Ints, charge: Ints, discharge: Ints) -> None:
    """A one-way unit charges for a share of each period, and may discharge for the rest."""
    turns, most_mw = _takes_turns(storage)[hours], storage.max_discharge_mw[hours]
    share = program.columns(turns.shape, 0.0, turns)
    program.rows(turns, -inf, 0.0, [(charge, 1.0), (share, -storage.max_charge_mw[hours])])
    program.rows(turns, -inf, most_mw, [(discharge, 1.0), (share, most_mw)])


def _add_daily_energy(
    program: _Program, case: Case, hours: Ints, limits: Floats | None, output: Ints, least: Floats
) -> None:
    """`output` is [period, unit, ...], on top of `least` MW. An excess costs as much as unmet load."""
    if limits is None:
        return
    per_hour = len(hours) // case.hours
    for day in hours_by_day(case.times):
        periods = np.isin(hours, day)
        excess = program.columns(limits.shape, 0.0, inf, case.realtime_shed_cost_per_mwh)
        terms = [(output[periods].swapaxes(0, 1), 1.0), (excess, -1.0)]
        program.rows(np.isfinite(limits), -inf, limits * per_hour - least[periods].sum(axis=0), terms)
