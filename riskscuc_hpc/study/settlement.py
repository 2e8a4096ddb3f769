"""What output costs, what each unit earns in both markets, and the congestion rent that closes the books.

A ledger is an array [account, column]. The accounts are the units, the DC lines, and last the surplus: output that
real time cannot back down and nobody takes, which is settled as a unit that absorbs it.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..case import Bools, Case, DcLines, Floats, Ints, Network, Schedule, Thermal
from ..case.local_time import day_starts
from ..dayahead.startups import switching_cost
from ..network import PowerFlow
from ..storage.sheets import (
    joined_mw,
    output_mw,
    required_mw,
    reserve_prices,
    short_mw,
    unit_buses,
    unit_kinds,
    unit_names,
)
from ..uncertainty.outcomes import ClearedDay
from .congestion import real_time_flows, scheduled_flows

COLUMNS = ("day_ahead_mwh", "deviation_mwh", "day_ahead_revenue", "reserve_revenue", "uplift", "real_time_revenue")
DAY_AHEAD_MWH, DEVIATION_MWH, DAY_AHEAD_REVENUE, RESERVE_REVENUE, UPLIFT, REAL_TIME_REVENUE = range(len(COLUMNS))
HEADER = ("unit", "kind", *COLUMNS, "earnings")
DC_LINE = "dc_line"
SURPLUS = "surplus"
TWO_SETTLEMENT = "two-settlement"


class Segments(NamedTuple):
    """[period, thermal unit, segment]"""

    bottom_mw: Floats
    width_mw: Floats
    cost_per_mwh: Floats


def offered_segments(units: Thermal, hours: Ints, on: Bools) -> Segments:
    """Those of a unit that is off are a fast start's, which begin at 0 MW."""
    edges = units.pmin_mw[:, None] + np.pad(units.segment_mw.cumsum(axis=1), ((0, 0), (1, 0)))
    from_zero = np.maximum(edges, 0.0) * (np.arange(edges.shape[1]) > 0)
    edges = np.where(on[..., None], edges, from_zero)
    slopes = np.where(on[..., None], units.during(hours).segment_cost_per_mwh, units.fast_start_cost_per_mwh(hours))
    return Segments(edges[..., :-1], np.diff(edges), slopes)


def production_cost(case: Case, hours: Ints, on: Bools, outputs_mw: Sequence[Any]) -> Floats:
    """[period, unit], in dollars an hour, without starts and stops. The outputs are as `joined_mw` takes them."""
    units, (thermal_mw, profiled_mw, charge_mw, discharge_mw) = case.thermal, outputs_mw
    bottom_mw, width_mw, slopes = offered_segments(units, hours, on)
    filled_mw = np.clip(thermal_mw[..., None] - bottom_mw, 0, width_mw)
    parts = [on * units.during(hours).cost_at_pmin_per_h + (filled_mw * slopes).sum(axis=-1)]
    parts.append(case.profiled.cost_per_mwh[hours] * profiled_mw)
    if (stores := case.storage) is not None:
        parts.append(
            stores.charge_cost_per_mwh[hours] * charge_mw + stores.discharge_cost_per_mwh[hours] * discharge_mw
        )
    return np.hstack(parts)


def scheduled_cost(case: Case, schedule: Schedule) -> Floats:
    """[hour, unit]"""
    outputs_mw = (schedule.thermal_mw, schedule.profiled_mw, schedule.charge_mw, schedule.discharge_mw)
    return production_cost(case, np.arange(case.hours), schedule.on, outputs_mw)


def producer_surplus(day: ClearedDay, schedule: Schedule) -> Floats:
    """[period, unit], in dollars: the price times the change from day-ahead output, less the change in cost."""
    case, hours, found = day.case, day.hours, day.dispatch
    extra_cost = (
        production_cost(case, hours, schedule.on[hours], found.outputs_mw) - scheduled_cost(case, schedule)[hours]
    )
    extra_mw = joined_mw(*found.outputs_mw) - output_mw(schedule)[hours]
    return (found.prices_per_mwh[:, unit_buses(case)] * extra_mw - extra_cost) * produces(case) / day.per_hour


