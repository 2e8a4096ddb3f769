"""Both markets' accounts for the schedules of a run, and their files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...algorithm.state import Candidate
from ...algorithm.workspace import Workspace
from ...case import Case, Floats
from ...storage.files import write_csv
from ...storage.outputs import unit_kinds, unit_names
from ...storage.result import RunResult
from ...storage.sheets import Sheet
from .dayahead import DayAhead, settle_day_ahead
from .production import producer_surplus


@dataclass(frozen=True)
class RealTimeAccounts:
    """At the schedule's own worst grid point."""

    prices_per_mwh: Floats  # [critical hour, bus], the mean over the hour's periods
    exposure: Floats  # [critical hour, bus]
    producer_surplus: Floats  # [unit]


@dataclass(frozen=True)
class Accounts:
    candidate: Candidate
    day_ahead: DayAhead
    real_time: RealTimeAccounts | None  # None where the case has no history

    def totals(self) -> dict[str, float | None]:
        day_ahead, real_time = self.day_ahead, self.real_time
        totals = {
            "day_ahead_cost": self.candidate.schedule.cost,
            "consumer_payments": day_ahead.consumer_payments,
            "generator_revenue": day_ahead.generator_revenue,
            "congestion_rent": day_ahead.congestion_rent,
            "uplift": float(day_ahead.uplift.sum()),
            "exposure": float(real_time.exposure.sum()) if real_time else None,
            "producer_surplus": float(real_time.producer_surplus.sum()) if real_time else None,
        }
        if len(self.candidate.schedule.reserve_mw):
            for name in ("reserve_payments", "reserve_revenue"):
                amounts = getattr(day_ahead, name)
                totals[name] = None if amounts is None else float(amounts.sum())
        return totals


def settle_run(result: RunResult, work: Workspace) -> dict[str, Accounts]:
    """The run's schedule and the deterministic one, by model."""
    candidates = {result.settings.model: result.best}
    candidates.setdefault("deterministic", result.deterministic)
    return {
        model: Accounts(one, settle_day_ahead(work.case, work.flow, one.schedule), _settle_real_time(work, one))
        for model, one in candidates.items()
    }


def _settle_real_time(work: Workspace, candidate: Candidate) -> RealTimeAccounts | None:
    if candidate.exposure is None:
        return None
    adversary, point, schedule = work.adversary, candidate.exposure.point, candidate.schedule
    dispatch = adversary.dispatch(schedule.on, point)
    prices, outputs = dispatch.prices_per_mwh, dispatch.outputs_mw
    by_hour = (len(work.case.critical_hours), -1, prices.shape[1])
    return RealTimeAccounts(
        prices.reshape(by_hour).mean(axis=1),
        (prices * adversary.scenario(point).exposed_mw).reshape(by_hour).mean(axis=1),
        producer_surplus(work.case, schedule, adversary.hours, prices, *outputs).sum(axis=0) * adversary.window.step_h,
    )


def by_zone(bus_zones: Sequence[str], values: Floats) -> dict[str, float]:
    zones, zone_of_bus = np.unique(bus_zones, return_inverse=True)
    return dict(zip(zones.tolist(), np.bincount(zone_of_bus, values).tolist()))


def write_settlement(case: Case, accounts: dict[str, Accounts], folder: Path) -> None:
    for name, sheet in settlement_sheets(case, accounts).items():
        write_csv(folder / f"{name}.csv", *sheet)


def settlement_sheets(case: Case, accounts: dict[str, Accounts]) -> dict[str, Sheet]:
    totals = {model: one.totals() for model, one in accounts.items()}
    sheets = {
        "settlement": Sheet(
            ["schedule", *next(iter(totals.values()))], ([model, *row.values()] for model, row in totals.items())
        ),
        "settlement_units": Sheet(
            ["schedule", "unit", "kind", "energy_mwh", "revenue", "cost", "uplift", "producer_surplus"]
            + ["reserve_revenue"] * bool(case.reserves),
            _unit_rows(case, accounts),
        ),
    }
    real_time = {model: one.real_time for model, one in accounts.items() if one.real_time}
    if not real_time:
        return sheets
    names, zones = case.network.bus_names, case.network.bus_zones
    sheets["settlement_buses"] = Sheet(
        ["schedule", "time", "bus", "zone", "day_ahead_price", "real_time_price", "exposure"],
        (
            [model, case.times[hour], *row]
            for model, part in real_time.items()
            for hour, prices, exposure in zip(case.critical_hours, part.prices_per_mwh, part.exposure)
            for row in zip(names, zones, accounts[model].candidate.schedule.prices_per_mwh[hour], prices, exposure)
        ),
    )
    sheets["settlement_zones"] = Sheet(
        ["schedule", "zone", "exposure"],
        ([model, *row] for model, part in real_time.items() for row in by_zone(zones, part.exposure.sum(0)).items()),
    )
    return sheets


def _unit_rows(case: Case, accounts: dict[str, Accounts]) -> Iterator[list[Any]]:
    names = unit_names(case)
    for model, one in accounts.items():
        day, blank = one.day_ahead, np.full(len(names), None)
        columns = [day.energy_mwh, day.revenue, day.cost, day.uplift]
        columns.append(one.real_time.producer_surplus if one.real_time else blank)
        if case.reserves:
            columns.append(blank if day.reserve_revenue is None else day.reserve_revenue)
        for row in zip(names, unit_kinds(case), *columns):
            yield [model, *row]
