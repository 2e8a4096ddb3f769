"""The CSV files of a run, as DataFrames."""

from contextlib import closing

import pandas as pd

from ..algorithm.workspace import Workspace
from ..errors import InputError
from ..formats.findings import quoted, suggestion
from ..formats.frames.export import time_index
from ..network import PowerFlow
from ..parallel import Pool
from ..storage.result import RunResult, schedule_sheets
from ..storage.sheets import RESERVE_SHEETS, STORAGE_SHEETS, Sheet, optional_sheet_names
from .congestion import congestion_sheet, scheduled_congestion
from .decision.costs import Comparison
from .decision.days import report_needs_days, with_day_figures
from .decision.files import DAYS, DECISION_SHEETS, DETERMINISTIC_COMMITMENT, decision_sheets
from .flows import flow_sheet
from .settlement.accounts import settle_run, settlement_sheets

HOURLY = ("commitment", "dispatch", "prices", "flows", DETERMINISTIC_COMMITMENT)
REAL_TIME = ("settlement_buses", "settlement_zones")
NAMES = (*HOURLY, "congestion", "settlement", "settlement_units", *REAL_TIME, *DECISION_SHEETS[1:])
OPTIONAL = dict.fromkeys(RESERVE_SHEETS, "reserves") | dict.fromkeys(STORAGE_SHEETS, "storage")  # and what each needs
TEXT = ("schedule", "unit", "kind", "product", "bus", "zone", "branch", "from_bus", "to_bus", "outage", "figure", "day")
WHOLE = ("on", "first_hour", "last_hour")


def result_table(result: RunResult, name: str) -> pd.DataFrame:
    if name not in (known := (*NAMES, *OPTIONAL, DAYS)):
        raise InputError(f"a result has no table {quoted(name)}{suggestion(str(name), known)}")
    if name in OPTIONAL and name not in optional_sheet_names(result.case):
        raise InputError(f"{result.case.name} has no {OPTIONAL[name]}, so its result has no {name}")
    if name in REAL_TIME and result.best.exposure is None:
        cause = "was solved with no worst case" if result.case.history else "has no history"
        raise InputError(f"{result.case.name} {cause}, so its result has no real-time part and no {name}")
    header, rows = _sheet(result, name)
    times = time_index(result.times)
    if name in HOURLY:
        return pd.DataFrame([row[1:] for row in rows], index=times, columns=header[1:])
    frame = pd.DataFrame(list(rows), columns=header)
    if "time" in frame:
        frame["time"] = times[[result.times.index(time) for time in frame["time"]]]
    words = [*TEXT, "time", "bill"]
    if name == "decision_units":
        words.append("change")
    return frame.astype({column: int if column in WHOLE else float for column in header if column not in words})


def frame_of(sheet: Sheet, *, by_time: bool = False) -> pd.DataFrame:
    """With `by_time` its first column becomes the index."""
    frame = pd.DataFrame(list(sheet.rows), columns=sheet.header)
    if not by_time:
        return frame
    times = tuple(frame.iloc[:, 0])
    return frame.iloc[:, 1:].set_axis(time_index(times) if "T" in times[0] or ":" not in times[0] else list(times))


def _sheet(result: RunResult, name: str) -> Sheet:
    case, schedule = result.case, result.best.schedule
    if name == "flows":
        return flow_sheet(case, PowerFlow(case.network), schedule)
    if name == "congestion":
        return congestion_sheet(case, scheduled_congestion(case, PowerFlow(case.network), schedule))
    if name in (*DECISION_SHEETS, DAYS):
        if name == DAYS or (name in ("decision_costs", "decision_bill") and report_needs_days(result)):
            with closing(Pool()) as pool:
                result = with_day_figures(result, pool)
        return decision_sheets(Comparison.of(result, PowerFlow(case.network)))[name]
    if name in (*HOURLY, *OPTIONAL):
        return schedule_sheets(result)[name]
    work = Workspace.prepare(case, result.settings, result.points)
    return settlement_sheets(case, settle_run(result, work))[name]
