"""The folder of a sweep, which several processes may be filling at once."""

import json
from contextlib import AbstractContextManager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...case import Case
from ...errors import InputError
from ...formats import with_risk
from ...messages import listed
from ...parallel import Pool
from ...storage.carrying_on import flags_to_carry_on
from ...storage.claiming import SWEEP, Folder, refuse_another
from ...storage.fingerprint import FAST_STARTS, MAY_CHANGE, Fingerprint, data_of, differences, settled_fingerprint
from ...storage.result import RunResult, read_result
from ..outofsample.experiment import Experiment
from .job import ExperimentSeries, Job, Point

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
        | {key: value for key, value in asdict(point.settings).items() if key not in MAY_CHANGE}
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
