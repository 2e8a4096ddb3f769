"""`sweep`, `evaluate`, `exact` and `report`. Each imports its work when called, so that `solve` starts no slower."""

import argparse
from pathlib import Path
from typing import Any

from ..parallel import Pool
from .progress import Progress


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("sweep", help="solve and test all points of a job file")
    parser.set_defaults(command=sweep)
    add = parser.add_argument
    add("job", type=Path, metavar="JOB.toml")
    add("--out", type=Path, metavar="DIR", help="default: runs/, then the name of the job file")
    add("--case", metavar="CASE", help="in place of the job's own")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--count", action="store_true", help="print the number of points, and solve nothing")
    add("--point", type=int, metavar="N", help="only this point, counted from 0; for a Slurm array")


def sweep(arguments: argparse.Namespace, pool: Pool) -> None:
    from ..study.sweep.job import read_job
    from ..study.sweep.running import Sweep

    job = read_job(arguments.job, arguments.case)
    if arguments.count:
        print(len(job.points))
        return
    folder, progress = arguments.out or Path("runs", job.path.stem), Progress()
    try:
        complete = Sweep(job, folder, pool, progress).run(arguments.point)
    finally:
        progress.end_line()
    waiting = "Other points are not finished; the last of them will write the tables and the report."
    progress.say(f"The tables and the report are in {folder}" if complete else waiting)
