"""The commands of a study. Each imports its work when called, so that `solve` starts no slower."""

import argparse
from pathlib import Path
from typing import Any

from ..algorithm.settings import CHOICES, Settings
from ..case import Risk
from ..errors import InputError
from ..formats.manifest.reader import MARKETS
from ..formats.options import given_options
from ..parallel import Pool
from ..study.backtest.plan import DEFAULT_POLICIES, POLICIES, Plan, days_of
from ..study.hours import hours_in_words
from ..study.outofsample.experiment import SAMPLERS, Experiment
from .case_flags import add_case_flags, add_case_options, add_risk_flags, chosen_case, given, names
from .progress import Progress

GROUPS_HELP = "the most solves at once (default: one a rank; with the solver gurobi, one in all)"


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("sweep", help="solve and test all points of a job file")
    parser.set_defaults(command=sweep)
    add = parser.add_argument
    add("job", type=Path, metavar="JOB.toml")
    add("--out", type=Path, metavar="DIR", help="default: runs/, then the name of the job file")
    add("--case", metavar="CASE", help="in place of the job's own")
    add("--groups", type=int, metavar="N", help=GROUPS_HELP)
    add = parser.add_mutually_exclusive_group().add_argument
    add("--count", action="store_true", help="print the number of points, and solve nothing")
    add("--point", type=int, metavar="N", help="only this point, counted from 0; for a Slurm array")
    group = parser.add_argument_group("the case (these override its manifest; a point's own keys override them)")
    add_risk_flags(group)
    add_case_options(group, ("market", "fast_start_minutes"))

    parser = commands.add_parser("evaluate", help="test a run's schedule out of sample")
    parser.set_defaults(command=evaluate)
    add = parser.add_argument
    add("runs", nargs="+", type=Path, metavar="RUN_DIR", help="the run to test, then any others to compare it with")
    add("--out", type=Path, metavar="DIR", help="default: under evaluations/ in the first run's folder")
    add("--sampler", choices=SAMPLERS, help="default: cone")
    add("--samples", type=int, metavar="N", help="default: 100; `actual` has one")
    add("--seed", type=int, help="default: 0")
    add("--rd", type=float, help="bound on each load stressor of the test (default: the run's)")
    add("--rw", type=float, help="the same for wind and solar")
    add("--cone-degrees", type=float, help="full opening angle (default: 60)")
    add("--step-minutes", type=int, help="length of a real-time period (default: 5)")
    add("--rolling", action="store_true", help="clear the periods one by one, not all at once")
    add("--market", choices=MARKETS, help="of real time (default: that of the first run)")

    parser = commands.add_parser("backtest", help="commit day after day by each policy, and clear what really happened")
    parser.set_defaults(command=backtest)
    add = parser.add_argument
    add("--days", required=True, metavar="FIRST..LAST", help="such as 2018-08-01..2018-08-31")
    add(
        "--policies",
        type=names,
        default=DEFAULT_POLICIES,
        metavar="NAMES",
        help=f"of {','.join(POLICIES)} (default: all but tuned-rule)",
    )
    add("--out", type=Path, default=Path("runs", "backtest"), metavar="DIR", help="default: %(default)s")
    add("--block-days", type=int, metavar="N", help="run blocks of N days side by side, each after a warm-up day")
    add("--look-ahead-hours", type=int, default=0, metavar="H", help="commit H hours past midnight too (default: 0)")
    add("--groups", type=int, metavar="N", help=GROUPS_HELP)
    add("--assume-error", metavar="load=0.03", help="with no actual load: the load error to hedge against, as a share")
    add_case_flags(parser, one_day=False)
    add = parser.add_argument_group("each solve (as for `solve`)").add_argument
    for name in ("solver", "objective"):
        add(f"--{name}", choices=CHOICES[name])
    for name in ("gap", "time-limit", "stall", "checkpoint-every", "beta", "cvar-weight"):
        add(f"--{name}", type=float)
    for name in ("threads", "scenarios", "seed"):
        add(f"--{name}", type=int)

    parser = commands.add_parser("exposure", help="stress-test a commitment from any tool")
    parser.set_defaults(command=exposure)
    add = parser.add_argument
    add("--commitment", type=Path, required=True, metavar="FILE.csv", help="a row an hour, a column a unit; 0 or 1")
    add("--out", type=Path, metavar="DIR", help="default: nothing is written")
    add_case_flags(parser)

    parser = commands.add_parser("exact", help="find how much exposure the grid misses; small cases only")
    parser.set_defaults(command=exact)
    parser.add_argument("run", type=Path, metavar="RUN_DIR")
    parser.add_argument("--market", choices=MARKETS, help="of real time (default: that of the run)")

    parser = commands.add_parser(
        "report", help="write report.html for a run, a replay, an evaluation, a sweep or a backtest"
    )
    parser.set_defaults(command=report)
    parser.add_argument("folder", type=Path, metavar="RUN_DIR")
    parser.add_argument("--pdf", action="store_true", help="save the figures as PDF too")


