"""Times the deterministic solve of every pglib-uc day in a folder, alone or beside a release and Egret.

    python -m benchmarks.days FOLDER --cap 120 --baseline 02eb5bb --peers-python python

Each run is saved as it ends, and the same command goes on where an earlier one stopped.
"""

import argparse
import gzip
import json
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, chdir
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

from matplotlib.figure import Figure as Canvas

from riskscuc_hpc.storage.files import write_json

from . import record
from .earlier import ROOT, source_of
from .processes import MPIRUN, NO_STALL, run_module
from .solves import run_peer
from .turns import cores

OURS, EGRET = "ours", "Egret"
SHIFT_S = 10.0  # of the geometric mean, so that the quickest days do not decide it
GRACE_S = 60  # after the cap, for starting, for writing the result, and for a run that has no schedule to stop with
TOLERANCE = 1e-6
Run = dict[str, Any]
Days = dict[str, dict[str, Run]]  # by day, and by who solved it


def _run_for(seconds: float, source: Path, options: argparse.Namespace, day: Path) -> Run:
    """`source` holds the package to run."""
    slowed = max(options.ranks / cores(), 1.0) if options.emulator else 1.0
    limits = ("--gap", options.gap, "--time-limit", slowed * seconds, *(NO_STALL if options.emulator else ()))
    launcher = f"timeout --kill-after 20 {slowed * (seconds + GRACE_S)} {MPIRUN if options.ranks > 1 else ''}"
    with tempfile.TemporaryDirectory() as folder, chdir(source):
        try:
            words = (
                "riskscuc_hpc",
                "solve",
                day,
                "--model=deterministic",
                "--solver",
                "highs",
                *limits,
                "--out",
                folder,
            )
            watched = run_module(*words, ranks=options.ranks, launcher=launcher, emulator=options.emulator)
        except SystemExit:
            return {"status": "no answer", "seconds": seconds, "objective": None, "bound": None}
        summary = json.loads(Path(folder, "summary.json").read_text())
    return {key: summary[key] for key in ("status", "objective")} | {
        "seconds": summary["seconds"] / slowed,
        "bound": summary["lower_bound"],
        "peak_mb": max(watched.peak_mb.values(), default=0.0),
        "cpu_s": sum(watched.cpu_s.values()),
    }


def _solve(options: argparse.Namespace, day: Path) -> Run:
    """A run that lasts longer than `--early` is made again with that limit, to see what it would have handed over."""
    run = _run_for(options.cap, ROOT, options, day)
    early = run if run["seconds"] <= options.early else _run_for(options.early, ROOT, options, day)
    return run | {"early_objective": early["objective"]}


def _solve_with_baseline(source: Path, options: argparse.Namespace, day: Path) -> Run:
    cap_s = options.baseline_cap or options.cap
    return _run_for(cap_s, source, options, day) | {"cap": cap_s}


def _solve_with_egret(options: argparse.Namespace, day: Path) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "case.json")
        plain.write_bytes(gzip.decompress(day.read_bytes()) if day.suffix == ".gz" else day.read_bytes())
        return run_peer(options.peers_python, "egret-pglib", str(plain), options.gap, options.cap)


def _gap(run: Run) -> float | None:
    if run["objective"] is None or run["bound"] is None:
        return None
    return max(run["objective"] - run["bound"], 0.0) / max(abs(run["objective"]), 1.0)


def _counted_s(run: Run, cap_s: float) -> float:
    cap_s = run.get("cap", cap_s)
    return min(run["seconds"], cap_s) if run["status"] == "optimal" else cap_s


def require_overlap(day: str, runs: dict[str, Run]) -> None:
    """Nobody's bound may pass anybody's schedule."""
    bounds = {who: run["bound"] for who, run in runs.items() if run["bound"] is not None}
    costs = {who: run["objective"] for who, run in runs.items() if run["objective"] is not None}
    if bounds and costs and max(bounds.values()) > min(costs.values()) + TOLERANCE * abs(min(costs.values())):
        raise SystemExit(f"{day}: the bounds {bounds} are at odds with the costs {costs}")


def summarise(days: Days, cap_s: float) -> dict[str, dict[str, dict[str, float]]]:
    """By system, which a file's name begins with, and by who solved it. An unfinished run counts at the cap."""
    groups: dict[str, dict[str, list[Run]]] = {}
    for day, runs in days.items():
        for who, run in runs.items():
            for system in ("all", day.partition("_")[0]):
                groups.setdefault(system, {}).setdefault(who, []).append(run)
    return {system: {who: _figures(runs, cap_s) for who, runs in group.items()} for system, group in groups.items()}


