"""What each unit earns in both markets over a whole day, and the congestion rent that closes the books.

A ledger is an array [account, column]. The accounts are the units, the DC lines, and last the surplus: output that
real time cannot back down and nobody takes, which is settled as a unit that absorbs it.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...case import Case, Floats, Schedule
from ...market import Realisation, RealTimeDispatch
from ...network import PowerFlow
from ...storage.outputs import joined_mw, output_mw, unit_buses, unit_kinds, unit_names
from ..flows import path_flows, scheduled_flows
from .dayahead import congestion_rent, price_differences, settle_day_ahead

COLUMNS = ("day_ahead_mwh", "deviation_mwh", "day_ahead_revenue", "reserve_revenue", "uplift", "real_time_revenue")
DAY_AHEAD_MWH, DEVIATION_MWH, DAY_AHEAD_REVENUE, RESERVE_REVENUE, UPLIFT, REAL_TIME_REVENUE = range(len(COLUMNS))
HEADER = ("unit", "kind", *COLUMNS, "earnings")
DC_LINE = "dc_line"
SURPLUS = "surplus"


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


def day_ahead_books(case: Case, flow: PowerFlow, schedule: Schedule) -> Books:
    day = settle_day_ahead(case, flow, schedule)
    ledger = np.zeros((len(account_names(case)), len(COLUMNS)))
    units, dc_lines = np.split(ledger[:-1], [len(day.revenue)])
    units[:, DAY_AHEAD_MWH] = day.energy_mwh
    units[:, DAY_AHEAD_REVENUE] = day.revenue
    units[:, UPLIFT] = day.uplift
    if day.reserve_revenue is not None:
        units[:, RESERVE_REVENUE] = day.reserve_revenue
    dc_lines[:, DAY_AHEAD_MWH] = schedule.dc_line_mw.sum(axis=0)
    spread = price_differences(case.network.dc_lines, schedule.prices_per_mwh)
    dc_lines[:, DAY_AHEAD_REVENUE] = (schedule.dc_line_mw * spread).sum(axis=0)
    return Books(ledger, day.congestion_rent)


def real_time_books(
    case: Case, flow: PowerFlow, schedule: Schedule, day: Realisation, found: RealTimeDispatch
) -> Books:
    """Each deviation from the day-ahead schedule, at the real-time price."""
    per_hour = len(day.load_mw) // case.hours
    prices = found.prices_per_mwh

    def deviation(real_time_mw: Floats, day_ahead_mw: Floats) -> Floats:
        return (real_time_mw - day_ahead_mw.repeat(per_hour, axis=0)) / per_hour

    unit_mw = joined_mw(*found.outputs_mw)
    unit_mwh = deviation(unit_mw, output_mw(schedule))
    dc_line_mwh = deviation(found.dc_line_mw, schedule.dc_line_mw)
    surplus_mwh = np.minimum(found.shed_mw, 0.0) / per_hour
    path_mw = path_flows(case, flow, day.load_mw - found.shed_mw, unit_mw, found.dc_line_mw)
    path_mwh = deviation(path_mw, scheduled_flows(case, flow, schedule))

    ledger = np.zeros((len(account_names(case)), len(COLUMNS)))
    ledger[:, DEVIATION_MWH] = [*unit_mwh.sum(axis=0), *dc_line_mwh.sum(axis=0), surplus_mwh.sum()]
    ledger[:, REAL_TIME_REVENUE] = [
        *(prices[:, unit_buses(case)] * unit_mwh).sum(axis=0),
        *(price_differences(case.network.dc_lines, prices) * dc_line_mwh).sum(axis=0),
        (prices * surplus_mwh).sum(),
    ]
    return Books(ledger, congestion_rent(case.network, prices, path_mwh, dc_line_mwh))


def unit_earnings(kinds: Sequence[str], ledger: Floats) -> float:
    """What price-sensitive load pays is in the consumers' bill, and what a DC line earns is in the rent."""
    sells = [kind not in ("demand", DC_LINE) for kind in kinds]
    return float(ledger[sells, DAY_AHEAD_REVENUE:].sum())


def ledger_rows(names: Sequence[str], kinds: Sequence[str], ledger: Floats) -> Iterator[list[Any]]:
    """Under `HEADER`. The surplus has a row only where there is one."""
    for name, kind, row in zip(names, kinds, (ledger + 0.0).tolist()):
        if kind != SURPLUS or any(row):
            yield [name, kind, *row, sum(row[DAY_AHEAD_REVENUE:])]
