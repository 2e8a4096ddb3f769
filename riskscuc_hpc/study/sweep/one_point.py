"""What the rank that leads a group does in a sweep: it checks a day, or solves a baseline or a point, or tests one."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...algorithm.baseline.phase import BASELINE_SHARE
from ...algorithm.models import model_of
from ...algorithm.run import Observer
from ...algorithm.settings import Settings
from ...case import Case
from ...errors import InputError, Interrupted
from ...extensions import Constraint, Cost, Extension, Scenario, extended
from ...formats import with_risk, with_scale
from ...formats.days import DayReader
from ...parallel import Pool
from ...storage.files import remove_files
from ...storage.folder import EVALUATION, SUMMARY, SWEEP, Folder
from ...storage.lock import exclusive
from ...storage.result import RunResult, read_result
from ..evaluation import Experiment, evaluate, identity, read_evaluation, write_evaluation
from ..side_by_side import hooks_only_if, require_visible
from ..solving import solve_case
from ..unseen import awaits_unseen_days, with_out_of_sample
from .folder import Solved, finished_result, point_folder, solved_point, turn
from .job import Job, Point


@dataclass
class SweepStudy:
    """Each rank has a copy, and keeps on it what it has parsed of the source."""

    job: Job
    folder: Path
    source: Case | DayReader
    extensions: tuple[Extension, ...]
    _latest: dict[str | None, Case] = field(default_factory=dict)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return SweepStudy, (self.job, self.folder, self.source, self.extensions)

    def day(self, day: str | None) -> Case:
        if day not in self._latest:
            self._latest = {day: self.source if isinstance(self.source, Case) else self.source.to_solve(day)}
        return self._latest[day]

    def case(self, point: Point) -> Case:
        case = with_scale(self.day(point.day), dict(point.scale))
        return self.settled(with_risk(case, **dict(point.risk)), point.settings)

    def settled(self, case: Case, settings: Settings) -> Case:
        """With its defaults and the extensions."""
        return extended(settings.with_defaults(case), self.extensions, (Constraint, Cost, Scenario), "a sweep")[0]

    def baseline_folder(self, point: Point) -> Path:
        return self.folder / "baselines" / point.system


def check_points(study: SweepStudy, _: Pool, __: Observer, points: list[Point]) -> InputError | None:
    """A day that is missing from the data should not come to light after hours of solving."""
    job = study.job
    for point in points:
        try:
            case = point.settings.complete(study.case(point))
            model_of(point.settings).refuse_if_never_exposed(case, point.settings)
            replayed = any(one.tests[0].sampler == "actual" and point.number in one.points for one in job.series)
            if replayed and case.actuals is None:
                raise InputError("the `actual` series do not cover its day, so there is nothing to replay")
        except InputError as error:
            return InputError(*(f"{job.path}, point {point.name}: {line}" for line in error.problems))
    return None


def solve_baseline(study: SweepStudy, pool: Pool, observer: Observer, points: list[Point]) -> None:
    """One for all points of a day and scale, solved as well as the most demanding of them would."""
    require_visible(Folder(study.folder, SWEEP).record)
    run = study.baseline_folder(points[0])
    limits = [point.settings.time_limit for point in points]
    limit = None if None in limits else BASELINE_SHARE * max(filter(None, limits), default=0.0)
    gap = min(point.settings.gap for point in points)
    settings = replace(points[0].settings, model="deterministic", gap=gap, time_limit=limit)
    with turn(study.folder, f"baseline-{run.name}", pool):
        if not finished_result(run):
            _solve(pool, observer, study.case(points[0]), settings, run)


def solve_point(study: SweepStudy, pool: Pool, observer: Observer, point: Point) -> Solved:
    """A point that is alone on its day solves its own baseline."""
    require_visible(Folder(study.folder, SWEEP).record)
    case, run = study.case(point), point_folder(study.folder, point.name)
    baseline = finished_result(study.baseline_folder(point))
    with turn(study.folder, point.name, pool):
        result = _solve(pool, observer, case, point.settings, run, baseline)
        if awaits_unseen_days(result):
            with exclusive(run):
                result = with_out_of_sample(result, run, pool)
    return solved_point(point.name, result)


def _solve(
    pool: Pool, observer: Observer, case: Case, settings: Settings, run: Path, baseline: RunResult | None = None
) -> RunResult:
    with hooks_only_if(settings.model == "risk-aware", pool):
        result = solve_case(case, settings, run, pool, observer, baseline=baseline)
    if result.status == "interrupted":
        raise Interrupted("interrupted")
    return result


def evaluate_point(
    study: SweepStudy, pool: Pool, observer: Observer, point: Point, test: Experiment, place: Path
) -> bool:
    """True if there was anything to do."""
    partners = [
        other
        for other in study.job.points
        if other.settings.model == "stochastic" != point.settings.model
        and all(other.axis(key) == point.axis(key) for key in ("day", "scale", "rd", "rw", "critical_hours"))
    ]
    runs = {one.name: read_result(point_folder(study.folder, one.name)) for one in (point, *partners)}
    folder = Folder(place, EVALUATION, observer.say)
    kept = read_evaluation(place) if folder.load_if_there(damage="set aside") else None
    if kept is None or kept.summary["id"] != identity(runs, test):  # a longer time limit may give another schedule
        observer.say(f"Evaluating {place.relative_to(study.folder)}")
        remove_files(place, SUMMARY)
        kept = evaluate(runs, test, pool)
    elif (place / SUMMARY).exists():
        return False
    write_evaluation(kept, folder)
    return True
