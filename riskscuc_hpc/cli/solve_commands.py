"""`solve` and `dispatch`."""

import argparse
import re
from pathlib import Path
from typing import Any

from ..algorithm.models import model_of
from ..algorithm.settings import Settings
from ..case import Case
from ..errors import Interrupted
from ..formats import load_dispatch_case
from ..formats.options import CaseOptions
from ..parallel import Pool
from ..report import write_run_report
from ..report.overview import closing_table
from ..schema import add_flags, stated
from ..storage.checkpoint import VERSION
from ..storage.fingerprint import fingerprint, short_name
from ..storage.migration import as_written_in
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


def solve(arguments: argparse.Namespace, pool: Pool) -> None:
    settings = Settings(**stated(Settings, vars(arguments)))
    settings.refuse_those_of_other_models()
    case = chosen_case(arguments)
    model_of(settings).refuse_if_never_exposed(case, settings)
    _run(case, settings, arguments.out, pool)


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