def sweep(arguments: argparse.Namespace, pool: Pool) -> None:
    from ..study.sweep.job import read_job
    from ..study.sweep.running import Sweep

    job = read_job(arguments.job, arguments.case, **given_options(vars(arguments)), **given(arguments, Risk))
    if arguments.count:
        print(len(job.points))
        return
    folder, progress = arguments.out or Path("runs", job.path.stem), Progress()
    try:
        complete = Sweep(job, folder, pool, progress, arguments.groups).run(arguments.point)
    finally:
        progress.end_line()
    waiting = "Other points are not finished; the last of them will write the tables and the report."
    progress.say(f"The tables and the report are in {folder}" if complete else waiting)


def evaluate(arguments: argparse.Namespace, pool: Pool) -> None:
    from ..storage.result import read_result
    from ..study.markets import in_market
    from ..study.outofsample import evaluation, wording
    from ..study.outofsample.running import evaluate_into

    experiment = Experiment(**given(arguments, Experiment))
    runs = {str(path): in_market(read_result(path), arguments.market) for path in arguments.runs}
    identity = evaluation.identity(runs, experiment)
    folder = arguments.out or _folder_of(arguments.runs[0]) / "evaluations" / f"{experiment.sampler}-{identity}"
    found = evaluate_into(folder, runs, experiment, pool, print)
    table = wording.outcome_table(found.summary)
    print(wording.description(found.summary), "", table.text(), "", f"Results are in {folder}", sep="\n")


def backtest(arguments: argparse.Namespace, pool: Pool) -> None:
    from ..study.backtest.running import Backtest
    from ..study.backtest.wording import closing_text

    options = given_options(vars(arguments)) | given(arguments, Risk)
    settings, progress = Settings(**given(arguments, Settings)), Progress()
    shape = {name: vars(arguments)[name] for name in ("block_days", "look_ahead_hours", "groups")}
    plan = Plan(arguments.case, options, days_of(arguments.days), arguments.policies, settings, **shape)
    try:
        summary = Backtest(plan, arguments.out, pool, progress).run()
    finally:
        progress.end_line()
    progress.say(f"\n{closing_text(summary)}\nResults are in {arguments.out}")


def exposure(arguments: argparse.Namespace, pool: Pool) -> None:
    from ..formats.commitment import read_commitment
    from ..study.stress.running import stress_test
    from ..study.stress.wording import closing_text

    case = chosen_case(arguments)
    commitment = read_commitment(arguments.commitment, case)
    for note in (*case.notes, *commitment.notes):
        print(f"Note: {note}", flush=True)
    print(closing_text(stress_test(case, commitment, arguments.out, pool)))
    if arguments.out:
        print(f"Results are in {arguments.out}")


def exact(arguments: argparse.Namespace, pool: Pool) -> None:
    from ..storage.files import write_json
    from ..storage.result import read_result
    from ..study.exact.check import check_grid
    from ..study.table import TEXT, Column, ReportTable

    found, path = (
        check_grid(read_result(arguments.run), pool, arguments.market),
        _folder_of(arguments.run) / "exact.json",
    )
    write_json(path, found)
    columns = [Column("Schedule", TEXT), *map(Column, ("Grid", "Whole set", "Missed")), Column("", TEXT)]
    verdicts = {True: "exact", False: "a lower bound: the search did not close"}
    rows = [
        [label, one["grid_exposure"], one["exposure"], one["missed"], verdicts[one["exact"]]]
        for label, one in found["schedules"].items()
    ]
    print(
        ReportTable(
            "exact", f"Worst-case exposure in {hours_in_words(found['critical_hours'])}, in dollars", columns, rows
        ).text(),
        f"Details are in {path}",
        sep="\n",
    )


def report(arguments: argparse.Namespace, pool: Pool) -> None:
    from ..storage.lock import exclusive
    from ..storage.result import read_result
    from ..study import report as pages
    from ..study.backtest import folder as backtests
    from ..study.decision.days import keep_day_figures, report_needs_days
    from ..study.outofsample import files
    from ..study.replay import running as replays
    from ..study.replay.page import write_report as write_replay_report
    from ..study.sweep import folder as sweeps

    folder, pdf = _folder_of(arguments.folder), arguments.pdf
    if (folder / sweeps.RECORD).exists():
        with sweeps.turn(folder, "conclusion", pool):
            pages.write_sweep_report(folder, pdf=pdf)
    elif (folder / backtests.RECORD).exists():
        with exclusive(folder):
            pages.write_backtest_report(folder, pdf=pdf)
    elif (folder / files.RECORD).exists():
        with exclusive(folder):
            pages.write_evaluation_report(files.read_evaluation(folder), folder, pdf=pdf)
    elif (folder / "result.h5").exists():
        with exclusive(folder):
            result = read_result(folder)
            if report_needs_days(result):
                result = keep_day_figures(result, folder, pool)
            pages.write_run_report(result, folder, pdf=pdf)
    elif (folder / replays.RECORD).exists():
        with exclusive(folder):
            write_replay_report(replays.read_summary(folder), folder)
    else:
        raise InputError(
            f"{folder} holds no result; give the --out folder of a solve, replay, evaluation, sweep or backtest"
        )
    print(f"Wrote {folder / 'report.html'}")


def _folder_of(run: Path) -> Path:
    return run.parent if run.is_file() else run
