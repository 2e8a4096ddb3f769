"""A run's result, and the files it is written as."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from ..algorithm.settings import Settings
from ..algorithm.state import Candidate, relative_gap
from ..case import Bools, Case, Floats, Ints
from ..errors import InputError
from .container import pack, unpack
from .files import remove_files, write_atomically, write_json
from .history import history_sheet
from .migration import migrated, with_reserve_prices
from .sheets import output_mw, schedule_sheet_names, schedule_sheets, unit_names, write_sheets
from .tree import flatten, restore

VERSION = 5
RESULT_FILES = ("result.h5", "commitment.csv", "dispatch.csv", "prices.csv", "history.csv", "summary.json")
FLOW_FILES = ("flows.csv", "congestion.csv")  # written with the report
FIXED_HOURS = "follow the baseline outside the free hours"  # as `bound_scope` says it


@dataclass(frozen=True, eq=False)
class RunResult:
    """`summary` and the properties are public, through `Result`. The other fields are the package's own."""

    summary: dict[str, Any]
    case: Case
    settings: Settings
    best: Candidate
    deterministic: Candidate
    history: Floats  # [sample, (seconds, objective, bound, cuts, DCOPFs)]
    limits: Ints  # [monitored limit, (hour, branch, direction, outage)]
    points: Floats | None = None  # the adaptive grid, as the run left it
    history_counts: Floats | None = None  # [sample, the rest of a `Sample`]

    @property
    def status(self) -> str:
        return self.summary["status"]

    @property
    def objective(self) -> float:
        return self.summary["objective"]

    @property
    def day_ahead_cost(self) -> float:
        return self.summary["day_ahead_cost"]

    @property
    def exposure(self) -> float | None:
        return self.summary["exposure"]

    @property
    def lower_bound(self) -> float:
        return self.summary["lower_bound"]

    @property
    def gap(self) -> float:
        return self.summary["gap"]

    @property
    def whole_day_bound(self) -> float:
        """It holds with every hour free."""
        return self.summary["whole_day_bound"]

    @property
    def whole_day_gap(self) -> float:
        return relative_gap(self.objective, self.whole_day_bound)

    @property
    def certified(self) -> bool:
        return self.summary["certified"]

    @property
    def times(self) -> tuple[str, ...]:
        return self.case.times

    @property
    def unit_names(self) -> tuple[str, ...]:
        """The thermal units, then the profiled ones, then storage."""
        return unit_names(self.case)

    @property
    def bus_names(self) -> tuple[str, ...]:
        return self.case.network.bus_names

    @property
    def commitment(self) -> Bools:
        """[hour, thermal unit]"""
        return self.best.schedule.on

    @property
    def dispatch_mw(self) -> Floats:
        """[hour, unit]; storage's is its discharge less its charge"""
        return output_mw(self.best.schedule)

    @property
    def prices_per_mwh(self) -> Floats:
        """[hour, bus], day-ahead"""
        return self.best.schedule.prices_per_mwh


def schedules_by_model(result: RunResult) -> dict[str, Candidate]:
    """The run's own, and then the deterministic one if that is another model's."""
    candidates = {result.settings.model: result.best}
    candidates.setdefault("deterministic", result.deterministic)
    return candidates


def result_files(case: Case) -> tuple[str, ...]:
    return tuple(dict.fromkeys((*RESULT_FILES, *(f"{name}.csv" for name in schedule_sheet_names(case)))))


def has_its_files(result: RunResult, folder: Path) -> bool:
    """A result that has no counts was written with no history.csv."""
    missing = {name for name in result_files(result.case) if not (folder / name).exists()}
    return not missing or (missing == {"history.csv"} and result.history_counts is None)


def has_fixed_hours(result: RunResult) -> bool:
    return FIXED_HOURS in result.summary["bound_scope"]


def write_result(result: RunResult, folder: Path) -> None:
    remove_files(folder, "summary.json")  # a kill must not leave it beside another schedule's tables
    write_sheets(folder, schedule_sheets(result.case, result.best.schedule))
    write_history(result, folder)
    write_json(folder / "summary.json", result.summary)
    write_result_file(result, folder)  # last, so that one which matches its checkpoint vouches for the others


def write_history(result: RunResult, folder: Path) -> None:
    write_sheets(folder, {"history": history_sheet(result.history, result.history_counts)})


def write_result_file(result: RunResult, folder: Path) -> None:
    write_atomically(folder / "result.h5", pack("result", VERSION, flatten(result, "result")))


def read_result(source: str | PathLike[str]) -> RunResult:
    """From a run's folder or its `result.h5`."""
    path = Path(source)
    if path.is_dir():
        path /= "result.h5"
        if not path.exists():
            raise InputError(f"{path.parent} holds no result.h5; give the --out folder of a run that has written one")
    result = restore(RunResult, migrated("result", unpack(path, "result", VERSION)), "result")
    best, deterministic = (with_reserve_prices(result.case, one) for one in (result.best, result.deterministic))
    return replace(result, best=best, deterministic=deterministic)
