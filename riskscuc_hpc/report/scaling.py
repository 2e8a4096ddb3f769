"""What more ranks gained on one solve, and where their time went."""

from collections import Counter
from math import isfinite, nan
from typing import Any

import numpy as np
from matplotlib.ticker import PercentFormatter

from ..storage.files import finite
from ..study.scaling import Timing, Timings
from ..study.words import counted
from .page import TEXT, WHOLE, Chart, Column, Page, ReportTable, Section, Sentences
from .style import BLUE, GREY, ORANGE, SERIES, legend_beside, name_rows, panels

CLOSE_ENOUGH = 0.1  # of the gap that was asked for; a run's last cents must not decide its time
NO_TASK = "no task"
RANKS = Column("Ranks", WHOLE)
SPEED_UP = Column("Speed-up")
SPEED_UP_TO_OBJECTIVE = Column("Speed-up to objective")
TIMING = Column("Timing", TEXT)
TO_OBJECTIVE = (Column("To objective (s)"), SPEED_UP_TO_OBJECTIVE, Column("Efficiency to objective", ".0%"))
TERMS = (
    "Speed-ups are against the first row, and efficiency is the speed-up over the rise in ranks. A solve's time leaves "
    "out starting, reading and writing, which the command's includes. Each count is timed once."
)
CAVEATS = {
    "oversubscribed": "Warning: an oversubscribed run had more ranks than cores, so its times are not a cluster's.",
    "emulated": "Warning: an emulated run had more ranks than cores, which took turns. Its times are scaled to a core "
    "for each rank. Memory bandwidth and a network are not emulated, and the default --stall passes too soon.",
}


def _how_timed(run: Timing) -> str:
    if run.is_emulated:
        return "emulated"
    return "oversubscribed" if run.ranks > run.cores else "measured"


def _seconds_to_end(run: Timing) -> float:
    """There are none where a clock, and not the work, decided them."""
    return nan if run.status == "time_limit" or (run.status == "stalled" and run.is_emulated) else run.seconds


def _seconds_to(objective: float, run: Timing) -> float:
    """From when it stays that low, since an incumbent rises when the grid gains a worse point."""
    seconds, incumbents = run.incumbents.T
    has_arrived = np.maximum.accumulate(incumbents[::-1])[::-1] <= objective
    return float(seconds[has_arrived][0]) if has_arrived.any() else nan


def _common_objective(timings: Timings) -> float:
    highest = max((run.objective for run in timings.runs if isfinite(run.objective)), default=nan)
    return highest + max(CLOSE_ENOUGH * timings.fingerprint["gap"], 1e-9) * max(abs(highest), 1.0)


def _speeds(timings: Timings) -> list[dict[Column, Any]]:
    first, objective, rows = timings.runs[0], _common_objective(timings), list[dict[Column, Any]]()
    for run in timings.runs:
        speed_up = _seconds_to_end(first) / _seconds_to_end(run)
        sooner = _seconds_to(objective, first) / _seconds_to(objective, run)
        row = {
            RANKS: run.ranks,
            TIMING: _how_timed(run),
            Column("Solve (s)"): run.seconds,
            SPEED_UP: speed_up,
            Column("Efficiency", ".0%"): speed_up * first.ranks / run.ranks,
            **dict(zip(TO_OBJECTIVE, (_seconds_to(objective, run), sooner, sooner * first.ranks / run.ranks))),
            Column("Command (s)"): run.command_s,
            Column("Status", TEXT): run.status,
            Column("Objective", WHOLE): run.objective,
            Column("Gap", ".3%"): run.gap,
        }
        rows.append(finite(row))
    return rows


def speed_table(timings: Timings) -> ReportTable:
    return ReportTable.of("scaling", timings.case, _speeds(timings))


def time_table(timings: Timings) -> ReportTable:
    """The longest tasks come first."""
    runs, totals = timings.runs, Counter[str]()
    for run in runs:
        totals.update(run.spent_s)
    tasks = [task for task, seconds in totals.most_common() if seconds]
    rows = [[task.replace("_", " "), *(run.spent_s.get(task, 0.0) for run in runs)] for task in tasks]
    rows.append([NO_TASK, *(max(run.ranks * run.seconds - sum(run.spent_s.values()), 0.0) for run in runs)])
    columns = [Column("Task", TEXT), *(Column(_label(run)) for run in runs)]
    return ReportTable("time", "Seconds, summed over the ranks", columns, rows)


