"""The jobs that are made of many days: a replay, the scenario model and a backtest."""

import shutil
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from riskscuc_hpc import load_case
from riskscuc_hpc.storage.files import write_csv

from ..processes import BOX

ONE_DAY, YEAR = "operations.toml", "year.toml"
FIRST_DAY = date(2018, 7, 1)
SOLVES = ("--solver", "highs", "--gap", 0.0025, *BOX)
# Given the folder of New York's data, a folder for inputs, and a size.
Words = Callable[[Path, Path, int], tuple[object, ...]]


class Study(NamedTuple):
    words: Words  # of the command, but for --out
    strong: int  # its size
    weak: int  # its size for each rank
    answer: Callable[[dict[str, Any]], float]  # from its summary
    tolerance: float  # by which the answer may depend on the ranks


def with_scenario_days(new_york: Path, inputs: Path, count: int) -> Path:
    """A manifest whose days each blend the forecast errors of two past days, so that no two are alike."""
    folder = inputs / f"{count}-days"
    if (manifest := folder / "scenarios.toml").exists():
        return manifest
    shutil.copytree(new_york, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    case, random = load_case(new_york / ONE_DAY), np.random.default_rng(count)
    past = case.scenario_days
    assert past is not None
    first, second = random.integers(len(past.names), size=(2, count))
    angle = random.uniform(0, np.pi / 2, (count, 1, 1))

    def write(name: str, columns: list[str], forecast_mw: np.ndarray, error_mw: np.ndarray, most_mw: Any) -> None:
        mean = error_mw.mean(axis=0)
        blend = mean + np.cos(angle) * (error_mw[first] - mean) + np.sin(angle) * (error_mw[second] - mean)
        days = np.clip(forecast_mw + blend, 0, most_mw).round(1).tolist()
        rows = ([f"day-{n}", time, *mw] for n, day in enumerate(days) for time, mw in zip(case.times, day))
        write_csv(folder / name, ["scenario", "time", *columns], rows)

    in_zone, farms = past.load_shares.toarray() != 0, past.renewables
    zones = [case.network.bus_zones[bus] for bus in in_zone.argmax(axis=1)]
    write("load_days.csv", zones, case.load_mw @ in_zone.T, past.load_change_mw, None)
    names, capacity_mw = [case.profiled.names[farm] for farm in farms], case.profiled.capacity_mw[farms]
    write("renewable_days.csv", names, case.profiled.max_mw[:, farms], past.renewable_change_mw, capacity_mw)
    tables = '\n[scenarios]\nload = "load_days.csv"\nrenewables = "renewable_days.csv"\n'
    manifest.write_text((new_york / ONE_DAY).read_text() + tables)
    return manifest


def schedule_to_replay(new_york: Path, inputs: Path) -> tuple[object, ...]:
    """The command that solves it."""
    return new_york / ONE_DAY, "--model", "deterministic", *SOLVES, "--out", inputs / "schedule"


def _replay(new_york: Path, inputs: Path, days: int) -> tuple[object, ...]:
    return "replay", with_scenario_days(new_york, inputs, days), "--commitment", inputs / "schedule"


def _scenario(new_york: Path, inputs: Path, days: int) -> tuple[object, ...]:
    return "solve", with_scenario_days(new_york, inputs, days), "--model", "scenario", *SOLVES


def _backtest(new_york: Path, _: Path, chains: int) -> tuple[object, ...]:
    """Each chain is a warm-up day and one that counts."""
    days = f"{FIRST_DAY}..{FIRST_DAY + timedelta(chains - 1)}"
    return "backtest", new_york / YEAR, "--days", days, "--block-days", 1, "--policies", "deterministic", *SOLVES


STUDIES = {
    "replay": Study(_replay, 2_000, 100, lambda found: found["schedules"][0]["mean_operating_cost"], 1e-6),
    "scenario": Study(_scenario, 1_000, 16, lambda found: found["objective"], 0.01),
    "backtest": Study(_backtest, 64, 1, lambda found: found["policies"]["deterministic"]["day_ahead_cost"], 0.005),
}
