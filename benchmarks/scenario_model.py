"""The scenario model on New York and RTS-GMLC, and against the extensive form."""

import json
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from riskscuc_hpc import load_case
from riskscuc_hpc.formats.frames import write_case
from riskscuc_hpc.uncertainty.days import scenario_days_of, some_days

from .processes import MPIRUN, brief, run_module, solve
from .record import Figure
from .scaling.studies import ONE_DAY, with_scenario_days

FLAGS = ("--model", "scenario", "--solver", "highs", "--no-worst-case")
OPERATING = (*FLAGS, "--objective", "operating")
TARGETS = {28: 10_134_000, 14: 7_761_000, 25: 4_878_000}  # of day-ahead cost + mean exposure, by day of August
LEAD = 10  # times as long as we took, that the extensive form and mpi-sppy are given
HEDGING = (
    "--num-scens 10 --solver-name appsi_highs --max-iterations 1000 --default-rho 100 --linearize-proximal-terms "
    "--lagrangian --xhatshuffle --rel-gap 0.005 --solver-options mip_rel_gap=0.0025"
)


@contextmanager
def with_errors_of_july(folder: Path, day: int, count: int = 31) -> Iterator[Path]:
    case = load_case(folder / ONE_DAY, day=f"2018-08-{day}", past_days=30 + day)
    days = replace(some_days(scenario_days_of(case), np.arange(count)), probability=np.full(count, 1 / count))
    with tempfile.TemporaryDirectory() as scratch:
        write_case(replace(case, scenario_days=replace(days, are_past_days=False), history=None), Path(scratch, "case"))
        yield Path(scratch, "case")


def _run(case: Path, *flags: object, ranks: int, out: Path | None = None) -> dict[str, Any]:
    run = solve(case, *flags, ranks=ranks, out=out)
    return brief(run) | {key: run[key] for key in ("mean_exposure", "worst_exposure", "scenario_days", "peak_mb")}


def exposure(folder: Path, ranks: int) -> list[Figure]:
    figures = []
    for day, target in TARGETS.items():
        with with_errors_of_july(folder, day) as case:
            run = _run(case, *FLAGS, "--time-limit", 60, ranks=ranks)
        name = f"Scenario days, {day} August: objective within 60 s"
        figures.append(Figure(name, run["objective"] / 1e3, "k$", 1.0005 * target / 1e3, False, run))
    return figures


def operating(folder: Path, ranks: int) -> list[Figure]:
    figures = []
    for day in TARGETS:
        with with_errors_of_july(folder, day) as case:
            run = _run(case, *OPERATING, "--gap", 0.0025, "--time-limit", 120, "--stall", 120, ranks=ranks)
        figures.append(
            Figure(f"Operating cost, {day} August: gap within 120 s", 100 * run["gap"], "%", 0.25, False, run)
        )
    return figures


def extensive_form(folder: Path, ranks: int) -> list[Figure]:
    """It is stopped from outside, since it cannot watch the clock while it builds and presolves."""
    figures = []
    for count in (10, 30):
        with with_errors_of_july(folder, 28, count) as case:
            ours = _run(case, *OPERATING, "--gap", 0.005, "--time-limit", 120, ranks=ranks)
            cap_s, record = LEAD * ours["seconds"], case / "extensive.json"
            try:
                run_module("benchmarks.extensive", case, 0.005, record, launcher=f"timeout {cap_s + 5}", most_mb=16_000)
            except SystemExit:
                print("The extensive form did not finish.", file=sys.stderr)
            theirs = json.loads(record.read_text())
        slack = 1e-6 * ours["objective"]
        if (theirs["bound"] or -inf) > ours["objective"] + slack:
            raise SystemExit(f"the extensive form's bound is above our objective: {theirs} and {ours}")
        seconds, unit = (theirs["seconds"], "times sooner") if theirs["done"] else (cap_s, "times or more")
        name, detail = f"{count} days to 0.5%, against the extensive form", {"ours": ours, "extensive": theirs}
        figures.append(Figure(name, seconds / ours["seconds"], unit, LEAD, detail=detail))
    return figures


def progressive_hedging(folder: Path, ranks: int, python: str) -> list[Figure]:
    """mpi-sppy needs a rank each for its hub, its bound and its schedules. `python` must have it installed."""
    with with_errors_of_july(folder, 28, 10) as case:
        ours = _run(case, *OPERATING, "--gap", 0.005, "--time-limit", 120, ranks=ranks, out=case / "run")
        words = ("mpisppy.generic_cylinders", "--module-name", "benchmarks.peers.with_mpi_sppy", "--run", case / "run")
        cap_s, began = LEAD * ours["seconds"], time.perf_counter()
        try:
            run_module(
                *words, *HEDGING.split(), ranks=3, python=python, launcher=f"timeout {cap_s} {MPIRUN}", most_mb=16_000
            )
        except SystemExit:
            if time.perf_counter() - began < cap_s:
                raise
    seconds = min(time.perf_counter() - began, cap_s)
    unit = "times sooner" if seconds < cap_s else "times or more"
    return [Figure("10 days to 0.5%, against mpi-sppy", seconds / ours["seconds"], unit, LEAD, detail=ours)]


def rts_gmlc(data: Path, ranks: int) -> list[Figure]:
    figures = []
    for day in ("2020-03-15", "2020-07-15"):
        flags = ("--day", day, "--past-days", 30, "--leave-out", "csp", "--gap", 0.01, "--time-limit", 120)
        run = _run(data / "rts-gmlc", *OPERATING, *flags, "--fast-start-minutes", 0, "--stall", 120, ranks=ranks)
        figures.append(Figure(f"RTS-GMLC, {day}: gap within 120 s", 100 * run["gap"], "%", 1, False, run))
    return figures


def many_days(folder: Path, ranks: int) -> list[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        few, many = (
            _run(with_scenario_days(folder, Path(scratch), count), *OPERATING, "--gap", 0.01, ranks=ranks)
            for count in (100, 1_000)
        )
    workers = [max(mb for rank, mb in run["peak_mb"].items() if rank or ranks == 1) for run in (few, many)]
    name, detail = "1,000 scenario days against 100", {"100": few, "1000": many}
    return [
        Figure(f"{name}: time to 1%", many["seconds"] / few["seconds"], "times", 10, False, detail),
        Figure(f"{name}: a worker's memory", workers[1] / workers[0], "times"),
    ]
