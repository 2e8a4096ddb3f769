"""The folder of a sweep, which several processes may be filling at once, and what it holds when it is finished."""

import json
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...case import Case
from ...errors import InputError
from ...formats import with_risk
from ...messages import listed
from ...parallel import Pool
from ...storage.fingerprint import FAST_STARTS, MAY_CHANGE, Fingerprint, data_of, differences, settled_fingerprint
from ...storage.folder import EVALUATION, SWEEP, Folder, flags_to_carry_on, refuse_another
from ...storage.result import RunResult, read_result
from ...uncertainty import Uncertainty
from ...uncertainty.days import scenario_days_of
from ...uncertainty.outcomes import EXPOSURE
from ...uncertainty.sampling import worst_stressors
from ..evaluation import Experiment, in_percent, read_evaluation
from .job import ExperimentSeries, Job, Point, has_rho

MOST_CHANGES = 6  # that a refusal lists


def point_folder(folder: Path, name: str) -> Path:
    return folder / "points" / name


def evaluation_folder(series: ExperimentSeries, point: Point, test: Experiment) -> str:
    sizes = [f"{key}{value!r}" for key in ("rd", "rw") if (value := getattr(test, key)) is not None]
    return f"evaluations/{series.slug}/" + "-".join([f"point{point.number:03}", *sizes])


def finished_result(run: Path) -> RunResult | None:
    result = read_result(run) if (run / "result.h5").exists() else None
    return result if result and result.status != "interrupted" else None


def read_record(path: Path) -> dict[str, Any]:
    folder = Folder(path, SWEEP)
    record = folder.load()
    if missing := {"case", "points", "experiments"} - record.keys():
        raise InputError(f"{folder.record} cannot be read as the record of a sweep (it lacks {listed(missing)})")
    return record


def claim(folder: Path, job: Job, case: Case, mark: Fingerprint, pool: Pool) -> None:
    """Makes the folder this job's, or finds that it is. A folder that is refused stays untouched.

    `case` is the first day's as it was read, and `mark` is its fingerprint.
    """
    record = json.loads(json.dumps(_record(job, case, mark)))
    own = Folder(folder, SWEEP)
    if not own.is_begun():
        with turn(folder, "record", pool):
            if not own.record.exists():
                own.save(record)
    stored = read_record(folder)
    changes = differences(stored["case"], record["case"])
    for key in ("points", "experiments"):
        if len(stored[key]) != len(record[key]):
            changes.append(f"it has {len(stored[key])} {key} and this job has {len(record[key])}")
    refuse_another(folder, "job", changes)
    for old, new in zip(stored["experiments"], record["experiments"]):
        changes += differences(old, new)
    flags, is_same_job = list[str](), not changes
    for old, new in zip(stored["points"], record["points"]):
        there, here = _all_settings(old), _all_settings(new)
        if found := differences(there, here):
            of_job = here.keys() - new["settled"].keys() - {FAST_STARTS}
            of_point = flags_to_carry_on(there, here, case, of_job)
            changes += found
            flags += of_point
            is_same_job &= bool(of_point)
    flags = list(dict.fromkeys(flags)) if is_same_job else []
    refuse_another(folder, "job", list(dict.fromkeys(changes))[:MOST_CHANGES], flags)


def _all_settings(point: dict[str, Any]) -> Fingerprint:
    own = {key: value for key, value in point.items() if key not in ("settled", "risk")}
    return own | point["settled"] | point["risk"]


def _settled(point: Point, case: Case) -> Fingerprint:
    """What the point leaves to the case and to the defaults."""
    stated = dict(point.risk)
    settled = settled_fingerprint(with_risk(case, **stated), point.settings)
    return {key: value for key, value in settled.items() if key not in stated}


def _record(job: Job, case: Case, mark: Fingerprint) -> dict[str, Any]:
    data = data_of(mark)
    points = [
        {"name": point.name, "risk": dict(point.risk), "settled": _settled(point, case)}
        | ({"scale": dict(point.scale)} if point.scale else {})
        | {key: value for key, value in point.settings.as_values().items() if key not in MAY_CHANGE}
        for point in job.points
    ]
    experiments = [
        {"name": series.name, "slug": series.slug, "point": job.points[number].name, **asdict(test)}
        | {"folder": evaluation_folder(series, job.points[number], test)}
        for series in job.series
        for number in series.points
        for test in series.tests
    ]
    return {
        "format_version": SWEEP.version,
        "name": job.name,
        "case": data,
        "points": points,
        "experiments": experiments,
    }


def turn(path: Path, work: str, pool: Pool) -> AbstractContextManager[None]:
    return Folder(path, SWEEP).turn(work, lambda: pool.stop_requested)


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
    scale: dict[str, float] = field(default_factory=dict)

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
        if key == "scale":
            return ", ".join(f"{name} × {factor:g}" for name, factor in self.scale.items())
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
        keys = ("day", "scale", "rd", "rw", "critical_hours")
        return [
            other for other in self.of_model("stochastic") if all(other.setting(k) == point.setting(k) for k in keys)
        ]


def solved_point(name: str, result: RunResult) -> Solved:
    day, rho = result.times[0].partition("T")[0][:10], result.case.risk.weight if has_rho(result.settings) else None
    own, deterministic = (
        None if figures is None else float(scenario_days_of(result.case).probability @ figures[:, EXPOSURE])
        for figures in (result.best.day_figures, result.deterministic.day_figures)
    )
    return Solved(name, day, result.summary, *_adverse_change(result), rho, own, deterministic)


def read_outcomes(folder: Path, known: Mapping[str, Solved]) -> Outcomes:
    """`known` are the points that have been looked at already, by the ranks that solved them."""
    record, points = read_record(folder), {}
    unfinished = f"the sweep in {folder} has not finished; run `sweep` again to complete it. Missing:"
    for entry in record["points"]:
        if (name := entry["name"]) in known:
            solved = known[name]
        elif result := finished_result(point_folder(folder, name)):
            solved = solved_point(name, result)
        else:
            raise InputError(f"{unfinished} point {name}")
        points[name] = replace(solved, scale=entry.get("scale", {}))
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
