"""The page of each kind of folder. Pages are imported as they are needed, since plotting takes a second to load."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..parallel import Pool
from ..storage.folder import BACKTEST, EVALUATION, REPLAY, REPORT, SCALING, STUDIES, SWEEP, Folder
from ..storage.lock import exclusive
from ..storage.result import RunResult, read_result, write_history
from ..study.backtest.folder import Finished, read_finished
from ..study.backtest.summary import summarise
from ..study.decision import keep_day_figures, report_needs_days
from ..study.evaluation import Evaluation, read_evaluation
from ..study.replay import read_replay_summary
from ..study.result import Analysis
from ..study.scaling import Timings, read_timings
from ..study.sweep.folder import Solved, point_folder, read_outcomes, turn
from .checks import replay_page
from .page import ReportTable
from .sweep_tables import sweep_tables, unseen_savings


def write_report(path: Path, pool: Pool, *, pdf: bool = False) -> None:
    """Of whatever the folder holds."""
    kinds = [kind for kind in STUDIES if Folder(path, kind).record.exists()]
    if not kinds and not (path / "result.h5").exists():
        raise InputError(f"{path} holds no result; give the --out folder of a solve or of a study, such as a replay")
    with turn(path, "conclusion", pool) if SWEEP in kinds else exclusive(path):
        if SWEEP in kinds:
            write_sweep_report({}, path, pdf=pdf)
        elif BACKTEST in kinds:
            write_backtest_report(read_finished(path), path, pdf=pdf)
        elif EVALUATION in kinds:
            write_evaluation_report(read_evaluation(path), path, pdf=pdf)
        elif REPLAY in kinds:
            write_replay_report(read_replay_summary(Folder(path, REPLAY)), path)
        elif SCALING in kinds:
            write_scaling_report(read_timings(path), path, pdf=pdf)
        else:
            result = read_result(path)
            if not (path / "history.csv").exists():
                write_history(result, path)
            write_run_report(
                keep_day_figures(result, path, pool) if report_needs_days(result) else result, path, pdf=pdf
            )


def write_run_report(result: RunResult, folder: Path, *, pdf: bool = False) -> None:
    """With the files of the decision, settlement and flows. The page takes in the run's `evaluations/`."""
    from .run import evaluation_sections, run_page
    from .style import drawing

    analysis = Analysis(result)
    analysis.write(folder)
    with drawing():
        page = run_page(analysis)
        page.sections += evaluation_sections(result, folder)
        page.write(folder, pdf=pdf)


def write_replay_report(summary: dict[str, Any], folder: Path) -> None:
    replay_page(summary).write(folder, pdf=False)


def write_evaluation_report(evaluation: Evaluation, folder: Path, *, pdf: bool = False) -> None:
    from .comparing import evaluation_page
    from .style import drawing

    with drawing():
        evaluation_page(evaluation).write(folder, pdf=pdf)


def write_sweep_report(
    solved: Mapping[str, Solved], folder: Path, *, pdf: bool = False, say: Callable[[str], None] | None = None
) -> None:
    """With the tables. `solved` are the points that have been looked at already."""
    from .style import drawing
    from .sweep import sweep_page

    outcomes = read_outcomes(folder, solved)
    tables = _written(sweep_tables(outcomes), folder)
    if len(outcomes.points) == 1 and not ((run := point_folder(folder, outcomes.points[0].name)) / REPORT).exists():
        write_run_report(read_result(run), run)
    with drawing():
        sweep_page(folder, outcomes, tables).write(folder, pdf=pdf)
    if say and "unseen" in tables:
        say(f"\n{unseen_savings(outcomes.points).text()}\n")


def write_backtest_report(finished: Finished, folder: Path, *, pdf: bool = False) -> None:
    """With the tables, for the days that all policies have finished."""
    from .backtest import backtest_page, backtest_tables
    from .style import drawing

    summary = summarise(finished)
    tables = _written(backtest_tables(finished, summary), folder)
    with drawing():
        backtest_page(finished, summary, tables).write(folder, pdf=pdf)


def write_scaling_report(timings: Timings, folder: Path, *, pdf: bool = False) -> None:
    """With the tables, for the counts of ranks that have been timed."""
    from .scaling import scaling_page, speed_table, time_table
    from .style import drawing

    if not timings.runs:
        raise InputError(f"{folder} holds no whole run yet; give its `scaling` command again")
    _written([speed_table(timings), time_table(timings)], folder)
    with drawing():
        scaling_page(timings).write(folder, pdf=pdf)


def _written(tables: list[ReportTable], folder: Path) -> dict[str, ReportTable]:
    for table in tables:
        table.write(folder / "tables")
    return {table.name: table for table in tables}
