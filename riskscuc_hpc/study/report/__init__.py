"""Self-contained pages for a run, an evaluation and a sweep."""

from pathlib import Path

from ...storage.result import Result
from ..sweep.outcomes import read_outcomes
from ..sweep.tables import sweep_tables


def write_run_report(result: Result, folder: Path) -> None: ...


def write_sweep_report(folder: Path) -> None:
    (folder / "tables").mkdir(exist_ok=True)
    for table in sweep_tables(read_outcomes(folder)):
        table.write(folder / "tables")
