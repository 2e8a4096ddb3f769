"""Self-contained pages for runs and studies. Figures are saved as SVG, and on request as PDF."""

from pathlib import Path

from ...algorithm.workspace import Workspace
from ...storage.files import write_csv, writing
from ...storage.result import RunResult
from ..backtest.folder import read_finished
from ..backtest.records import Finished
from ..backtest.summary import summarise
from ..backtest.tables import backtest_tables
from ..congestion import congestion_sheet, scheduled_congestion
from ..decision.costs import Comparison
from ..decision.files import write_decision
from ..flows import flow_sheet
from ..outofsample.evaluation import Evaluation
from ..outofsample.files import RECORD, read_evaluation
from ..outofsample.wording import description
from ..page import Section
from ..settlement.accounts import settle_run, write_settlement
from ..sweep.outcomes import Solved, read_outcomes
from ..sweep.tables import sweep_tables
from ..table import ReportTable
from .backtest_page import backtest_page
from .evaluation_page import evaluation_page, evaluation_parts
from .run_page import run_page
from .style import drawing
from .sweep_page import sweep_page


def write_run_report(result: RunResult, folder: Path, *, pdf: bool = False) -> None:
    """With the files of the decision, settlement and flows. The page takes in the run's `evaluations/`."""
    work = Workspace.prepare(result.case, result.settings, result.points)
    accounts = settle_run(result, work)
    write_settlement(result.case, accounts, folder)
    if result.settings.model != "deterministic":
        write_decision(Comparison.of(result, work.flow), folder)
    lines = scheduled_congestion(result.case, work.flow, result.best.schedule)
    write_csv(folder / "flows.csv", *flow_sheet(result.case, work.flow, result.best.schedule))
    write_csv(folder / "congestion.csv", *congestion_sheet(result.case, lines))
    with drawing():
        page = run_page(result, work, accounts, lines)
        for record in sorted(folder.glob(f"evaluations/*/{RECORD}")):
            evaluation, name = read_evaluation(record.parent), record.parent.name
            tested = evaluation.summary["schedules"][evaluation.labels[0]]
            if tested["day_ahead_cost"] == result.day_ahead_cost:  # not a schedule that the run has since improved on
                parts = evaluation_parts(evaluation, f"{name}-")
                page.sections.append(Section(f"Out of sample: {name}", description(evaluation.summary), parts))
        page.write(folder, pdf=pdf)


def write_evaluation_report(evaluation: Evaluation, folder: Path, *, pdf: bool = False) -> None:
    with drawing():
        evaluation_page(evaluation).write(folder, pdf=pdf)


def write_sweep_report(folder: Path, *, pdf: bool = False, solved: dict[str, Solved] | None = None) -> None:
    """With the tables."""
    outcomes = read_outcomes(folder, solved or {})
    tables = sweep_tables(outcomes)
    _write_tables(tables, folder)
    with drawing():
        sweep_page(folder, outcomes, tables).write(folder, pdf=pdf)


def write_backtest_report(folder: Path, *, pdf: bool = False, finished: Finished | None = None) -> None:
    """With the tables, for the days that all policies have finished."""
    finished = finished or read_finished(folder)
    summary = summarise(finished)
    tables = backtest_tables(finished, summary)
    _write_tables(tables, folder)
    with drawing():
        backtest_page(finished, summary, {table.name: table for table in tables}).write(folder, pdf=pdf)


def _write_tables(tables: list[ReportTable], folder: Path) -> None:
    with writing(folder / "tables"):
        (folder / "tables").mkdir(exist_ok=True)
    for table in tables:
        table.write(folder / "tables")
