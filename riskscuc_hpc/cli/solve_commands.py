"""`solve`, `dispatch` and `scaling`."""

import argparse
import re
from pathlib import Path
from typing import Any

from ..algorithm.models import model_of
from ..algorithm.settings import Settings
from ..case import Case
from ..errors import InputError, Interrupted
from ..formats import load_dispatch_case
from ..formats.options import CaseOptions
from ..parallel import Pool
from ..parallel.jobs import MPIRUN
from ..report import write_run_report, write_scaling_report
from ..report.overview import closing_table
from ..schema import add_flags, comma_separated, stated
from ..storage.checkpoint import VERSION
from ..storage.fingerprint import fingerprint, short_name
from ..storage.migration import as_written_in
from ..study.scaling import Scaling
from ..study.solving import solve_case
from .case_flags import add_case_flags, chosen_case
from .progress import Progress


def add_commands(commands: Any) -> None:
    out_help = "folder for the checkpoint and results (default: under runs/, named after the case and settings)"
    parser = commands.add_parser("solve", help="commit units for a day; the default command")
    parser.set_defaults(command=solve)
    parser.add_argument("--out", type=Path, metavar="DIR", help=out_help)
    add_case_flags(parser)
    add_flags(parser.add_argument_group("the solve"), Settings)

    parser = commands.add_parser("dispatch", help="one-period DCOPF of a network file with costs")
    parser.set_defaults(command=dispatch)
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("--out", type=Path, metavar="DIR", help=out_help)
    add_flags(parser, CaseOptions, ["leave_out"])

    parser = commands.add_parser("scaling", help="time one solve on several counts of ranks")
    parser.set_defaults(command=scaling)
    _add_scaling_flags(parser)
    add_case_flags(parser)
    add_flags(parser.add_argument_group("the solve"), Settings)


def _add_scaling_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--ranks", type=_rank_counts, required=True, metavar="1,2,4", help="a later command may add further counts")
    add("--out", type=Path, default=Path("runs", "scaling"), metavar="DIR", help="default: %(default)s")
    add("--launcher", default=MPIRUN, metavar="COMMAND", help="starts the ranks (default: '%(default)s')")


def _rank_counts(text: str) -> list[int]:
    counts = comma_separated(text)
    if not counts or not all(count.isdecimal() and int(count) > 0 for count in counts):
        raise InputError(f"--ranks is {text!r}; give whole numbers from 1 up, with commas between them, such as 1,2,4")
    return list(map(int, counts))


def _problem(arguments: argparse.Namespace) -> tuple[Case, Settings]:
    settings = Settings(**stated(Settings, vars(arguments)))
    settings.refuse_those_of_other_models()
    case = chosen_case(arguments)
    model_of(settings).refuse_if_never_exposed(case, settings)
    return case, settings


def solve(arguments: argparse.Namespace, pool: Pool) -> None:
    _run(*_problem(arguments), arguments.out, pool)


def scaling(arguments: argparse.Namespace, pool: Pool) -> None:
    _add_scaling_flags(own := argparse.ArgumentParser(allow_abbrev=False))
    _, of_solve = own.parse_known_args(arguments.words[1:])
    study, progress = Scaling(*_problem(arguments), of_solve, arguments.launcher, arguments.out), Progress()
    timings = study.run(arguments.ranks, pool, progress, write_scaling_report)
    from ..report.scaling import scaling_overview  # plotting is slow to load

    progress.say(f"\n{scaling_overview(timings).on_screen()}\nThe tables and the report are in {arguments.out}")


def dispatch(arguments: argparse.Namespace, pool: Pool) -> None:
    case = load_dispatch_case(arguments.file, leave_out=arguments.leave_out or ())
    _run(case, Settings(model="deterministic", solver="highs", gap=0.0), arguments.out, pool)


def _default_folder(case: Case, settings: Settings) -> Path:
    """The same command finds its own checkpoint, and any other gets a folder of its own."""
    words = "-".join(re.findall(r"[a-z0-9]+", case.name.lower()))[:40]
    mark = fingerprint(case, settings)
    marks = [as_written_in(version, mark) for version in range(VERSION, 0, -1)]
    folders = [Path("runs", f"{words or 'case'}-{short_name(mark)}") for mark in marks]
    return next(filter(Path.exists, folders), folders[0])


def _run(case: Case, settings: Settings, folder: Path | None, pool: Pool) -> None:
    folder, progress = folder or _default_folder(case, settings), Progress()
    progress.say(
        f"{case.name}: {case.size_in_words}; {settings.model} model on {pool.size} rank{'s' * (pool.size > 1)}"
    )
    for note in case.notes:
        progress.say(f"Note: {note}")
    try:
        result = solve_case(case, settings, folder, pool, progress, report=write_run_report)
    finally:
        progress.end_line()
    progress.say(f"\n{closing_table(result, folder)}")
    if result.status == "interrupted":
        raise Interrupted("interrupted; the best schedule so far is written. Run the same command again to carry on.")
