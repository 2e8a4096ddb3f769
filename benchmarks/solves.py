"""Whole runs: against the peers, against our own deterministic solve, and under heavier settings."""

import json
import time
from itertools import product
from statistics import median
from typing import Any

from riskscuc_hpc import load_case
from riskscuc_hpc.cli.case_flags import DEFAULT_CASE

from .processes import brief, run_module, solve
from .record import Figure

GAP = 0.001
SETTINGS = list(product((0.1, 0.2), (0.2, 0.4, 0.6, 0.8, 1.0)))
HEAVY_LIMIT_S, PEER_GRACE_S = 300, 10


def run_peer(python: str, name: str, case: str, gap: float, cap_s: float) -> dict[str, Any]:
    """A peer cannot watch its time limit while it builds a model, so it is also stopped from outside."""
    words = ("benchmarks.peers", name, case, "--gap", gap, "--time-limit", cap_s)
    started = time.perf_counter()
    try:
        return json.loads(run_module(*words, python=python, launcher=f"timeout {cap_s + PEER_GRACE_S}").output)
    except SystemExit:
        if time.perf_counter() - started < cap_s:
            raise
        return {"seconds": cap_s, "objective": None, "bound": None, "status": "stopped"}


def _against(label: str, ours: dict[str, Any], peers: dict[str, dict[str, Any]], target: float) -> Figure:
    for name, peer in peers.items():
        slack = 1e-6 * abs(ours["objective"])
        too_low = peer["objective"] is not None and peer["objective"] < ours["lower_bound"] - slack
        if too_low or (peer["bound"] is not None and peer["bound"] > ours["objective"] + slack):
            raise SystemExit(f"{label}: {name}'s bounds {peer} do not overlap ours, {brief(ours)}")
    fastest = min(peers.values(), key=lambda peer: peer["seconds"])
    unit = "times faster" if fastest["status"] == "optimal" else "times or more"
    return Figure(label, fastest["seconds"] / ours["seconds"], unit, target, detail={"ours": brief(ours), **peers})


def deterministic_day(case: str, python: str, cap_s: float) -> list[Figure]:
    """One rank and HiGHS on both sides. Neither side counts imports or reading the case."""
    ours = solve(case, "--model", "deterministic", "--solver", "highs", ranks=1)
    peers = {name: run_peer(python, name, case, GAP, cap_s) for name in ("egret", "pypsa")}
    return [_against("Deterministic day to 0.1%, against the faster peer", ours, peers, 10)]


def pglib_day(path: str, python: str, cap_s: float) -> list[Figure]:
    ours = solve(path, "--model", "deterministic", "--solver", "highs", "--gap", 1e-4, "--time-limit", cap_s, ranks=1)
    peers = {"egret": run_peer(python, "egret-pglib", path, 1e-4, cap_s)}
    return [_against("pglib-uc day to 0.01%, against Egret", ours, peers, 10)]


def risk_aware_day(case: str, ranks: int, settings: list[tuple[float, float]]) -> list[Figure]:
    plain = median(
        solve(case, "--model", "deterministic", ranks=ranks)["seconds"] for _ in range(min(3, len(settings)))
    )
    runs = {f"rd {rd} rw {rw}": brief(solve(case, "--rd", rd, "--rw", rw, ranks=ranks)) for rd, rw in settings}
    worst_gap = max(run["gap"] if run["certified"] else 1.0 for run in runs.values())
    slowest = max(run["seconds"] for run in runs.values())
    saving = max(run["timing"]["checkpoints"] / run["wall_s"] for run in runs.values())
    detail = {"deterministic_s": plain, **runs}
    return [
        Figure(
            "Risk-aware day, slowest setting, against deterministic", slowest / plain, "times as long", 3, False, detail
        ),
        Figure("Risk-aware day, largest certified gap", 100 * worst_gap, "%", 100 * GAP, False),
        Figure("Risk-aware day, rank 0's memory", max(run["rank_0_mb"] for run in runs.values()), "MB", 2000, False),
        Figure("Risk-aware day, checkpoints' share of the command", 100 * saving, "%", 2, False),
    ]


def paper_method(case: str, ranks: int) -> list[Figure]:
    """Both solve one problem: the same grid and the same free hours."""
    problem = ("--grid", "corners", "--free-hours", ",".join(map(str, load_case(case).hours_near_critical())))
    ours = solve(case, *problem, ranks=ranks)
    paper = solve(case, *problem, "--method", "paper", "--time-limit", 10 * ours["seconds"], ranks=ranks)
    detail = {"default": brief(ours), "paper": brief(paper)}
    return [
        Figure("The paper's method after 10 times our time: gap", 100 * paper["gap"], "%", detail=detail),
        Figure("The paper's method: objective, against ours", paper["objective"] / ours["objective"], "times"),
    ]


def heavy_setting(label: str, case: str, ranks: int, *flags: object) -> list[Figure]:
    run = solve(case, *flags, "--time-limit", HEAVY_LIMIT_S, ranks=ranks)
    return [Figure(f"{label}: certified gap when the run ends", 100 * run["gap"], "%", 100 * GAP, False, brief(run))]


def default_run(ranks: int) -> list[Figure]:
    """What `make run` does."""
    run = solve(DEFAULT_CASE, ranks=ranks)
    return [
        Figure("The built-in case: the whole command", run["wall_s"], "s", 60, False, brief(run)),
        Figure("The built-in case: whole-day gap", 100 * run["whole_day_gap"], "%"),
    ]


def many_ranks(case: str, ranks: int = 64) -> list[Figure]:
    """Memory, and what a waiting rank burns. On fewer cores than ranks, its time means nothing."""
    run = solve(case, ranks=ranks)
    workers = [rank for rank in run["peak_mb"] if rank]
    idlest = min(run["cpu_s"][rank] for rank in workers)
    largest = max(run["peak_mb"][rank] for rank in workers)
    return [
        Figure(f"{ranks} ranks: largest worker", largest, "MB", 250, False, brief(run)),
        Figure(
            f"{ranks} ranks: CPU of the idlest worker, start-up included", 100 * idlest / run["wall_s"], "% of a core"
        ),
    ]
