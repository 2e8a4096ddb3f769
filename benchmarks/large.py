"""Times systems of an ISO's size against an earlier commit, and holds every answer to its published range.

    python -m benchmarks.large DATA

DATA has the folders pglib-uc, unitcommitment-jl and matpower, with the files named in CASES.
"""

import argparse
import gzip
import json
import tempfile
import time
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path
from statistics import median, median_low
from typing import Any

import numpy as np

from riskscuc_hpc.formats import load_dispatch_case

from . import record
from .angle_lp import AngleLp
from .earlier import FIRST_RELEASE, ROOT, source_of
from .processes import MPIRUN, run_module
from .record import Figure
from .solves import run_peer

REPEATS, REPEAT_BELOW_S = 3, 60
GRACE_S = 20  # after the time limit, for a run that has no schedule to stop with
TOLERANCE = 1e-6


@dataclass(frozen=True)
class Large:
    file: str
    lowest: float  # the optimum lies between these
    highest: float
    target_s: float
    gap: float | None = 0.001  # None for a dispatch, which is exact


CASES = {
    "ferc": Large("pglib-uc/ferc_2015-01-01_hw.json.gz", 41_482_399, 41_483_158, 45),
    "california": Large("pglib-uc/ca_2014-09-01_reserves_3.json.gz", 48_404.47, 48_409.12, 20),
    "rte-1888": Large("unitcommitment-jl/case1888rte_2017-02-01.json.gz", 26_383_387, 26_398_413, 65),
    "rte-6515": Large("unitcommitment-jl/case6515rte_2017-02-01.json.gz", 65_639_550, 66_178_907, 600, 0.005),
    "pegase-8387": Large("matpower/pglib_opf_case8387_pegase.m.gz", 2_499_856.5, 2_499_857.5, 5, None),
}


def _run_once(source: Path, case: Large, options: argparse.Namespace) -> dict[str, Any]:
    """`source` holds the package to run. A run that has to be stopped from outside has no answer."""
    path = options.data / case.file
    flags = ("--model", "deterministic", "--solver", "highs", "--gap", case.gap, "--time-limit", options.cap)
    command, ranks = (("dispatch", path), 1) if case.gap is None else (("solve", path, *flags), options.ranks)
    launcher = f"timeout --kill-after 20 {options.cap + GRACE_S} {MPIRUN if ranks > 1 else ''}"
    with tempfile.TemporaryDirectory() as folder, chdir(source):
        try:
            watched = run_module("riskscuc_hpc", *command, "--out", folder, ranks=ranks, launcher=launcher)
        except SystemExit:
            return {"status": "no answer"}
        summary = json.loads(Path(folder, "summary.json").read_text())
    answer = {key: summary[key] for key in ("status", "objective", "lower_bound", "gap", "seconds")}
    return answer | {"wall_s": watched.wall_s, "cpu_s": watched.cpu_s, "peak_mb": watched.peak_mb}


def _run(source: Path, case: Large, options: argparse.Namespace) -> dict[str, Any]:
    """The run of median time, where a run is short enough to repeat."""
    runs = [_run_once(source, case, options)]
    if runs[0]["status"] != "optimal" or runs[0]["seconds"] >= REPEAT_BELOW_S:
        return runs[0]
    runs += [_run_once(source, case, options) for _ in range(options.repeats - 1)]
    by_time = {run.get("seconds", float("inf")): run for run in runs}
    return by_time[median_low(by_time)]


def _figures(name: str, ours: dict[str, Any], before: dict[str, Any]) -> list[Figure]:
    case = CASES[name]
    if ours["status"] != "optimal":
        raise SystemExit(f"{name}: the run did not reach its gap: {ours}")
    if ours["lower_bound"] > case.highest * (1 + TOLERANCE) or ours["objective"] < case.lowest * (1 - TOLERANCE):
        raise SystemExit(f"{name}: {ours} is at odds with the published range, {case.lowest:,} to {case.highest:,}")
    figures = [
        Figure(f"{name}: time", ours["seconds"], "s", case.target_s, False, {"ours": ours, "baseline": before}),
        Figure(f"{name}: gap", 100 * ours["gap"], "%"),
        Figure(f"{name}: rank 0's memory", ours["peak_mb"].get(0, 0.0), "MB", 4000, False),
        Figure(f"{name}: a worker's memory", ours["peak_mb"].get(1, 0.0), "MB", 1500, False),
    ]
    if "seconds" in before:
        unit = "times faster" if before["status"] == "optimal" else "times or more"
        figures.append(Figure(f"{name}: against the baseline", before["seconds"] / ours["seconds"], unit))
    return figures


def _against_egret(name: str, ours: dict[str, Any], options: argparse.Namespace) -> Figure:
    case = CASES[name]
    assert case.gap is not None
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "case.json")
        plain.write_bytes(gzip.decompress((options.data / case.file).read_bytes()))
        peer = "egret-pglib" if case.file.startswith("pglib-uc") else "egret"
        egret = run_peer(options.peers_python, peer, str(plain), case.gap, options.cap)
    unit = "times faster" if egret["status"] == "optimal" else "times or more"
    return Figure(f"{name}: against Egret", egret["seconds"] / ours["seconds"], unit, detail=egret)


def _against_angle_lp(name: str, ours: dict[str, Any], options: argparse.Namespace) -> Figure:
    """Like our time, the LP's covers building and solving, but not reading the file."""
    case, seconds = load_dispatch_case(options.data / CASES[name].file), []
    for _ in range(options.repeats):
        started = time.perf_counter()
        plain = AngleLp(case, 0, most_unmet_mw=0.0)
        plain.prices(np.ones(len(case.thermal.names), bool), case.load_mw[0], case.profiled.max_mw[0])
        seconds.append(time.perf_counter() - started)
        record.require_equal(name, ours["objective"], plain.cost_above_pmin + case.thermal.cost_at_pmin_per_h.sum())
    ratio = median(seconds) / ours["seconds"]
    return Figure(f"{name}: against a plain angle LP", ratio, "times faster", 1, detail={"seconds": seconds})


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.large", description=__doc__.splitlines()[0])
    parser.add_argument("data", type=lambda text: Path(text).resolve())
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--baseline", default=FIRST_RELEASE, help="a commit of this repository (default: %(default)s)")
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--cap", type=float, default=600, help="seconds for each run (default: %(default)s)")
    parser.add_argument("--repeats", type=int, default=REPEATS, help="of a run that takes under a minute")
    parser.add_argument("--peers-python", help="a Python that has the peers extra, to time Egret too")
    parser.add_argument("--out", type=Path, default=Path("runs/benchmarks"))
    options = parser.parse_args()
    if missing := [CASES[name].file for name in options.only if not (options.data / CASES[name].file).exists()]:
        parser.error(f"{options.data} lacks {', '.join(missing)}")
    options.out.mkdir(parents=True, exist_ok=True)
    results = options.out / "large.json"
    with source_of(options.baseline) as baseline:
        for name in options.only:
            ours, before = (_run(source, CASES[name], options) for source in (ROOT, baseline))
            figures = _figures(name, ours, before)
            if options.peers_python and CASES[name].gap is not None:
                figures.append(_against_egret(name, ours, options))
            if CASES[name].gap is None:
                figures.append(_against_angle_lp(name, ours, options))
            print(*figures, f"{name}: commit {options.baseline} ended with: {before['status']}", sep="\n", flush=True)
            record.save(results, record.load(results) | {name: record.entry(figures)})


if __name__ == "__main__":
    main()
