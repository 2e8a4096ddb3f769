"""Runs one peer on one case and prints its outcome."""

import argparse
import json
import os
import sys
from dataclasses import asdict
from importlib.metadata import version

from threadpoolctl import threadpool_limits

from riskscuc_hpc.errors import InputError
from riskscuc_hpc.formats import load_case

from .outcome import Outcome


def _run(peer: str, source: str, gap: float, time_limit_s: float) -> Outcome:
    if peer == "pypsa":
        from .with_pypsa import solve_case
    else:
        from .with_egret import solve_case, solve_pglib
    with threadpool_limits(1):
        if peer == "egret-pglib":
            return solve_pglib(source, gap, time_limit_s)
        return solve_case(load_case(source), gap, time_limit_s)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers")
    parser.add_argument("peer", choices=["pypsa", "egret", "egret-pglib"])
    parser.add_argument("case", help="a case, or a pglib-uc file for egret-pglib")
    parser.add_argument("--gap", type=float, default=0.001)
    parser.add_argument("--time-limit", type=float, default=600.0, help="seconds, building included")
    arguments = parser.parse_args()
    # Peers and HiGHS print as they work; only the outcome goes to standard output.
    with os.fdopen(os.dup(1), "w") as output:
        os.dup2(2, 1)
        try:
            outcome = _run(arguments.peer, arguments.case, arguments.gap, arguments.time_limit)
        except InputError as error:
            print(error, file=sys.stderr)
            sys.exit(2)
        packages = ("pypsa", "linopy") if arguments.peer == "pypsa" else ("gridx-egret", "pyomo")
        versions = {name: version(name) for name in (*packages, "highspy")}
        print(json.dumps(asdict(outcome) | {"versions": versions}), file=output)


if __name__ == "__main__":
    main()
