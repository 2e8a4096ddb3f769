"""The decision's tables, for a run's folder and for `Result.table`."""

from pathlib import Path

from ...storage.files import write_atomically, write_csv
from ...storage.sheets import Sheet
from .costs import Comparison
from .hedge import Hedge, unit_changes

DETERMINISTIC_COMMITMENT, DAYS, RESERVES_FILE = "commitment_deterministic", "decision_days", "hedge_reserves.toml"
DECISION_SHEETS = (DETERMINISTIC_COMMITMENT, "decision_units", "decision_hedge", "decision_costs", "decision_bill")


def decision_sheets(comparison: Comparison) -> dict[str, Sheet]:
    result = comparison.result
    commitment = Sheet.hourly(result.times, result.case.thermal.names, result.deterministic.schedule.on.astype(int))
    changes = (commitment, unit_changes(result), Hedge.of(result).sheet())
    sheets = dict(zip(DECISION_SHEETS, (*changes, comparison.costs_sheet(), comparison.bill_sheet())))
    return sheets | ({DAYS: comparison.days_sheet()} if comparison.own.by_day else {})


def write_decision(comparison: Comparison, folder: Path) -> None:
    for name, sheet in decision_sheets(comparison).items():
        write_csv(folder / f"{name}.csv", *sheet)
    write_atomically(folder / RESERVES_FILE, Hedge.of(comparison.result).toml().encode())
