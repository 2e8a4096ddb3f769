"""What a solve prints at its end: the overview of its page, and what to open next."""

from pathlib import Path

from ..storage.claiming import REPORT
from ..storage.result import RunResult
from ..study.report.overview import run_overview
from ..study.result import Analysis


def closing_table(result: RunResult, folder: Path | None = None) -> str:
    next_step = f"The schedule is {folder / 'commitment.csv'}." if folder else ""
    if folder and (folder / REPORT).exists():
        shows = (
            "prices, flows and settlement" if result.settings.model == "deterministic" else "every change, and who pays"
        )
        next_step += f" Open {REPORT} beside it for {shows}."
    return run_overview(Analysis(result).comparison, next_step).on_screen()
