"""Backtests five policies on New York in 2018: August, and the first seven days of February to December.

    python -m benchmarks.finding DATA/nyiso-2018

Each month is one `riskscuc backtest`, so the same command carries on after a stop.
"""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from copy import deepcopy
from datetime import date
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

import riskscuc_hpc as rs
from riskscuc_hpc.algorithm.risk_aware.stopping import WIDE_GAP
from riskscuc_hpc.storage.files import write_json
from riskscuc_hpc.study.backtest.folder import run_folder
from riskscuc_hpc.study.evaluation import saving

from . import record
from .processes import BOX, MPIRUN, run_module
from .turns import cores

POLICIES = ("deterministic", "reserve-rule", "tuned-rule", "risk-aware", "scenario")
SETTINGS = ("--policies", ",".join(POLICIES), "--solver", "highs", "--gap", 0.0025, "--time-limit", 20)
AUGUST = 8
MONTHS = (AUGUST, *(month for month in range(2, 13) if month != AUGUST))
COMPARED = ("total_cost", "operating_cost", "consumer_bill")
SUMMED = (*COMPARED, "day_ahead_cost", "exposure", "critical_exposure", "unmet_load_mwh", "fast_start_mwh")
LONGER_S = 50  # for which a risk-aware day that ends with a wide gap is solved again
Day = dict[str, Any]  # an entry of a backtest's `daily`


def _backtest(options: argparse.Namespace, month: int) -> dict[str, Any]:
    days = f"{date(2018, month, 1)}..{date(2018, month, 31 if month == AUGUST else 7)}"
    folder = options.out / f"{month:02}"
    words = (
        "riskscuc_hpc",
        "backtest",
        options.new_york / "year.toml",
        "--days",
        days,
        *SETTINGS,
        *BOX,
        "--out",
        folder,
    )
    is_whole_run = not folder.exists()
    watched = run_module(*words, ranks=options.ranks, launcher=options.launcher, most_mb=1000 * options.most_memory)
    summary = json.loads((folder / "summary.json").read_text())
    return {key: summary[key] for key in ("daily", "coverage", "load_bias", "observed", "notes")} | {
        "wall_s": watched.wall_s if is_whole_run else None,
        "peak_mb": watched.peak_mb,
        "solve_s": {name: totals["seconds"] for name, totals in summary["policies"].items()},
        "machine": record.machine(),
    }


def _with_more_time(run: Path) -> dict[str, Any]:
    """What the time limit cost that day: both schedules begin in the same state, and meet the same actuals."""
    first = rs.read_result(run)
    again = rs.solve(first.case, solver="highs", gap=first.settings.gap, time_limit=LONGER_S)
    replayed = rs.replay(first.case, [first, again], actual=True).summary["schedules"]
    return {
        "gap": [first.gap, again.gap],
        "total_cost": [one["day_ahead_cost"] + one["mean_exposure"] for one in replayed],
        "operating_cost": [one["mean_operating_cost"] for one in replayed],
        "consumer_bill": [one["mean_consumer_bill"] for one in replayed],
    }


def _column(days: list[Day], policy: str, key: str) -> np.ndarray:
    return np.array([day["policies"][policy][key] for day in days])


def _saving(days: list[Day], policy: str, other: str, key: str) -> dict[str, Any]:
    """Days of one week share their weather, so `ci95_by_week` takes each week's mean as one sample."""
    own, others = _column(days, policy, key), _column(days, other, key)
    weeks = np.array([f"{day['day'][:7]} {(int(day['day'][8:]) - 1) // 7}" for day in days])
    by_week = (np.array([values[weeks == week].mean() for week in np.unique(weeks)]) for values in (own, others))
    robust = {"median": float(np.median(others - own)), "days_ahead": int((own < others).sum())}
    return saving(own, others) | {"ci95_by_week": saving(*by_week)["ci95"], **robust}


def _savings(days: list[Day]) -> dict[str, Any]:
    return {
        f"{policy} against {other}": {key: _saving(days, policy, other, key) for key in COMPARED}
        for other, policy in combinations(POLICIES, 2)
    }


def pooled(days: list[Day]) -> dict[str, Any]:
    """Totals by policy, and what each policy saves a day against each earlier one."""
    totals = {}
    for policy in POLICIES:
        exposure, gaps = _column(days, policy, "exposure"), _column(days, policy, "gap")
        totals[policy] = {key: float(_column(days, policy, key).sum()) for key in SUMMED} | {
            "worst_days": {days[place]["day"]: float(exposure[place]) for place in np.argsort(-exposure)[:5]},
            "median_gap": float(np.median(gaps)),
            "widest_gap": float(gaps.max()),
            "at_time_limit": int((_column(days, policy, "status") == "time_limit").sum()),
        }
    return {"days": len(days), "totals": totals, "savings": _savings(days)}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.finding", description=__doc__.splitlines()[0])
    parser.add_argument("new_york", type=lambda text: Path(text).resolve(), help="the folder that holds year.toml")
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--launcher", default=MPIRUN, help="default: %(default)s")
    parser.add_argument("--most-memory", type=float, default=8, metavar="GB", help="a job that takes more is killed")
    parser.add_argument("--out", type=lambda text: Path(text).resolve(), default="runs/finding")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    path = options.out / "finding.json"
    stored = json.loads(path.read_text()) if path.exists() else {"settings": SETTINGS, "months": {}}
    months = stored["months"]
    for month in MONTHS:
        if str(month) not in months:
            months[str(month)] = _backtest(options, month)
            write_json(path, stored)
            print(f"{date(2018, month, 1):%B} is done", flush=True)
    august = months[str(AUGUST)]["daily"]
    others = [day for month in MONTHS[1:] for day in months[str(month)]["daily"]]
    sets = {"August": pooled(august), "other months": pooled(others), "all": pooled(august + others)}
    if "with_more_time" not in stored:
        wide = [day["day"] for day in august + others if day["policies"]["risk-aware"]["gap"] > WIDE_GAP]
        runs = [run_folder(options.out / day[5:7], day, "risk-aware") for day in wide]
        with ProcessPoolExecutor(min(options.ranks, cores())) as pool:
            stored["with_more_time"] = dict(zip(wide, pool.map(_with_more_time, runs)))
    mended = deepcopy(august + others)
    for day in mended:
        if found := stored["with_more_time"].get(day["day"]):
            day["policies"]["risk-aware"] |= {key: found[key][1] for key in COMPARED}
    sets["all, with more time"] = {"days": len(mended), "savings": _savings(mended)}
    write_json(path, stored | {"pooled": sets})
    for name, found in sets.items():
        print(f"\n{name}, {found['days']} days: savings in k$ a day, with 95% intervals")
        for pair, savings in found["savings"].items():
            cells = (
                "{} {:,.0f} ({:,.0f} to {:,.0f})".format(key, one["mean"] / 1e3, *np.divide(one["ci95"], 1e3))
                for key, one in savings.items()
            )
            print(f"{pair:36}{'; '.join(cells)}")


if __name__ == "__main__":
    main()
