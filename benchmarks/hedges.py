"""The full market on New York: whether hedges survive their replay, and what the paper's market and a replay cost."""

import json
import tempfile
from contextlib import chdir
from pathlib import Path
from typing import Any

from .earlier import source_of
from .processes import BOX, brief, run_module, solve
from .record import Figure, require_equal
from .scaling.studies import ONE_DAY, schedule_to_replay, with_scenario_days

LAST_RELEASE = "02eb5bb"
AUGUST, FIVE_DAYS = range(1, 32), (2, 9, 14, 25, 28)


def _survival(label: str, case: Path, numbers: Any, flags: tuple[object, ...], ranks: int) -> list[Figure]:
    days = {}
    for day in (f"2018-08-{number:02}" for number in numbers):
        run = days[day] = brief(solve(case, "--solver", "highs", "--day", day, *flags, ranks=ranks))
        print(f"{day}: gap {run['gap']:.3%} in {run['seconds']:.1f} s; {run['exposure']:,.0f} and {run['replayed']}")
    runs = days.values()
    apart = max(abs(run["replayed"]["exposure"] - run["exposure"]) / max(run["exposure"], 1.0) for run in runs)
    return [
        Figure(f"{label}: replayed exposure, furthest from reported", 100 * apart, "%", 5, False, days),
        Figure(f"{label}: hedges that fail their replay", sum(not run["replayed"]["holds"] for run in runs), "days"),
        Figure(f"{label}: most unmet load in a replay", max(run["replayed"]["unmet_load_mwh"] for run in runs), "MWh"),
        Figure(f"{label}: widest gap", 100 * max(run["gap"] for run in runs), "%"),
        Figure(f"{label}: slowest day", max(run["seconds"] for run in runs), "s"),
    ]


def august(folder: Path, ranks: int) -> list[Figure]:
    return _survival("August", folder / "uptimes.toml", AUGUST, ("--gap", 0.005, "--time-limit", 60), ranks)


def operated_days(folder: Path, ranks: int) -> list[Figure]:
    return _survival("Operations", folder / ONE_DAY, FIVE_DAYS, (*BOX, "--gap", 0.01, "--time-limit", 60), ranks)


def papers_market(folder: Path, ranks: int) -> list[Figure]:
    """The release knew no other market."""
    figures = []
    for manifest, gap in (("case.toml", 0.001), ("uptimes.toml", 0.002)):
        words = ((folder / manifest).resolve(), "--solver", "highs", "--gap", gap)
        ours = brief(solve(*words, "--market", "paper", ranks=ranks))
        with source_of(LAST_RELEASE) as source, chdir(source):
            release = brief(solve(*words, ranks=ranks))
        require_equal(manifest, ours["objective"], release["objective"], gap)
        name, detail = f"The paper's market, {manifest}, against the release", {"ours": ours, "release": release}
        figures.append(Figure(name, ours["seconds"] / release["seconds"], "times as long", 1.2, False, detail))
    return figures


def replay(folder: Path, ranks: int) -> list[Figure]:
    """Whole commands, with the reading of the scenario tables."""
    with tempfile.TemporaryDirectory() as scratch:
        inputs, runs = Path(scratch), {}
        run_module("riskscuc_hpc", *schedule_to_replay(folder, inputs), "--no-worst-case", ranks=ranks)
        for count in (100, 1_000):
            case, out = with_scenario_days(folder, inputs, count), inputs / f"replay-{count}"
            run = run_module(
                "riskscuc_hpc", "replay", case, "--commitment", inputs / "schedule", "--out", out, ranks=ranks
            )
            seconds = json.loads((out / "summary.json").read_text())["seconds"]
            runs[count] = {"wall_s": run.wall_s, "seconds": seconds, "peak_mb": run.peak_mb}
    return [
        Figure("Replay of 1,000 days: the whole command", runs[1_000]["wall_s"], "s", 60, False, runs),
        Figure("Replay of 1,000 days: largest rank", max(runs[1_000]["peak_mb"].values()), "MB", 400, False),
    ]
