"""Backtests the policies on New York's August of 2018, and on 12 to 16 March, July and October in Texas.

    python -m benchmarks.finding DATA

Each span of days is one `riskscuc backtest`, so the same command carries on after a stop.
"""

import argparse
import json
from dataclasses import dataclass
from datetime import date
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from riskscuc_hpc.storage.files import write_json
from riskscuc_hpc.study.evaluation import saving

from . import record
from .processes import MPIRUN, run_module

SETTINGS = ("--critical-hours", "all", "--foresight-hours", 2, "--solver", "highs", "--gap", 0.0025)
COMPARED = ("total_cost", "operating_cost", "consumer_bill")
SUMMED = (*COMPARED, "day_ahead_cost", "exposure", "unmet_load_mwh", "fast_start_mwh")
Day = dict[str, Any]  # an entry of a backtest's `daily`


@dataclass(frozen=True)
class System:
    manifest: str
    spans: tuple[str, ...]
    policies: tuple[str, ...]
    time_limit_s: float


SYSTEMS = {
    "new-york": System(
        "nyiso-2018/year.toml",
        ("2018-08-01..2018-08-31",),
        ("deterministic", "reserve-rule", "tuned-rule", "risk-aware", "scenario"),
        25,
    ),
    "texas": System(
        "texas-2018/case.toml",
        tuple(f"2018-{month}-12..2018-{month}-16" for month in ("03", "07", "10")),
        ("deterministic", "reserve-rule", "risk-aware", "scenario"),
        150,
    ),
}


def _backtest(options: argparse.Namespace, name: str, span: str) -> dict[str, Any]:
    system, folder = SYSTEMS[name], options.out / name / span[:10]
    flags = ("--days", span, "--policies", ",".join(system.policies), "--time-limit", system.time_limit_s, *SETTINGS)
    words = ("riskscuc_hpc", "backtest", options.data / system.manifest, *flags, "--out", folder)
    run_module(*words, ranks=options.ranks, launcher=options.launcher, most_mb=1000 * options.most_memory)
    summary = json.loads((folder / "summary.json").read_text())
    return {
        "daily": {"whole day": summary["whole_day_foresight"]["daily"], "two hours": summary["daily"]},
        **{key: summary[key] for key in ("coverage", "load_bias", "observed", "notes")},
        "machine": record.machine(),
    }


def _column(days: list[Day], policy: str, key: str) -> np.ndarray:
    return np.array([day["policies"][policy][key] for day in days])


def _saving(days: list[Day], policy: str, other: str, key: str) -> dict[str, Any]:
    """Days of one week share their weather, so `ci95_by_week` takes each week's mean as one sample."""
    own, others = _column(days, policy, key), _column(days, other, key)
    weeks = np.array([date.fromisoformat(day["day"]).isocalendar().week for day in days])
    by_week = (np.array([values[weeks == week].mean() for week in np.unique(weeks)]) for values in (own, others))
    robust = {"median": float(np.median(others - own)), "days_ahead": int((own < others).sum())}
    return saving(own, others) | {"ci95_by_week": saving(*by_week)["ci95"], **robust}


def pooled(days: list[Day]) -> dict[str, Any]:
    """Totals by policy, and what each policy saves a day against each earlier one."""
    totals = {}
    for policy in days[0]["policies"]:
        exposure, gaps = _column(days, policy, "exposure"), _column(days, policy, "gap")
        totals[policy] = {key: float(_column(days, policy, key).sum()) for key in SUMMED} | {
            "worst_days": {days[place]["day"]: float(exposure[place]) for place in np.argsort(-exposure)[:5]},
            "median_gap": float(np.median(gaps)),
            "widest_gap": float(gaps.max()),
            "at_time_limit": int((_column(days, policy, "status") == "time_limit").sum()),
        }
    savings = {
        f"{policy} against {other}": {key: _saving(days, policy, other, key) for key in COMPARED}
        for other, policy in combinations(totals, 2)
    }
    return {"days": len(days), "totals": totals, "savings": savings}


def _print(title: str, found: dict[str, Any]) -> None:
    print(f"\n{title}, {found['days']} days: savings in k$ a day, with 95% intervals")
    for pair, savings in found["savings"].items():
        cells = (
            "{} {:,.0f} ({:,.0f} to {:,.0f})".format(key, one["mean"] / 1e3, *np.divide(one["ci95"], 1e3))
            for key, one in savings.items()
        )
        print(f"{pair:36}{'; '.join(cells)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.finding", description=__doc__.splitlines()[0])
    parser.add_argument("data", type=lambda text: Path(text).resolve(), help="holds nyiso-2018 and texas-2018")
    parser.add_argument("--only", nargs="+", choices=SYSTEMS, default=list(SYSTEMS))
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--launcher", default=MPIRUN, help="default: %(default)s")
    parser.add_argument("--most-memory", type=float, default=8, metavar="GB", help="a job that takes more is killed")
    parser.add_argument("--out", type=lambda text: Path(text).resolve(), default="runs/finding")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    path = options.out / "finding.json"
    stored = json.loads(path.read_text()) if path.exists() else {"settings": SETTINGS}
    for name in options.only:
        spans = {span: _backtest(options, name, span) for span in SYSTEMS[name].spans}
        by_sight = {
            sight: pooled([day for span in spans.values() for day in span["daily"][sight]])
            for sight in ("whole day", "two hours")
        }
        stored[name] = {"time_limit_s": SYSTEMS[name].time_limit_s, "pooled": by_sight, "spans": spans}
        write_json(path, stored)
        for sight, found in by_sight.items():
            _print(f"{name}, with foresight of: {sight}", found)


if __name__ == "__main__":
    main()