def produces(case: Case) -> Bools:
    """[unit]: false for price-sensitive load."""
    return np.array([kind != "demand" for kind in unit_kinds(case)], dtype=bool)


class Books(NamedTuple):
    """Of one market, or of both."""

    ledger: Floats
    congestion_rent: float  # from flows and price differences, so that it checks the bill and the ledger

    def plus(self, other: "Books") -> "Books":
        return Books(self.ledger + other.ledger, self.congestion_rent + other.congestion_rent)


def account_names(case: Case) -> tuple[str, ...]:
    return (*unit_names(case), *case.network.dc_lines.names, f"({SURPLUS})")


def account_kinds(case: Case) -> tuple[str, ...]:
    return (*unit_kinds(case), *(DC_LINE for _ in case.network.dc_lines.names), SURPLUS)


class DayAhead:
    """The day-ahead accounts, in dollars over all hours. Arrays run over all units, and revenue is for energy."""

    def __init__(self, case: Case, flow: PowerFlow, schedule: Schedule) -> None:
        self.case, self.schedule = case, schedule
        prices, thermal, starts = schedule.prices_per_mwh, slice(len(case.thermal.names)), day_starts(case.times)
        held = np.einsum("kh,khu->hu", reserve_prices(schedule), schedule.reserve_mw)
        self.rule_payments = 0.0  # by consumers, for the reserve of a reserve rule
        if schedule.rule_prices_per_mwh is not None and schedule.rule_reserve_mw is not None:
            for_rule = schedule.rule_prices_per_mwh[:, None] * schedule.rule_reserve_mw
            held, self.rule_payments = held + for_rule, float(for_rule.sum())

        # These are [day, unit], since a unit is made whole on each day apart.
        revenue = np.add.reduceat(prices[:, unit_buses(case)] * output_mw(schedule), starts)
        cost = np.add.reduceat(scheduled_cost(case, schedule), starts)
        switching_so_far = [switching_cost(case.thermal, schedule.on[:end]) for end in (*starts[1:], case.hours)]
        cost[:, thermal] += np.diff(switching_so_far, axis=0, prepend=0.0)
        reserve_revenue, uplift = np.zeros((2, *cost.shape))
        reserve_revenue[:, thermal] = np.add.reduceat(held, starts)
        if case.storage and schedule.storage_reserve_mw is not None:
            stored = np.einsum("kh,khu->hu", reserve_prices(schedule), schedule.storage_reserve_mw)
            reserve_revenue[:, -len(case.storage.names) :] = np.add.reduceat(stored, starts)
        uplift[:, thermal] = np.maximum(cost - revenue - reserve_revenue, 0.0)[:, thermal]
        self.revenue, self.cost, self.reserve_revenue, self.uplift = np.sum([revenue, cost, reserve_revenue, uplift], 1)

        self.energy_mwh = output_mw(schedule).sum(axis=0)
        self.generator_revenue = float(self.revenue[produces(case)].sum())
        # By product. It is from the requirements and not from the awards, so that each checks the other.
        self.reserve_payments = (reserve_prices(schedule) * (required_mw(case) - short_mw(case, schedule))).sum(axis=1)
        self.flow_mw = scheduled_flows(case, flow, schedule)
        self.congestion_rent = congestion_rent(case.network, prices, self.flow_mw, schedule.dc_line_mw)
        self._served_mw, buying = case.load_mw - schedule.shed_mw, ~produces(case)
        self._bus_payments = (prices * self._served_mw).sum(axis=0)
        np.subtract.at(self._bus_payments, unit_buses(case)[buying], self.revenue[buying])
        self.consumer_payments = float(self._bus_payments.sum())

    @cached_property
    def bill_by_zone(self) -> dict[str, float]:
        """Consumers pay for energy at their own buses, and for reserve and uplift by their share of the load."""
        shared = self.uplift.sum() + self.rule_payments + self.reserve_payments.sum()
        load_mwh = np.maximum(self._served_mw, 0.0).sum(axis=0)
        share = load_mwh / load_mwh.sum() if load_mwh.any() else np.full(len(load_mwh), 1 / len(load_mwh))
        return by_zone(self.case.network.bus_zones, self._bus_payments + shared * share)

    @property
    def bill(self) -> float:
        return sum(self.bill_by_zone.values())

    @cached_property
    def books(self) -> Books:
        ledger, schedule = np.zeros((len(account_names(self.case)), len(COLUMNS))), self.schedule
        units, dc_lines = np.split(ledger[:-1], [len(self.revenue)])
        units[:, DAY_AHEAD_MWH] = self.energy_mwh
        units[:, DAY_AHEAD_REVENUE] = self.revenue
        units[:, RESERVE_REVENUE] = self.reserve_revenue
        units[:, UPLIFT] = self.uplift
        spread = price_differences(self.case.network.dc_lines, schedule.prices_per_mwh)
        dc_lines[:, DAY_AHEAD_MWH] = schedule.dc_line_mw.sum(axis=0)
        dc_lines[:, DAY_AHEAD_REVENUE] = (schedule.dc_line_mw * spread).sum(axis=0)
        return Books(ledger, self.congestion_rent)