def _figures(runs: list[Run], cap_s: float) -> dict[str, float]:
    seconds = [_counted_s(run, cap_s) for run in runs]
    return {
        "days": len(runs),
        "finished": sum(run["status"] == "optimal" for run in runs),
        "median_s": median(seconds),
        "worst_s": max(seconds),
        "shifted_geometric_mean_s": geometric_mean([one + SHIFT_S for one in seconds]) - SHIFT_S,
    }


def _gap_in_words(run: Run) -> str:
    gap = _gap(run)
    return "no schedule" if run["objective"] is None else "no bound" if gap is None else f"{gap:.3%}"


def _plot(days: Days, options: argparse.Namespace) -> None:
    solvers = list(dict.fromkeys(who for runs in days.values() for who in runs))
    canvas = Canvas(figsize=(9, 1.5 + 0.16 * len(days) * (len(solvers) + 0.5)), layout="constrained")
    axes, height = canvas.subplots(), 0.85 / len(solvers)
    for index, who in enumerate(solvers):
        runs = {row: runs[who] for row, runs in enumerate(days.values()) if who in runs}
        places = [row + (index - (len(solvers) - 1) / 2) * height for row in runs]
        bars = axes.barh(places, [_counted_s(run, options.cap) for run in runs.values()], height, label=who)
        left = ["" if run["status"] == "optimal" else _gap_in_words(run) for run in runs.values()]
        axes.bar_label(bars, left, padding=3, fontsize=7)
    axes.set_yticks(range(len(days)), list(days))
    axes.set(xlim=(0, 1.15 * options.cap), xlabel=f"Seconds to a gap of {options.gap:.2%}, or the gap left at the cap")
    axes.invert_yaxis()
    canvas.legend(loc="outside upper center", ncols=len(solvers))
    canvas.savefig(options.out / "days.png", dpi=110)


def _parse() -> tuple[argparse.Namespace, dict[str, Path]]:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.days", description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=lambda text: Path(text).resolve(), help="of .json or .json.gz days")
    parser.add_argument("--only", nargs="+", default=[""], help="the days whose names hold one of these")
    parser.add_argument("--cap", type=float, default=120, help="seconds for each run (default: %(default)s)")
    parser.add_argument("--early", type=float, default=20, help="seconds for a first schedule (default: %(default)s)")
    parser.add_argument("--gap", type=float, default=0.001)
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument(
        "--emulator", default="", help="gives each rank an equal share of the cores: 'PROGRAM {ranks} --'"
    )
    parser.add_argument("--baseline", help="a commit of this repository, to time too")
    parser.add_argument("--baseline-cap", type=float, help="seconds for each of its runs (default: --cap)")
    parser.add_argument("--peers-python", help="a Python that has the peers extra, to time Egret too")
    parser.add_argument("--out", type=Path, default=Path("runs/benchmarks"))
    options = parser.parse_args()
    files = sorted([*options.folder.glob("*.json"), *options.folder.glob("*.json.gz")])
    days = {file.name.partition(".json")[0]: file for file in files if any(part in file.name for part in options.only)}
    if not days:
        parser.error(f"{options.folder} has no such day")
    return options, days


def main() -> None:
    options, files = _parse()
    options.out.mkdir(parents=True, exist_ok=True)
    path, settings = options.out / "days.json", {key: vars(options)[key] for key in ("cap", "early", "gap", "ranks")}
    settings |= {"emulated": True} if options.emulator else {}
    stored = json.loads(path.read_text()) if path.exists() else {"settings": settings, "days": {}}
    if stored["settings"] != settings:
        raise SystemExit(f"{path} holds runs with {stored['settings']}. Give the same, or choose another --out.")
    days: Days = stored["days"]
    with ExitStack() as sources:
        solvers: dict[str, Callable[[Path], Run]] = {OURS: partial(_solve, options)}
        if options.baseline:
            source = sources.enter_context(source_of(options.baseline))
            solvers[f"commit {options.baseline}"] = partial(_solve_with_baseline, source, options)
        if options.peers_python:
            solvers[EGRET] = partial(_solve_with_egret, options)
        for day, file in files.items():
            runs = days.setdefault(day, {})
            for who, solve in solvers.items():
                if who not in runs:
                    run = solve(file)
                    runs[who] = run | {"gap": _gap(run), "machine": record.machine()}
                    write_json(path, stored | {"summary": summarise(days, options.cap)})
                print(f"{day:28}{who:16}{runs[who]['seconds']:8.1f} s  {_gap_in_words(runs[who])}", flush=True)
            require_overlap(day, runs)
    _plot(days, options)
    for system, group in summarise(days, options.cap).items():
        for who, figures in group.items():
            line = (
                "{finished} of {days} finished; median {median_s:.1f} s, worst {worst_s:.1f} s, "
                "shifted geometric mean {shifted_geometric_mean_s:.1f} s"
            )
            print(f"{system:8}{who:16}{line.format(**figures)}")


if __name__ == "__main__":
    main()
