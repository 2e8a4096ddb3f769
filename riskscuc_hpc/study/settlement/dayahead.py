"""The day-ahead market's accounts, at the prices of the pricing run."""

from dataclasses import dataclass

import numpy as np

from ...case import Case, DcLines, Floats, Network, Schedule
from ...case.local_time import day_starts
from ...dayahead.startups import switching_cost
from ...network import PowerFlow
from ...storage.outputs import output_mw, unit_buses
from ...storage.sheets import required_mw, short_mw
from ...uncertainty.outcomes import zones_of
from ..flows import scheduled_flows
from .production import produces, scheduled_cost


@dataclass(frozen=True)
class DayAhead:
    """Dollars over all hours. Arrays run over all units. Payments and revenue are for energy, unless named otherwise."""

    consumer_payments: float
    generator_revenue: float
    congestion_rent: float
    energy_mwh: Floats
    revenue: Floats
    cost: Floats
    uplift: Floats  # what makes a committed unit whole on each day
    # Both are None where an earlier release stored no reserve prices.
    reserve_payments: Floats | None  # [reserve product], by consumers
    reserve_revenue: Floats | None
    rule_payments: float = 0.0  # by consumers, for the reserve of a reserve rule


def settle_day_ahead(case: Case, flow: PowerFlow, schedule: Schedule) -> DayAhead:
    prices, output, selling = schedule.prices_per_mwh, output_mw(schedule), produces(case)
    served, thermal, starts = case.load_mw - schedule.shed_mw, slice(len(case.thermal.names)), day_starts(case.times)
    revenue = np.add.reduceat(prices[:, unit_buses(case)] * output, starts)  # these three are [day, unit]
    cost = np.add.reduceat(scheduled_cost(case, schedule, np.arange(case.hours)), starts)
    reserve_payments, reserve_revenue = None, np.zeros(cost.shape)
    so_far = [switching_cost(case.thermal, schedule.on[:end]) for end in (*starts[1:], case.hours)]
    cost[:, thermal] += np.diff(so_far, axis=0, prepend=0.0)
    if (reserve_prices := schedule.reserve_prices_per_mwh) is not None:
        # From the requirements and not from the awards, so that each checks the other.
        reserve_payments = (reserve_prices * (required_mw(case) - short_mw(case, schedule))).sum(axis=1)
        reserve_revenue[:, thermal] = np.add.reduceat(
            np.einsum("kh,khu->hu", reserve_prices, schedule.reserve_mw), starts
        )
    rule_payments = 0.0
    if schedule.rule_prices_per_mwh is not None and schedule.rule_reserve_mw is not None:
        earned = schedule.rule_prices_per_mwh[:, None] * schedule.rule_reserve_mw
        reserve_revenue[:, thermal] += np.add.reduceat(earned, starts)
        rule_payments = float(earned.sum())
    uplift = np.zeros(cost.shape[1])
    uplift[thermal] = np.maximum(cost - revenue - reserve_revenue, 0.0).sum(axis=0)[thermal]
    revenue, cost, reserve_revenue = (by_day.sum(axis=0) for by_day in (revenue, cost, reserve_revenue))
    return DayAhead(
        consumer_payments=float((prices * served).sum() - revenue[~selling].sum()),
        generator_revenue=float(revenue[selling].sum()),
        congestion_rent=congestion_rent(
            case.network, prices, scheduled_flows(case, flow, schedule), schedule.dc_line_mw
        ),
        energy_mwh=output.sum(axis=0),
        revenue=revenue,
        cost=cost,
        uplift=uplift,
        reserve_payments=reserve_payments,
        reserve_revenue=None if reserve_prices is None else reserve_revenue,
        rule_payments=rule_payments,
    )


def bill_by_zone(case: Case, flow: PowerFlow, schedule: Schedule) -> dict[str, float]:
    """What consumers pay day-ahead: energy at their own buses, and reserve and uplift by their share of the load."""
    day, (zones, zone_of_bus) = settle_day_ahead(case, flow, schedule), zones_of(case)
    served_mw, buying = case.load_mw - schedule.shed_mw, ~produces(case)
    energy = (schedule.prices_per_mwh * served_mw).sum(axis=0)
    np.subtract.at(energy, unit_buses(case)[buying], day.revenue[buying])
    shared = (
        day.uplift.sum() + day.rule_payments + (0.0 if day.reserve_payments is None else day.reserve_payments.sum())
    )
    load_mwh = np.maximum(served_mw, 0.0).sum(axis=0)
    share = load_mwh / load_mwh.sum() if load_mwh.any() else np.full(len(load_mwh), 1 / len(load_mwh))
    return dict(zip(zones, np.bincount(zone_of_bus, energy + shared * share).tolist()))


def congestion_rent(network: Network, prices: Floats, path_mwh: Floats, dc_line_mwh: Floats) -> float:
    """Each line buys at one end and sells at the other. It is not taken as payments less revenue, so it checks them."""
    carried = ((network, path_mwh[:, : len(network.branch_names)]), (network.dc_lines, dc_line_mwh))
    return float(sum((mwh * price_differences(lines, prices)).sum() for lines, mwh in carried))


def price_differences(lines: Network | DcLines, prices: Floats) -> Floats:
    """[period, line]"""
    return prices[:, lines.to_bus] - prices[:, lines.from_bus]
