"""The field's own benchmark files, made risk-aware by assumed errors, against their deterministic solve."""

import tempfile
from pathlib import Path
from statistics import median

import numpy as np

from riskscuc_hpc import read_result

from .large import CASES
from .processes import brief, solve
from .record import Figure

ERRORS, TARGET, CAP_S = "load=0.03,wind=0.15", 3, 120


def against_deterministic(data: Path, ranks: int) -> list[Figure]:
    return [figure for name in ("rte-1888", "ferc") for figure in _figures(name, data / CASES[name].file, ranks)]


def _figures(name: str, path: Path, ranks: int) -> list[Figure]:
    plain_s = median(
        solve(path, "--solver", "highs", "--model", "deterministic", ranks=ranks)["seconds"] for _ in range(3)
    )
    with tempfile.TemporaryDirectory() as folder:
        flags = ("--solver", "highs", "--assume-error", ERRORS, "--critical-hours", "peak", "--time-limit", CAP_S)
        run = brief(solve(path, *flags, ranks=ranks, out=Path(folder)))
        seconds, best, bound = read_result(folder).history[:, :3].T
    then = max(int(np.searchsorted(seconds, TARGET * plain_s, side="right")) - 1, 0)
    label, detail = f"Assumed errors, {name}", run | {"deterministic_s": plain_s, "objective_then": float(best[then])}
    return [
        Figure(f"{label}: gap at {TARGET} times deterministic", 100 * (1 - bound[then] / best[then]), "%", 0.1, False),
        Figure(f"{label}: until it ended", run["seconds"] / plain_s, "times as long", detail=detail),
        Figure(f"{label}: gap then", 100 * run["gap"], "%"),
    ]
