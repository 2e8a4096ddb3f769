"""Runs a program on some ranks and watches its time and memory from outside."""

import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from .turns import Turns

MPIRUN = "mpirun -n {ranks}"
RESUMABLE = 75
BOX = ("--coverage-shape", "box")  # the set of the published figures that are sized by coverage
NO_STALL = ("--stall", 10**6)  # an emulated run's own clock is too fast for it


@dataclass(frozen=True)
class Watched:
    wall_s: float
    output: str
    peak_mb: dict[int, float]  # by rank, for those on this machine
    cpu_s: dict[int, float]
    emulated: list[tuple[float, float]]  # the time of day against the emulated time, if the ranks ran in turns

    def span_s(self, began: float, seconds: float) -> float:
        """How long those seconds of the job's own clock would have lasted with a core for every rank."""
        if not self.emulated:
            return seconds
        first, last = np.interp([began, began + seconds], *np.transpose(self.emulated))
        return float(last - first)


def _look_at(process: psutil.Process, peak_mb: dict[int, float], cpu_s: dict[int, float]) -> bool:
    """True if it is a rank."""
    with suppress(psutil.Error):  # it may have ended
        if "python" in process.name():
            variables = process.environ()
            rank = int(variables.get("PMI_RANK") or variables.get("OMPI_COMM_WORLD_RANK") or 0)
            peak_mb[rank] = max(peak_mb.get(rank, 0), process.memory_info().rss / 1e6)
            cpu_s[rank] = max(cpu_s.get(rank, 0), sum(process.cpu_times()[:2]))
            return True
    return False


def run_module(
    *words: object,
    ranks: int = 1,
    launcher: str = MPIRUN,
    python: str = sys.executable,
    in_turns: bool = False,
    emulator: str = "",
    most_mb: float = inf,
) -> Watched:
    """An `emulator` goes before the launcher, takes the ranks in turns itself, and prints "emulated SECONDS s"."""
    start = [] if ranks == 1 and launcher == MPIRUN else shlex.split(f"{emulator} {launcher}".format(ranks=ranks))
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    peak_mb: dict[int, float] = {}
    cpu_s: dict[int, float] = {}
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began, started = time.time(), time.perf_counter()
        command = [*start, python, "-m", *map(str, words)]
        child = psutil.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=errors, env=environment)
        turns = Turns()
        try:
            while child.poll() is None:
                with suppress(psutil.Error, subprocess.TimeoutExpired):
                    family = (child, *child.children(recursive=True))
                    pids = [process.pid for process in family if _look_at(process, peak_mb, cpu_s)]
                    if sum(one.memory_info().rss for one in family) > 1e6 * most_mb:
                        _kill(family)
                        raise SystemExit(f"the job was killed, since it took more than {most_mb:,.0f} MB of memory")
                    if in_turns:
                        turns.serve(pids, slices=25 if len(pids) == ranks else 2)
                    else:
                        child.wait(max(0.25, ranks / 32))  # looking at many ranks takes time from them
        finally:
            turns.release()
        wall_s = time.perf_counter() - started
        output.seek(0)
        errors.seek(0)
        if child.returncode:
            print(f"{shlex.join(command)} failed:\n{errors.read()[-2000:]}", file=sys.stderr)
            raise SystemExit(RESUMABLE if child.returncode == RESUMABLE else 1)
        printed, clock = output.read(), turns.samples if in_turns else []
        if emulator and ranks > 1:
            if not (found := re.search(r"^emulated ([\d.]+) s.*\n?\Z", printed, re.M)):
                raise SystemExit(f'the last line of {emulator} does not begin "emulated SECONDS s"')
            printed, clock = printed[: found.start()], [(began, 0.0), (began + wall_s, float(found[1]))]
        return Watched(wall_s, printed, peak_mb, cpu_s, clock)


def _kill(family: tuple[psutil.Process, ...]) -> None:
    for process in family:
        with suppress(psutil.Error):
            process.kill()


def solve(case: object, *flags: object, ranks: int, out: Path | None = None, **how: Any) -> dict[str, Any]:
    """The run's summary, with `wall_s`, `peak_mb` and `cpu_s` added. Without `out` it starts afresh.

    `how` is as for `run_module`.
    """
    with tempfile.TemporaryDirectory() as scratch:
        folder = out or Path(scratch)
        watched = run_module("riskscuc_hpc", case, "--out", folder, *flags, ranks=ranks, **how)
        summary = json.loads((folder / "summary.json").read_text())
    return summary | {"wall_s": watched.wall_s, "peak_mb": watched.peak_mb, "cpu_s": watched.cpu_s}


def brief(summary: dict[str, Any]) -> dict[str, Any]:
    keys = ("status", "objective", "exposure", "lower_bound", "gap", "certified", "seconds", "wall_s", "cuts", "timing")
    later = {
        key: summary[key] for key in ("whole_day_gap", "audit", "replayed", "window_hours", "reason") if key in summary
    }
    return {key: summary[key] for key in keys} | later | {"rank_0_mb": summary["peak_mb"].get(0)}