def real_time_books(day: ClearedDay, flow: PowerFlow, schedule: Schedule) -> Books:
    """Each deviation from the day-ahead schedule, at the real-time price."""
    case, found, prices = day.case, day.dispatch, day.dispatch.prices_per_mwh
    unit_mwh = (joined_mw(*found.outputs_mw) - output_mw(schedule)[day.hours]) / day.per_hour
    dc_line_mwh = (found.dc_line_mw - schedule.dc_line_mw[day.hours]) / day.per_hour
    path_mwh = (real_time_flows(day, flow) - scheduled_flows(case, flow, schedule)[day.hours]) / day.per_hour
    surplus_mwh = np.minimum(found.shed_mw, 0.0) / day.per_hour

    ledger = np.zeros((len(account_names(case)), len(COLUMNS)))
    ledger[:, DEVIATION_MWH] = [*unit_mwh.sum(axis=0), *dc_line_mwh.sum(axis=0), surplus_mwh.sum()]
    ledger[:, REAL_TIME_REVENUE] = [
        *(prices[:, unit_buses(case)] * unit_mwh).sum(axis=0),
        *(price_differences(case.network.dc_lines, prices) * dc_line_mwh).sum(axis=0),
        (prices * surplus_mwh).sum(),
    ]
    return Books(ledger, congestion_rent(case.network, prices, path_mwh, dc_line_mwh))


def congestion_rent(network: Network, prices: Floats, path_mwh: Floats, dc_line_mwh: Floats) -> float:
    """Each line buys at one end and sells at the other. It is not taken as payments less revenue, so it checks them."""
    carried = ((network, path_mwh[:, : len(network.branch_names)]), (network.dc_lines, dc_line_mwh))
    return float(sum((mwh * price_differences(lines, prices)).sum() for lines, mwh in carried))


def price_differences(lines: Network | DcLines, prices: Floats) -> Floats:
    """[period, line]"""
    return prices[:, lines.to_bus] - prices[:, lines.from_bus]


def by_zone(bus_zones: Sequence[str], values: Floats) -> dict[str, float]:
    zones, zone_of_bus = np.unique(bus_zones, return_inverse=True)
    return dict(zip(zones.tolist(), np.bincount(zone_of_bus, values).tolist()))


def unit_earnings(kinds: Sequence[str], ledger: Floats) -> float:
    """What price-sensitive load pays is in the consumers' bill, and what a DC line earns is in the rent."""
    sells = [kind not in ("demand", DC_LINE) for kind in kinds]
    return float(ledger[sells, DAY_AHEAD_REVENUE:].sum())


def ledger_rows(names: Sequence[str], kinds: Sequence[str], ledger: Floats) -> Iterator[list[Any]]:
    """Under `HEADER`. The surplus has a row only where there is one."""
    for name, kind, row in zip(names, kinds, (ledger + 0.0).tolist()):
        if kind != SURPLUS or any(row):
            yield [name, kind, *row, sum(row[DAY_AHEAD_REVENUE:])]
