"""One cleared day, as tables with a row for each real-time period, or for each unit."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ...case import Case, Floats
from ...market import Realisation, RealTimeDispatch
from ...network import PowerFlow
from ...storage.files import write_csv, writing
from ...storage.outputs import joined_mw, unit_names
from ...storage.sheets import Sheet
from ..flows import named_flows, path_flows
from ..settlement.ledger import HEADER, Books, account_kinds, account_names, ledger_rows

BY_TIME = tuple(f"realtime_{name}" for name in ("totals", "dispatch", "prices", "flows", "storage_levels"))
SETTLEMENT = "realtime_settlement"
NAMES = (*BY_TIME, "realtime_reserves", SETTLEMENT)
BOTH_WAYS_MW = 1e-4


def period_times(case: Case, per_hour: int) -> list[str]:
    if per_hour == 1:
        return list(case.times)
    steps = [(time, 60 // per_hour * period) for time in case.times for period in range(per_hour)]
    if "T" not in case.times[0]:
        return [f"{time}:{minute:02}" for time, minute in steps]
    return [
        (datetime.fromisoformat(time) + timedelta(minutes=minute)).isoformat(timespec="minutes")
        for time, minute in steps
    ]


def realtime_sheets(case: Case, flow: PowerFlow, served: Realisation, found: RealTimeDispatch) -> dict[str, Sheet]:
    per_hour = len(served.load_mw) // case.hours
    times, unit_mw = period_times(case, per_hour), joined_mw(*found.outputs_mw)
    flow_mw = path_flows(case, flow, served.load_mw - found.shed_mw, unit_mw, found.dc_line_mw)
    totals = {
        "forecast_load_mw": case.load_mw.sum(axis=1).repeat(per_hour),
        "load_mw": served.load_mw.sum(axis=1),
        "available_change_mw": (served.available_mw - case.profiled.max_mw.repeat(per_hour, axis=0)).sum(axis=1),
        "fast_start_mw": found.fast_mw.sum(axis=1),
        "unmet_load_mw": np.maximum(found.shed_mw, 0.0).sum(axis=1),
        "surplus_mw": np.maximum(-found.shed_mw, 0.0).sum(axis=1),
        "mean_price": load_weighted(found.prices_per_mwh, served.load_mw),
        "highest_price": found.prices_per_mwh.max(axis=1),
        "exposure": found.exposure,
    }
    sheets = {
        "totals": Sheet.hourly(times, list(totals), np.column_stack(list(totals.values()))),
        "dispatch": Sheet.hourly(times, unit_names(case), unit_mw),
        "prices": Sheet.hourly(times, case.network.bus_names, found.prices_per_mwh),
        "flows": Sheet.hourly(times, *named_flows(case, flow, flow_mw, found.dc_line_mw)),
    }
    if case.storage:
        sheets["storage_levels"] = Sheet.hourly(case.times, case.storage.names, found.level_mwh)
    if case.hold_reserves and case.reserves:
        products, amounts = [one.name for one in case.reserves], (found.reserve_prices_per_mwh, found.reserve_short_mw)
        sheets["reserves"] = Sheet.by_hour_and("product", times, products, price=amounts[0], short_mw=amounts[1])
    return {f"realtime_{name}": sheet for name, sheet in sheets.items()}


def settlement_sheet(case: Case, books: Books) -> Sheet:
    return Sheet(HEADER, ledger_rows(account_names(case), account_kinds(case), books.ledger))


def write_realtime_tables(folder: Path, sheets: dict[str, Sheet]) -> None:
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    for name, sheet in sheets.items():
        write_csv(folder / f"{name}.csv", *sheet)


def load_weighted(prices: Floats, load_mw: Floats) -> Floats:
    """[period]. A bus with no load needs no price, and a period with none has the mean over buses."""
    weights = np.maximum(load_mw, 0.0)
    weights[~weights.any(axis=1)] = 1.0
    return np.where(weights > 0, prices * weights, 0.0).sum(axis=1) / weights.sum(axis=1)


def both_ways_mwh(case: Case, found: RealTimeDispatch) -> float:
    """What one-way storage charged and discharged at once. Real time is an LP, so it cannot bar that."""
    if case.storage is None:
        return 0.0
    per_hour = len(found.charge_mw) // case.hours
    burns = case.storage.one_way & (case.storage.charge_efficiency * case.storage.discharge_efficiency < 1)
    both_mw = np.minimum(found.charge_mw, found.discharge_mw) * burns.repeat(per_hour, axis=0)
    return float(both_mw[both_mw > BOTH_WAYS_MW].sum() / per_hour)
