"""What is worked out from a run's result, and the result as Python users get it."""

from contextlib import closing
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..algorithm.workspace import Workspace
from ..errors import InputError
from ..messages import quoted, suggestion
from ..network import PowerFlow
from ..parallel import Pool
from ..storage.files import write_atomically
from ..storage.result import RunResult
from ..storage.result import read_result as read_stored_result
from ..storage.sheets import Sheet, schedule_sheet_names, schedule_sheets, write_sheets
from .congestion import Binding, binding_limits, flow_sheet, scheduled_flows
from .decision.comparison import RESERVES_FILE, Comparison, Hedge
from .decision.days import report_needs_days, with_day_figures
from .settlement.accounts import Accounts, settle_run, settlement_sheets

if TYPE_CHECKING:
    from pandas import DataFrame


HOURLY = ("commitment", "dispatch", "prices", "flows", "commitment_deterministic")
REAL_TIME = ("settlement_buses", "settlement_zones")
OF_DAYS = ("decision_costs", "decision_bill")
NAMES = (
    *HOURLY,
    "congestion",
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
