"""The same solve from a Python script and from the command line, each timed as a whole process."""

import tempfile
from pathlib import Path
from statistics import median

from riskscuc_hpc import read_result

from .processes import run_module
from .record import Figure, require_equal

TARGET, PAIRS = 1.1, 5


def against_command_line(case: str, ranks: int, pairs: int = PAIRS) -> list[Figure]:
    """On one rank, and on `ranks`: the ratio of the median times. Both sides write all files and the report."""
    return [_figure(case, count, pairs) for count in sorted({1, ranks})]


def _figure(case: str, ranks: int, pairs: int) -> Figure:
    seconds: dict[str, list[float]] = {"python": [], "command": []}
    for pair in range(pairs):
        with tempfile.TemporaryDirectory() as scratch:
            out = {side: Path(scratch, side) for side in seconds}
            words = {
                "python": ("benchmarks.python_script", case, out["python"], ranks),
                "command": ("riskscuc_hpc", case, "--out", out["command"]),
            }
            for side in sorted(seconds, reverse=bool(pair % 2)):  # neither always gets the warmer caches
                seconds[side].append(run_module(*words[side], ranks=ranks).wall_s)
            ours, theirs = map(read_result, out.values())
        require_equal("From Python", ours.objective, theirs.objective, 2 * max(ours.gap, theirs.gap) + 1e-6)
    ratio = median(seconds["python"]) / median(seconds["command"])
    name = f"From Python against the command line, {ranks} rank{'s' * (ranks > 1)}"
    return Figure(
        name, ratio, "times as long", TARGET, more_is_better=False, detail={"case": Path(case).name, **seconds}
    )