def _label(run: Timing) -> str:
    ranks = counted(run.ranks, "rank")
    return f"{ranks}, {_how_timed(run)}" if _how_timed(run) in CAVEATS else ranks


def scaling_overview(timings: Timings) -> Section:
    lines = [CAVEATS[how] for how in CAVEATS if how in map(_how_timed, timings.runs)]
    if isfinite(objective := _common_objective(timings)):
        lines.append(
            f"The common objective is ${objective:,.2f}: the highest at which a run ended, plus a tenth of --gap."
        )
    if not all(isfinite(_seconds_to_end(run)) for run in timings.runs):
        lines.append("A solve that a clock cut short has no speed-up of its own, only one to the common objective.")
    rows = _speeds(timings)
    whole = [{column: row[column] for column in row if column not in TO_OBJECTIVE} for row in rows]
    common = [{column: row[column] for column in (RANKS, TIMING, *TO_OBJECTIVE)} for row in rows]
    tables = ReportTable.of("scaling", timings.case, whole), ReportTable.of("scaling", "To a common objective", common)
    return Section("Speed-up", TERMS, [*tables, Sentences(lines), _speed_chart(timings)])


def _speed_chart(timings: Timings) -> Chart:
    figure, (axes,) = panels(3.0, below=0.5)
    ranks = np.array([run.ranks for run in timings.runs])
    axes.loglog(ranks, ranks / ranks[0], ":", color=GREY, base=2)
    for column, colour in ((SPEED_UP, BLUE), (SPEED_UP_TO_OBJECTIVE, ORANGE)):
        speed_ups = np.array([row[column] for row in _speeds(timings)], dtype=float)
        fills = ["white" if _how_timed(run) in CAVEATS else colour for run in timings.runs]
        axes.plot(ranks, speed_ups, color=colour)
        axes.scatter(ranks, speed_ups, facecolors=fills, edgecolors=colour, zorder=3)
    axes.set_xticks(ranks, list(map(str, ranks)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="ranks", ylabel="speed-up")
    legend_beside(axes, axes.lines, ["ideal", "whole solve", "to the common objective"])
    return Chart("speed-up", "Speed-up by ranks. A hollow point had more ranks than cores", figure)


def _time_chart(table: ReportTable) -> Chart:
    names, seconds = [row[0] for row in table.rows], np.array([row[1:] for row in table.rows])
    if len(names) > (named := len(SERIES) - 1) + 2:
        names = [*names[:named], "other tasks", NO_TASK]
        seconds = np.vstack([seconds[:named], seconds[named:-1].sum(axis=0), seconds[-1]])
    shares, colours = seconds / seconds.sum(axis=0), [*SERIES[: len(names) - 1], GREY]
    figure, (axes,) = panels(max(2.2, 0.8 + 0.3 * shares.shape[1]))
    for share, left, colour in zip(shares, shares.cumsum(axis=0) - shares, colours):
        axes.barh(range(len(share)), share, left=left, color=colour)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    name_rows(axes, [column.label for column in table.columns[1:]])
    legend_beside(axes, [bars[0] for bars in axes.containers], names)
    return Chart("time", "Share of all ranks' time", figure)


def scaling_page(timings: Timings) -> Page:
    rows = [[run.ranks, run.cores, run.launcher] for run in timings.runs]
    launches = ReportTable("launches", "", [RANKS, Column("Cores within reach", WHOLE), Column("Launcher", TEXT)], rows)
    text = (
        "A master's time includes its waits for cuts, which rank 0 may fill with other tasks. With no task, a worker "
        "waits, and rank 0 waits or keeps the run's books."
    )
    sections: list[Section | None] = [
        scaling_overview(timings),
        Section("Where the time went", text, [_time_chart(table := time_table(timings)), table]),
        Section("Runs", "Each has a folder under runs/, with its history.csv and its report.", [launches]),
    ]
    facts = {"Model": timings.fingerprint["model"], "Gap asked for": f"{timings.fingerprint['gap']:.3%}"}
    return Page(timings.case, "One solve, timed on several counts of ranks.", facts, sections)
