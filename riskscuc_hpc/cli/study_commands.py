"""The commands of a study. What is slow to load is imported when it is called, so that `solve` starts no slower."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

from .. import report
from ..algorithm.settings import Settings
from ..case import Risk
from ..formats.commitment import read_commitment
from ..formats.options import CaseOptions
from ..parallel import Pool
from ..report.checks import exact_overview, replay_overview, stress_overview
from ..schema import add_flags, comma_separated, stated
from ..storage.files import write_json
from ..storage.folder import EVALUATION, REPORT, Folder
from ..storage.result import read_result
from ..study.backtest.plan import DEFAULT_POLICIES, POLICIES, Plan, days_of
from ..study.backtest.running import Backtest
from ..study.evaluation import Experiment, evaluate_into, identity, in_market
from ..study.replay import Replay
from ..study.side_by_side import Grouping
from ..study.stress import stress_test
from ..study.sweep.job import read_job
from ..study.sweep.running import Sweep
from .case_flags import add_case_flags, chosen_case
from .progress import Progress

OF_EACH_SOLVE = (
    *("solver", "objective", "gap", "time_limit", "stall", "checkpoint_every"),
    *("threads", "beta", "cvar_weight", "scenarios", "seed"),
)


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("replay", help="clear schedules over whole scenario days, or the day as it happened")
    parser.set_defaults(command=replay)
    add = parser.add_argument
    add("--commitment", nargs="+", action="extend", type=Path, required=True, metavar="FILE_OR_RUN", help="CSV or run")
    add("--actual", action="store_true", help="what really happened, in place of the scenario days")
    add("--out", type=Path, metavar="DIR", help="default: nothing is written, and a kill loses the work")
    add("--show-day", action="append", default=[], metavar="NAME", help="write this day's real-time tables too")
    add_flags(parser, Settings, ["beta"])
    add_flags(parser, Plan, ["foresight_hours"])
    add_case_flags(parser, required=True)

    parser = commands.add_parser("sweep", help="solve and test all points of a job file")
    parser.set_defaults(command=sweep)
    add = parser.add_argument
    add("job", type=Path, metavar="JOB.toml")
    add("--out", type=Path, metavar="DIR", help="default: runs/, then the name of the job file")
    add("--case", metavar="CASE", help="in place of the job's own")
    add_flags(parser, Grouping)
    add = parser.add_mutually_exclusive_group().add_argument
    add("--count", action="store_true", help="print the number of points, and solve nothing")
    add("--point", type=int, metavar="N", help="only this point, counted from 0; for a Slurm array")
    group = parser.add_argument_group("the case (these override its manifest; a point's own keys override them)")
    add_flags(group, Risk)
    add_flags(group, CaseOptions, ["market", "fast_start_minutes", "errors"])

    parser = commands.add_parser("evaluate", help="test a run's schedule out of sample")
    parser.set_defaults(command=evaluate)
    add = parser.add_argument
    add("runs", nargs="+", type=Path, metavar="RUN_DIR", help="the run to test, then any others to compare it with")
    add("--out", type=Path, metavar="DIR", help="default: under evaluations/ in the first run's folder")
    add_flags(parser, Experiment)
    add_flags(parser, CaseOptions, ["market"])

    parser = commands.add_parser("backtest", help="commit day after day by each policy, and clear what really happened")
    parser.set_defaults(command=backtest)
    add, policies = parser.add_argument, f"of {','.join(POLICIES)} (default: all but tuned-rule)"
    add("--days", required=True, metavar="FIRST..LAST", help="such as 2018-08-01..2018-08-31")
    add("--policies", type=comma_separated, default=DEFAULT_POLICIES, metavar="NAMES", help=policies)
    add("--out", type=Path, default=Path("runs", "backtest"), metavar="DIR", help="default: %(default)s")
    add("--assume-error", metavar="load=0.03", help="with no actual load: the load error to hedge against, as a share")
    add_flags(parser, Plan)
    add_case_flags(parser, one_day=False)
    add_flags(parser.add_argument_group("each solve"), Settings, OF_EACH_SOLVE)

    parser = commands.add_parser("exposure", help="stress-test a commitment from any tool")
    parser.set_defaults(command=exposure)
    add = parser.add_argument
    add("--commitment", type=Path, required=True, metavar="FILE.csv", help="a row an hour, a column a unit; 0 or 1")
    add("--out", type=Path, metavar="DIR", help="default: nothing is written")
    add_case_flags(parser)

    parser = commands.add_parser("exact", help="find how much exposure the grid misses; small cases only")
    parser.set_defaults(command=exact)
    parser.add_argument("run", type=Path, metavar="RUN_DIR")
    add_flags(parser, CaseOptions, ["market"])

    parser = commands.add_parser("report", help="write report.html again, for a run or a study")
    parser.set_defaults(command=report_again)
    parser.add_argument("folder", type=Path, metavar="RUN_DIR")
    parser.add_argument("--pdf", action="store_true", help="save the figures as PDF too")


def _stated(arguments: argparse.Namespace, *kinds: type) -> dict[str, Any]:
    return {name: value for kind in kinds for name, value in stated(kind, vars(arguments)).items()}


def _folder_of(run: Path) -> Path:
    return run.parent if run.is_file() else run


def replay(arguments: argparse.Namespace, pool: Pool) -> None:
    pool.preload("riskscuc_hpc.study.clearing")
    sources, progress = [(str(path), path) for path in arguments.commitment], Progress()
    beta = Settings.beta if arguments.beta is None else arguments.beta
    found = Replay(
        chosen_case(arguments), sources, actual=arguments.actual, beta=beta, foresight_hours=arguments.foresight_hours
    )
    for note in found.notes:
        progress.say(f"Note: {note}")
    found.run(arguments.out, pool, progress, report.write_replay_report, arguments.show_day)
    progress.say(replay_overview(found.summary).on_screen())
    if arguments.out:
        progress.say(f"Results are in {arguments.out}. Each schedule's worst day is under days/, period by period.")


def sweep(arguments: argparse.Namespace, pool: Pool) -> None:
    job = read_job(arguments.job, arguments.case, **_stated(arguments, CaseOptions, Risk))
    if arguments.count:
        print(len(job.points))
        return
    folder, progress = arguments.out or Path("runs", job.path.stem), Progress()
    conclude = partial(report.write_sweep_report, say=progress.say)
    try:
        complete = Sweep(job, folder, pool, progress, arguments.groups).run(conclude, arguments.point)
    finally:
        progress.end_line()
    waiting = "Other points are not finished; the last of them will write the tables and the report."
    progress.say(f"The tables and the report are in {folder}" if complete else waiting)


def evaluate(arguments: argparse.Namespace, pool: Pool) -> None:
    from ..report.comparing import evaluation_overview

    experiment = Experiment(**_stated(arguments, Experiment))
    runs = {str(path): in_market(read_result(path), arguments.market) for path in arguments.runs}
    name = f"{experiment.sampler}-{identity(runs, experiment)}"
    path = arguments.out or _folder_of(arguments.runs[0]) / "evaluations" / name
    found = evaluate_into(Folder(path, EVALUATION, print), runs, experiment, pool, report.write_evaluation_report)
    print(f"{evaluation_overview(found.summary).on_screen()}\n\nResults are in {path}")


def backtest(arguments: argparse.Namespace, pool: Pool) -> None:
    options, settings = _stated(arguments, CaseOptions, Risk), Settings(**_stated(arguments, Settings))
    plan = Plan(
        arguments.case, options, days_of(arguments.days), arguments.policies, settings, **_stated(arguments, Plan)
    )
    progress = Progress()
    try:
        summary = Backtest(plan, arguments.out, pool, progress).run(report.write_backtest_report)
    finally:
        progress.end_line()
    from ..report.backtest import backtest_overview

    progress.say(f"\n{backtest_overview(summary).on_screen()}\nResults are in {arguments.out}")


def exposure(arguments: argparse.Namespace, pool: Pool) -> None:
    case = chosen_case(arguments)
    commitment = read_commitment(arguments.commitment, case)
    for note in (*case.notes, *commitment.notes):
        print(f"Note: {note}", flush=True)
    print(stress_overview(stress_test(case, commitment, arguments.out, pool)).on_screen())
    if arguments.out:
        print(f"Results are in {arguments.out}")


def exact(arguments: argparse.Namespace, pool: Pool) -> None:
    from ..study.exact import check_grid

    found = check_grid(read_result(arguments.run), pool, arguments.market)
    write_json(path := _folder_of(arguments.run) / "exact.json", found)
    print(f"{exact_overview(found).on_screen()}\nDetails are in {path}")


def report_again(arguments: argparse.Namespace, pool: Pool) -> None:
    folder = _folder_of(arguments.folder)
    report.write_report(folder, pool, pdf=arguments.pdf)
    print(f"Wrote {folder / REPORT}")
