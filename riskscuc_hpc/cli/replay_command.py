"""`replay`."""

import argparse
from pathlib import Path
from typing import Any

from ..algorithm.settings import Settings
from ..parallel import Pool
from .case_flags import add_case_flags, chosen_case
from .progress import Progress


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("replay", help="clear schedules over whole scenario days, or the day as it happened")
    parser.set_defaults(command=replay)
    add = parser.add_argument
    add(
        "--commitment",
        nargs="+",
        action="extend",
        type=Path,
        required=True,
        metavar="FILE_OR_RUN",
        help="CSV files or runs' folders",
    )
    add("--actual", action="store_true", help="what really happened, in place of the scenario days")
    add("--out", type=Path, metavar="DIR", help="default: nothing is written, and a kill loses the work")
    add("--beta", type=float, default=Settings.beta, help="confidence level of the CVaR (default: %(default)s)")
    add("--show-day", action="append", default=[], metavar="NAME", help="write this day's real-time tables too")
    add_case_flags(parser, required=True)


def replay(arguments: argparse.Namespace, pool: Pool) -> None:
    pool.preload("riskscuc_hpc.study.replay.clearing")
    from ..study.replay.running import Replayer
    from ..study.replay.wording import closing_text

    sources, progress = [(str(path), path) for path in arguments.commitment], Progress()
    replayer = Replayer(chosen_case(arguments), sources, actual=arguments.actual, beta=arguments.beta)
    for note in replayer.notes:
        progress.say(f"Note: {note}")
    progress.say(closing_text(replayer.run(arguments.out, pool, progress, arguments.show_day).summary))
    if arguments.out:
        progress.say(f"Results are in {arguments.out}. Each schedule's worst day is under days/, period by period.")
