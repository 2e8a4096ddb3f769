"""Ten times the buses and lines, against the paper-sized synthetic case."""

import json
import resource
import sys
import tempfile
import time
from pathlib import Path

from riskscuc_hpc import read_result
from riskscuc_hpc.algorithm.workspace import Workspace
from riskscuc_hpc.formats import load_case
from riskscuc_hpc.formats.synthetic import write_scaled

from .one_hour import RD, state_one_hour
from .processes import brief, run_module, solve
from .record import Figure

REPEATS = 10


def _measure(case_folder: str, run_folder: str) -> dict[str, float]:
    result, started = read_result(run_folder), time.process_time()
    work = Workspace.prepare(load_case(case_folder), result.settings)
    ends = [candidate.schedule.on for candidate in (result.deterministic, result.best)]
    for on in ends:
        work.adversary.exposure(on)
    ready, solves = time.process_time(), work.adversary.dcopf.solves
    for on in ends * REPEATS:
        work.adversary.exposure(on)
    return {
        "set-up time": ready - started,
        "DCOPF time": (time.process_time() - ready) / (work.adversary.dcopf.solves - solves),
        "memory": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3,
    }


def ten_times(ranks: int) -> list[Figure]:
    """Set-up is reading the case, the modes, the factorisation and the first grids."""
    measured, runs = [], []
    for scale in (1, 10):
        with tempfile.TemporaryDirectory() as scratch:
            case, out = Path(scratch, "case"), Path(scratch, "run")
            write_scaled(case, scale)
            # A unit vector over more buses moves more load, so the stressor shrinks to keep the stress the same.
            state_one_hour(case, RD / scale**0.5)
            runs.append(solve(case, "--time-limit", 120, ranks=max(ranks, 2), out=out))
            measured.append(json.loads(run_module("benchmarks.size", case, out).output))
    small, large = measured
    worker_mb = max(peak for rank, peak in runs[1]["peak_mb"].items() if rank)
    return [
        *(
            Figure(
                f"Ten times the network: {key}",
                large[key] / small[key],
                "times",
                15,
                False,
                {"1": small[key], "10": large[key]},
            )
            for key in small
        ),
        Figure("Ten times the network: largest worker", worker_mb, "MB", 500, False, {"runs": list(map(brief, runs))}),
    ]


if __name__ == "__main__":
    print(json.dumps(_measure(*sys.argv[1:])))
