"""What is worked out from a run's result, such as its accounts, and the result as Python users get it."""

from contextlib import closing
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..algorithm.state import Candidate
from ..algorithm.workspace import Workspace
from ..case import Case, Floats
from ..errors import InputError
from ..messages import quoted, suggestion
from ..network import PowerFlow
from ..parallel import Pool
from ..storage.files import write_atomically
from ..storage.history import history_sheet
from ..storage.result import RunResult, schedules_by_model
from ..storage.result import read_result as read_stored_result
from ..storage.sheets import Sheet, schedule_sheet_names, schedule_sheets, unit_kinds, unit_names, write_sheets
from ..uncertainty.outcomes import ClearedDay
from .congestion import Binding, binding_limits, flow_sheet, scheduled_flows
from .decision import RESERVES_FILE, Comparison, Hedge, report_needs_days, with_day_figures
from .settlement import DayAhead, by_zone, producer_surplus

if TYPE_CHECKING:
    from pandas import DataFrame


HOURLY = ("commitment", "dispatch", "prices", "flows", "commitment_deterministic")
REAL_TIME = ("settlement_buses", "settlement_zones")
OF_DAYS = ("decision_costs", "decision_bill")
NAMES = (
    *HOURLY,
    "congestion",
    "history",
    "settlement",
    "settlement_units",
    *REAL_TIME,
    "decision_units",
    "decision_hedge",
    *OF_DAYS,
)
OPTIONAL = {
    "reserve_prices": "reserves",
    "reserve_awards": "reserves",
    "storage_dispatch": "storage",
}  # what each needs
WORDS = ("time", "schedule", "unit", "kind", "product", "bus", "zone", "branch", "from_bus", "to_bus", "outage")
COUNTS = ("on", "first_hour", "last_hour")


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


class Analysis:
    """Each part is worked out when it is first asked for."""

    def __init__(self, result: RunResult) -> None:
        self.result, self.case, self.schedule = result, result.case, result.best.schedule
        self.flow = PowerFlow(result.case.network)

    @cached_property
    def work(self) -> Workspace:
        return Workspace.prepare(self.case, self.result.settings, self.result.points)

    @cached_property
    def accounts(self) -> dict[str, Accounts]:
        return settle_run(self.result, self.work)

    @cached_property
    def comparison(self) -> Comparison:
        return Comparison.of(self.result, self.flow)

    @cached_property
    def binding(self) -> list[Binding]:
        flow_mw, schedule = scheduled_flows(self.case, self.flow, self.schedule), self.schedule
        return binding_limits(self.flow, flow_mw, schedule.dc_line_mw, schedule.prices_per_mwh, outages=True)

    def flows(self) -> Sheet:
        flow_mw = scheduled_flows(self.case, self.flow, self.schedule)
        return flow_sheet(self.flow, self.case.times, flow_mw, self.schedule.dc_line_mw)

    def congestion(self) -> Sheet:
        rows = ([self.case.times[one.period], *one[1:-1]] for one in self.binding)
        return Sheet(["time", *Binding._fields[1:-1]], rows)

    def sheet(self, name: str) -> Sheet:
        if name in ("flows", "congestion"):
            return self.flows() if name == "flows" else self.congestion()
        if name == "history":
            return history_sheet(self.result.history, self.result.history_counts)
        if name.startswith("settlement"):
            return settlement_sheets(self.case, self.accounts)[name]
        if name.startswith("decision") or name == "commitment_deterministic":
            return self.comparison.sheets()[name]
        return schedule_sheets(self.case, self.schedule)[name]

    def write(self, folder: Path) -> None:
        """The files of the settlement, the flows and the decision."""
        write_sheets(folder, settlement_sheets(self.case, self.accounts))
        write_sheets(folder, {"flows": self.flows(), "congestion": self.congestion()})
        if self.result.settings.model != "deterministic":
            write_sheets(folder, self.comparison.sheets())
            write_atomically(folder / RESERVES_FILE, Hedge.of(self.result).toml().encode())


class Result(RunResult):
    def table(self, name: str) -> "DataFrame":
        """A CSV file of the run, by its name without the extension. It is worked out anew, and needs no folder."""
        if name not in (known := (*NAMES, *OPTIONAL, "decision_days")):
            raise InputError(f"a result has no table {quoted(name)}{suggestion(str(name), known)}")
        if name in OPTIONAL and name not in schedule_sheet_names(self.case):
            raise InputError(f"{self.case.name} has no {OPTIONAL[name]}, so its result has no {name}")
        if name in REAL_TIME and self.best.exposure is None:
            cause = "was solved with no worst case" if self.case.history else "has no history"
            raise InputError(f"{self.case.name} {cause}, so its result has no real-time part and no {name}")
        result: RunResult = self
        if name == "decision_days" or (name in OF_DAYS and report_needs_days(self)):
            with closing(Pool()) as pool:
                result = with_day_figures(self, pool)
        frame = frame_of(Analysis(result).sheet(name), by_time=name in HOURLY)
        if name in HOURLY:
            return frame
        if "time" in frame:
            frame["time"] = _time_index(self.times)[[self.times.index(time) for time in frame["time"]]]
        words = (*WORDS, "change") if name == "decision_units" else (*WORDS, "figure", "day")
        return frame.astype({column: int if column in COUNTS else float for column in frame if column not in words})


def read_result(source: str | PathLike[str]) -> Result:
    """From a run's folder or its `result.h5`."""
    return Result(**vars(read_stored_result(source)))


def frame_of(sheet: Sheet, *, by_time: bool = False) -> "DataFrame":
    """With `by_time` its first column becomes the index."""
    from pandas import DataFrame  # it is slow to load

    frame = DataFrame(list(sheet.rows), columns=sheet.header)
    return frame.iloc[:, 1:].set_axis(_time_index(tuple(frame.iloc[:, 0]))) if by_time else frame


def _time_index(times: tuple[str, ...]) -> Any:
    """Periods within hours that have no date keep their labels."""
    from ..formats.frames.export import time_index

    return time_index(times) if "T" in times[0] or ":" not in times[0] else list(times)
