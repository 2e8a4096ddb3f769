"""`solve` and `dispatch`."""

import argparse
import re
from pathlib import Path
from typing import Any

from ..algorithm.models import model_of
from ..algorithm.settings import CHOICES, Settings
from ..case import Case
from ..errors import Interrupted
from ..formats import load_dispatch_case
from ..parallel import Pool
from ..storage.checkpoint import VERSION
from ..storage.fingerprint import fingerprint, short_name
from ..storage.migration import as_written_in
from ..study.solving import solve_case
from .case_flags import add_case_flags, add_leave_out, chosen_case, given, names
from .closing import closing_table
from .progress import Progress

CHOICE_HELP = {
    "model": "hedge the worst case of the critical hours, hedge whole scenario days, follow a reserve rule, or none",
    "objective": "what the scenario model and the tuned rule minimise: day-ahead cost plus exposure, or operating cost",
    "method": "`paper` is the published algorithm, in its own market",
    "solver": "`auto` takes Gurobi if its licence covers the model",
}


def add_commands(commands: Any) -> None:
    out_help = "folder for the checkpoint and results (default: under runs/, named after the case and settings)"
    parser = commands.add_parser("solve", help="commit units for a day; the default command")
    parser.set_defaults(command=solve)
    parser.add_argument("--out", type=Path, metavar="DIR", help=out_help)
    add_case_flags(parser)
    add = parser.add_argument_group("the solve").add_argument
    for name, choices in CHOICES.items():
        add(f"--{name}", choices=choices, help=f"{CHOICE_HELP[name]} (default: {choices[0]})")
    add("--cuts", type=names, metavar="no-good,l-shaped,lbbd", help="default: l-shaped, or lbbd with --method paper")
    add("--root-cuts", type=int, metavar="N", help="rounds of cuts at the root before branching (default: 0)")
    add("--gap", type=float, help="relative gap to stop at (default: 0.001)")
    add("--time-limit", type=float, metavar="SECONDS", help="counted over all restarts of the run")
    add("--stall", type=float, metavar="SECONDS", help="stop after this long without progress (default: 30)")
    add("--threads", type=int, help="for the MIP solver on rank 0 (default: 1)")
    add("--checkpoint-every", type=float, metavar="SECONDS", help="besides milestones (default: 30)")
    add(
        "--worst-case",
        action=argparse.BooleanOptionalAction,
        help="find and audit the worst case of the uncertainty set; only the risk-aware model must (default: yes)",
    )
    add = parser.add_argument_group("the stochastic and the scenario model").add_argument
    add("--scenarios", type=int, help="draws of the stochastic model (default: 10)")
    add("--beta", type=float, help="confidence level of the CVaR (default: 0.9)")
    add("--cvar-weight", type=float, help="weight of the CVaR, which is added to the mean (default: 0)")
    add("--seed", type=int, help="of the draws (default: 0)")
    add("--warm-start", action=argparse.BooleanOptionalAction, help="from the deterministic schedule (default: yes)")

    parser = commands.add_parser("dispatch", help="one-period DCOPF of a network file with costs")
    parser.set_defaults(command=dispatch)
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("--out", type=Path, metavar="DIR", help=out_help)
    add_leave_out(parser)


def solve(arguments: argparse.Namespace, pool: Pool) -> None:
    settings = Settings(**given(arguments, Settings))
    case = chosen_case(arguments)
    model_of(settings).refuse_if_never_exposed(case, settings)
    _run(case, settings, arguments.out, pool)


def dispatch(arguments: argparse.Namespace, pool: Pool) -> None:
    case = load_dispatch_case(arguments.file, leave_out=arguments.leave_out)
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
        result = solve_case(case, settings, folder, pool, progress)
    finally:
        progress.end_line()
    progress.say(f"\n{closing_table(result, folder)}")
    if result.status == "interrupted":
        raise Interrupted("interrupted; the best schedule so far is written. Run the same command again to carry on.")
