"""Both markets' accounts for the schedules of a run, and their files."""

from typing import Any, NamedTuple

import numpy as np

from ...algorithm.state import Candidate
from ...algorithm.workspace import Workspace
from ...case import Case, Floats
from ...storage.result import RunResult, schedules_by_model
from ...storage.sheets import Sheet, unit_kinds, unit_names
from ...uncertainty.outcomes import ClearedDay
from .books import DayAhead, by_zone, producer_surplus


class RealTimeAccounts(NamedTuple):
    """At the schedule's own worst grid point."""

    day: ClearedDay  # in the critical hours
    prices_per_mwh: Floats  # [critical hour, bus], the mean over the hour's periods
    exposure: Floats  # [critical hour, bus]
    producer_surplus: Floats  # [unit]


class Accounts(NamedTuple):
    candidate: Candidate
    day_ahead: DayAhead
    real_time: RealTimeAccounts | None  # None where no worst case was sought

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
        if day_ahead.case.reserves:
            totals["reserve_payments"] = float(day_ahead.reserve_payments.sum())
            totals["reserve_revenue"] = float(day_ahead.reserve_revenue.sum())
        if day_ahead.rule_payments:
            totals["rule_payments"] = day_ahead.rule_payments
        return totals


def settle_run(result: RunResult, work: Workspace) -> dict[str, Accounts]:
    """The run's schedule and the deterministic one, by model."""
    return {
        model: Accounts(one, DayAhead(work.case, work.flow, one.schedule), _settle_real_time(work, one))
        for model, one in schedules_by_model(result).items()
    }


def _settle_real_time(work: Workspace, candidate: Candidate) -> RealTimeAccounts | None:
    if candidate.exposure is None:
        return None
    adversary, on, point = work.adversary, candidate.schedule.on, candidate.exposure.point
    day = ClearedDay(work.case, adversary.hours, adversary.scenario(point), adversary.dispatch(on, point))
    by_hour = (len(work.case.critical_hours), day.per_hour, -1)
    prices, exposure = day.dispatch.prices_per_mwh.reshape(by_hour), day.bus_exposure.reshape(by_hour)
    surplus = producer_surplus(day, candidate.schedule).sum(axis=0)
    return RealTimeAccounts(day, prices.mean(axis=1), exposure.sum(axis=1), surplus)


def settlement_sheets(case: Case, accounts: dict[str, Accounts]) -> dict[str, Sheet]:
    totals = {model: one.totals() for model, one in accounts.items()}
    names = list(dict.fromkeys(name for row in totals.values() for name in row))
    of_units = ["energy_mwh", "revenue", "cost", "uplift", "producer_surplus"]
    if case.reserves:
        of_units.append("reserve_revenue")
    buses, zones, units = case.network.bus_names, case.network.bus_zones, unit_names(case)
    unit_rows, bus_rows, zone_rows = list[Any](), list[Any](), list[Any]()
    for model, (candidate, day, real_time) in accounts.items():
        surplus = real_time.producer_surplus if real_time else np.full(len(units), None)
        columns = [day.energy_mwh, day.revenue, day.cost, day.uplift, surplus, day.reserve_revenue]
        unit_rows += [[model, *row] for row in zip(units, unit_kinds(case), *columns[: len(of_units)])]
        if real_time:
            zone_rows += [[model, *row] for row in by_zone(zones, real_time.exposure.sum(axis=0)).items()]
            for hour, prices, exposure in zip(case.critical_hours, real_time.prices_per_mwh, real_time.exposure):
                by_bus = zip(buses, zones, candidate.schedule.prices_per_mwh[hour], prices, exposure)
                bus_rows += [[model, case.times[hour], *row] for row in by_bus]
    rows = [[model, *(row.get(name, 0.0) for name in names)] for model, row in totals.items()]
    sheets = {
        "settlement": Sheet(["schedule", *names], rows),
        "settlement_units": Sheet(["schedule", "unit", "kind", *of_units], unit_rows),
    }
    if bus_rows:
        header = ["schedule", "time", "bus", "zone", "day_ahead_price", "real_time_price", "exposure"]
        sheets["settlement_buses"] = Sheet(header, bus_rows)
        sheets["settlement_zones"] = Sheet(["schedule", "zone", "exposure"], zone_rows)
    return sheets
