"""The folder of a sweep, which several processes may be filling at once."""

import json
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...errors import InputError, Interrupted
from ...parallel import Pool
from ...storage.claiming import refuse_another, refuse_foreign
from ...storage.files import write_json, writing
from ...storage.fingerprint import MAY_CHANGE, Fingerprint, differences
from ...storage.lock import exclusive
from ...storage.result import RunResult, read_result
from ..outofsample.experiment import Experiment
from .job import VERSION, Job, Point, Series

RECORD = "sweep.json"
NOT_OURS = (
    "points",
    "baselines",
    "sharing",
    "evaluations",
    "tables",
    "figures",
    "report.html",
    "checkpoint.h5",
    "summary.json",
)
RETRY_S = 0.2


def point_folder(folder: Path, name: str) -> Path:
    return folder / "points" / name


def evaluation_folder(series: Series, point: Point, test: Experiment) -> str:
    sizes = [f"{key}{value!r}" for key in ("rd", "rw") if (value := getattr(test, key)) is not None]
    return f"evaluations/{series.slug}/" + "-".join([f"point{point.number:03}", *sizes])


def finished_result(run: Path) -> RunResult | None:
    result = read_result(run) if (run / "result.h5").exists() else None
    return result if result and result.status != "interrupted" else None


def read_record(folder: Path) -> dict[str, Any]:
    path = folder / RECORD
    try:
        record = json.loads(path.read_bytes())
        version, _, _, _ = (record[key] for key in ("format_version", "case", "points", "experiments"))
        if version > VERSION:
            raise InputError(f"{path} has format version {version}, and this release reads up to {VERSION}. Upgrade.")
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} cannot be read as the record of a sweep ({error})") from None
    return record


def claim(folder: Path, job: Job, case: Fingerprint, pool: Pool) -> None:
    """Makes the folder this job's, or finds that it is. A folder that is refused stays untouched."""
    record = json.loads(json.dumps(_record(job, case)))
    if not refuse_foreign(folder, "a sweep", NOT_OURS, RECORD):
        with turn(folder, "record", pool):
            if not (folder / RECORD).exists():
                write_json(folder / RECORD, record)
    stored = read_record(folder)
    for old, new in zip(stored["points"], record["points"]):
        # A job that now states the grid which its points had by default is the same job.
        if old["method"] != "paper" and new["risk"].get("grid") == stored["case"]["grid"]:
            old["risk"].setdefault("grid", stored["case"]["grid"])
    changes = differences(stored["case"], record["case"])
    for key in ("points", "experiments"):
        if len(stored[key]) != len(record[key]):
            changes.append(f"it has {len(stored[key])} {key} and this job has {len(record[key])}")
        else:
            changes += [line for old, new in zip(stored[key], record[key]) for line in differences(old, new)][:3]
    refuse_another(folder, "job", changes)


def _record(job: Job, case: Fingerprint) -> dict[str, Any]:
    points = [
        {"name": point.name, "risk": dict(point.risk)}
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
    return {"format_version": VERSION, "name": job.name, "case": case, "points": points, "experiments": experiments}


@contextmanager
def turn(folder: Path, name: str, pool: Pool) -> Iterator[None]:
    """Waits until no other process is at this piece of work."""
    place = folder / ".turns" / name
    with writing(place):
        place.mkdir(parents=True, exist_ok=True)
    with ExitStack() as held:
        while True:
            if pool.stop_requested:
                raise Interrupted("interrupted; run the same command again to carry on")
            try:
                held.enter_context(exclusive(place))
                break
            except InputError:
                time.sleep(RETRY_S)
        yield
