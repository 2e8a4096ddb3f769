"""The default answer on the public New York data: the whole day, the whole uncertainty set, an ordinary fleet."""

import tempfile
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from riskscuc_hpc import Result, read_result
from riskscuc_hpc.algorithm.workspace import Workspace

from .processes import brief, solve
from .record import Figure

FRESH_POINTS, FRESH_SEED = 10_000, 1


def _run(case: object, *flags: object, ranks: int) -> tuple[dict[str, Any], Result]:
    with tempfile.TemporaryDirectory() as folder:
        summary = solve(case, "--solver", "highs", *flags, ranks=ranks, out=Path(folder))
        return brief(summary), read_result(folder)


def _seconds_until(result: Result, objective: float = inf, gap: float = inf) -> float:
    """From when on the run met both. The audit can raise an objective, so a first touch does not count."""
    seconds, best, bound = result.history[:, :3].T
    with np.errstate(invalid="ignore"):
        misses = ~((best <= objective) & ((best - bound) / best <= gap))
    return inf if misses[-1] else float(seconds[np.flatnonzero(misses).max(initial=-1) + 1])


def _fresh_exposure(result: Result) -> float:
    """The most at points that no part of the run drew: half uniform, half with the load moved to a corner."""
    work = Workspace.prepare(result.case, result.settings)
    assert work.uncertainty is not None
    points, load = work.uncertainty.uniform(np.random.default_rng(FRESH_SEED), FRESH_POINTS), work.uncertainty.groups[0]
    points[::2, load.positions] = load.bound * np.sign(points[::2, load.positions])
    return float(work.adversary.at(result.commitment, points).sum(axis=1).max())


def minimum_times(folder: Path, ranks: int) -> list[Figure]:
    case = folder / "uptimes.toml"
    plain, _ = _run(case, "--model", "deterministic", ranks=ranks)
    run, result = _run(case, "--time-limit", 60, ranks=ranks)
    fresh = _fresh_exposure(result) / result.exposure
    detail = run | {"deterministic_s": plain["seconds"]}
    return [
        Figure("Minimum times: seconds to 9,320,600", _seconds_until(result, 9_320_600), "s", 20, False, detail),
        Figure("Minimum times: seconds to a whole-day 0.3%", _seconds_until(result, gap=0.003), "s", 60, False),
        Figure("Minimum times: whole-day gap within 60 s", 100 * result.whole_day_gap, "%", 0.1, False),
        Figure("Minimum times: exposure at fresh points, against ours", fresh, "times", 1.01, False),
    ]


def outages(folder: Path, ranks: int) -> list[Figure]:
    run, _ = _run(folder / "uptimes.toml", "--n-1", "--gap", 0.002, "--time-limit", 120, "--stall", 120, ranks=ranks)
    return [
        Figure("Minimum times and N-1: whole-day gap in 2 minutes", 100 * run["whole_day_gap"], "%", 0.2, False, run)
    ]


def every_hour_critical(folder: Path, ranks: int) -> list[Figure]:
    flags = ("--critical-hours", "0-23", "--free-hours", "all")
    run, result = _run(folder / "case.toml", *flags, "--time-limit", 300, "--stall", 300, ranks=ranks)
    alone, on_one_rank = _run(folder / "case.toml", *flags, "--time-limit", 120, ranks=1)
    seconds = [_seconds_until(one, 10_080_000) for one in (result, on_one_rank)]
    return [
        Figure("24 critical hours: seconds to 10,080,000", seconds[0], "s", 60, False, run),
        Figure("24 critical hours: gap in 5 minutes", 100 * result.gap, "%", 0.5, False),
        Figure("24 critical hours, one rank: seconds to 10,080,000", seconds[1], "s", detail=alone),
    ]
