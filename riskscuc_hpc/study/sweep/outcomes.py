"""What a finished sweep found, read back from its folder one run at a time."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...storage.claiming import EVALUATION, Folder
from ...storage.result import RunResult
from ...uncertainty import Uncertainty
from ...uncertainty.days import scenario_days_of
from ...uncertainty.outcomes import EXPOSURE
from ...uncertainty.sampling import worst_stressors
from ..outofsample.evaluation import read_evaluation
from ..outofsample.statistics import in_percent
from .folder import finished_result, point_folder, read_record
from .job import has_rho


@dataclass(frozen=True)
class Solved:
    name: str
    day: str
    summary: dict[str, Any]
    # At the worst grid point, in percent of the forecast load.
    load_change: float | None
    renewable_change: float | None
    rho: float | None  # None where its model has none
    # Over all hours of the scenario days, where they have been cleared.
    mean_exposure: float | None
    deterministic_mean_exposure: float | None

    @property
    def model(self) -> str:
        return self.setting("model")

    @property
    def label(self) -> str:
        return f"{self.model}, operating" if self.summary["settings"].get("objective") == "operating" else self.model

    @property
    def number(self) -> int:
        return int(self.name.partition("-")[0])

    @property
    def saving(self) -> float:
        return self.summary["deterministic"]["total_cost"] - self.summary["total_cost"]

    def setting(self, key: str) -> Any:
        return self.day if key == "day" else self.summary["settings"][key]


@dataclass(frozen=True)
class Tested:
    point: Solved
    folder: Path
    summary: dict[str, Any]


@dataclass(frozen=True)
class Outcomes:
    name: str
    points: list[Solved]
    series: dict[tuple[str, str], list[Tested]]  # by slug and name

    def of_model(self, model: str) -> list[Solved]:
        return [point for point in self.points if point.model == model]

    def stochastic_partners(self, point: Solved) -> list[Solved]:
        keys = ("day", "rd", "rw", "critical_hours")
        return [
            other for other in self.of_model("stochastic") if all(other.setting(k) == point.setting(k) for k in keys)
        ]


def solved_point(name: str, result: RunResult) -> Solved:
    day, rho = result.times[0].partition("T")[0][:10], result.case.risk.rho if has_rho(result.settings) else None
    own, deterministic = (
        None if figures is None else float(scenario_days_of(result.case).probability @ figures[:, EXPOSURE])
        for figures in (result.best.day_figures, result.deterministic.day_figures)
    )
    return Solved(name, day, result.summary, *_adverse_change(result), rho, own, deterministic)


def read_outcomes(folder: Path, known: Mapping[str, Solved]) -> Outcomes:
    """`known` are the points that have been looked at already, by the ranks that solved them."""
    record, points = read_record(folder), {}
    unfinished = f"the sweep in {folder} has not finished; run `sweep` again to complete it. Missing:"
    for name in (entry["name"] for entry in record["points"]):
        if name in known:
            points[name] = known[name]
        elif result := finished_result(point_folder(folder, name)):
            points[name] = solved_point(name, result)
        else:
            raise InputError(f"{unfinished} point {name}")
    series: dict[tuple[str, str], list[Tested]] = {}
    for entry in record["experiments"]:
        place = folder / entry["folder"]
        if not Folder(place, EVALUATION).record.exists():
            raise InputError(f"{unfinished} {entry['folder']}")
        tested = Tested(points[entry["point"]], place, read_evaluation(place).summary)
        series.setdefault((entry["slug"], entry["name"]), []).append(tested)
    return Outcomes(record["name"], list(points.values()), series)


def _adverse_change(result: RunResult) -> tuple[float | None, float | None]:
    if result.summary["worst_stressors"] is None:
        return None, None
    case = result.case
    hours, uncertainty = np.array(case.critical_hours), Uncertainty.from_history(case)
    # The summary names any one of the points that tie, which may be one with more wind.
    scenario = uncertainty.scenario(case, hours, worst_stressors(case, uncertainty, result.commitment))
    load, available = float(case.load_mw[hours].sum()), float(case.profiled.max_mw[hours].sum())
    return (
        in_percent(float(scenario.load_mw.sum()) - load, load),
        in_percent(float(scenario.available_mw.sum()) - available, load),
    )
