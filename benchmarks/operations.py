"""New York as it is operated, with nested reserves and fast starts: one day, and the backtest of a month."""

import json
from pathlib import Path

from .processes import BOX, brief, run_module, solve
from .record import Figure

MANIFEST, AUGUST = "operations.toml", "2018-08-01..2018-08-31"
GAP = 0.0025
# Policies that are added to the month's folder need the same gap. Its time limit may differ.
MONTH_FLAGS = ("--solver", "highs", "--gap", GAP, "--time-limit", 40)


def one_day(folder: Path, ranks: int) -> list[Figure]:
    flags = ("--solver", "highs", "--gap", GAP, "--time-limit", 120, "--stall", 120)
    run = brief(solve(folder / MANIFEST, *flags, *BOX, ranks=ranks))
    return [
        Figure("Operations: whole-day gap in 2 minutes", 100 * run["whole_day_gap"], "%", 100 * GAP, False, run),
        Figure("Operations: seconds until it stopped", run["seconds"], "s"),
    ]


def month(folder: Path, ranks: int, out: Path, days: str = AUGUST) -> list[Figure]:
    """`out` is kept, so that the other policies can join it."""
    if out.exists():
        raise SystemExit(f"{out} exists, and a backtest that resumes there would not be timed whole. Move it away.")
    words = (
        "backtest",
        folder / MANIFEST,
        "--days",
        days,
        "--policies",
        "deterministic,risk-aware",
        *MONTH_FLAGS,
        *BOX,
    )
    print(f"The backtest's summary.json grows day by day in {out}", flush=True)
    wall_s = run_module("riskscuc_hpc", *words, "--out", out, ranks=ranks).wall_s
    summary = json.loads((out / "summary.json").read_text())
    policies, observed = summary["policies"], summary["observed"]
    detail = {key: summary[key] for key in ("days", "policies", "observed", "coverage")}
    solving_s = sum(totals["seconds"] for totals in policies.values())
    widest = max(totals["largest_gap"] for totals in policies.values())
    return [
        Figure("Backtest: two policies for the month", wall_s / 60, "min", 60, False, detail),
        Figure("Backtest: outside the solves, a day", (wall_s - solving_s) / summary["days"], "s"),
        Figure("Backtest: widest gap", 100 * widest, "%"),
        Figure("Backtest: observed exposure", observed["exposure"] / 1e6, "$M"),
        *(Figure(f"Backtest: {name} exposure", totals["exposure"] / 1e6, "$M") for name, totals in policies.items()),
    ]
