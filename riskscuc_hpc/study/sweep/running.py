"""Solves a job's points, each on all ranks, and then its out-of-sample tests."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from ...algorithm.coordinator.baseline import BASELINE_SHARE
from ...algorithm.run import Observer
from ...algorithm.settings import Settings
from ...case import Case
from ...errors import InputError, Interrupted
from ...formats import load_case, with_risk
from ...formats.synthetic import NAMES
from ...parallel import Pool
from ...parallel.legs import note_progress
from ...storage.earlier_releases import is_of_first_release, with_first_defaults
from ...storage.files import writing
from ...storage.fingerprint import fingerprint
from ...storage.result import RunResult, read_result
from ..outofsample.evaluation import evaluate, identity
from ..outofsample.files import RECORD, read_evaluation, write_evaluation
from ..solving import solve_case
from .folder import RECORD as SWEEP_RECORD
from .folder import claim, evaluation_folder, finished_result, point_folder, read_record, turn
from .job import Job, Point, Series

DAYS_KEPT = 32


class Sweep:
    def __init__(self, job: Job, folder: Path, pool: Pool, observer: Observer) -> None:
        if (source := job.case) is None:
            raise InputError(f"{job.path}: the job names no case; give one with --case")
        if isinstance(source, str) and source not in NAMES and not os.path.exists(source):
            raise InputError(f"{job.path}: there is no case at {source}; say where it is with --case")
        self._job, self._folder, self._pool, self._observer = job, folder, pool, observer
        self._has_first_defaults = False  # a sweep that the first release began keeps them for all of its points
        self._day: Callable[[str | None], Case] = lru_cache(DAYS_KEPT)(
            lambda day: source if isinstance(source, Case) else load_case(source, day=day, **job.case_options)
        )

    def run(self, number: int | None = None) -> bool:
        """All points, or the one given. True if that completes the sweep, and the tables and report are written."""
        job, folder = self._job, self._folder
        if number is not None and not 0 <= number < len(job.points):
            raise InputError(f"--point {number}: {job.path} has points 0 to {len(job.points) - 1}")
        points = job.points if number is None else job.points[number : number + 1]
        self._observer.say(f"{job.name}: checking the data of {len(points)} point{'s' * (len(points) > 1)}")
        for point in points:
            if self._pool.stop_requested:
                raise Interrupted("interrupted; run the same command again to carry on")
            self._check(point)
        first = self._day(job.points[0].day)
        self._has_first_defaults = (folder / SWEEP_RECORD).is_file() and is_of_first_release(
            read_record(folder)["case"]
        )
        marked = with_first_defaults(first, Settings()) if self._has_first_defaults else first
        mark = {key: value for key, value in fingerprint(marked, Settings()).items() if not hasattr(Settings, key)}
        claim(folder, job, mark, self._pool)
        for note in first.notes:
            self._observer.say(f"Note: {note}")
        for point in points:
            self._solve_point(point)
        runs = [point_folder(folder, point.name) for point in job.points]
        if number is not None and not (
            all((r / "result.h5").exists() for r in runs) and all(map(finished_result, runs))
        ):
            return False
        with turn(folder, "conclusion", self._pool):
            for series in job.series:
                for leader in series.points:
                    self._evaluate(series, job.points[leader])
            from ..report import write_sweep_report  # plotting libraries take a second to load

            write_sweep_report(folder)
        return True

    def _case(self, point: Point) -> Case:
        case = with_risk(self._day(point.day), **dict(point.risk))
        return with_first_defaults(case, point.settings) if self._has_first_defaults else case

    def _check(self, point: Point) -> None:
        """A day that is missing from the data should not come to light after hours of solving."""
        try:
            case = point.settings.complete(self._case(point))
            replayed = any(s.tests[0].sampler == "actual" and point.number in s.points for s in self._job.series)
            if replayed and case.actuals is None:
                raise InputError("the `actual` series do not cover its day, so there is nothing to replay")
        except InputError as error:
            raise InputError(*(f"{self._job.path}, point {point.name}: {line}" for line in error.problems)) from None

    def _solve(self, case: Case, settings: Settings, run: Path, baseline: RunResult | None = None) -> RunResult:
        alone = len(self._job.points) == 1
        result = solve_case(case, settings, run, self._pool, self._observer, baseline=baseline, report=alone)
        if result.status == "interrupted":
            raise Interrupted("interrupted; finished points are kept. Run the same command again to carry on.")
        return result

    def _solve_point(self, point: Point) -> None:
        run, baseline = point_folder(self._folder, point.name), self._baseline(point.day)
        self._observer.say(f"Point {point.name} ({point.number + 1} of {len(self._job.points)})")
        with turn(self._folder, point.name, self._pool):
            result = self._solve(self._case(point), point.settings, run, baseline)
        self._observer.say(f"  {result.status}: objective {result.objective:,.2f}, gap {result.gap:.3%}")

    def _baseline(self, day: str | None) -> RunResult | None:
        """One for all points of a day, solved as well as the most demanding of them would. A lone point has its own."""
        points = [point for point in self._job.points if point.day == day]
        if len(points) == 1:
            return None
        name = day or "day"
        run = self._folder / "baselines" / name
        if result := finished_result(run):
            return result
        limits = [point.settings.time_limit for point in points]
        limit = None if None in limits else BASELINE_SHARE * max(filter(None, limits), default=0.0)
        gap = min(point.settings.gap for point in points)
        settings = replace(points[0].settings, model="deterministic", gap=gap, time_limit=limit)
        self._observer.say(f"The deterministic baseline that {len(points)} points share")
        with turn(self._folder, f"baseline-{name}", self._pool):
            return finished_result(run) or self._solve(self._case(points[0]), settings, run)

    def _evaluate(self, series: Series, point: Point) -> None:
        partners = [
            other
            for other in self._job.points
            if other.settings.model == "stochastic" != point.settings.model
            and all(other.axis(key) == point.axis(key) for key in ("day", "rd", "rw", "critical_hours"))
        ]
        runs = {one.name: read_result(point_folder(self._folder, one.name)) for one in (point, *partners)}
        for test in series.tests:
            place = self._folder / evaluation_folder(series, point, test)
            kept = read_evaluation(place) if (place / RECORD).exists() else None
            if kept and kept.summary["id"] != identity(runs, test):
                kept = None  # a longer time limit has given a point another schedule
            if kept is None:
                self._observer.say(f"Evaluating {place.relative_to(self._folder)}")
                with writing(place):
                    place.mkdir(parents=True, exist_ok=True)
                    (place / "summary.json").unlink(missing_ok=True)
            if not (place / "summary.json").exists():
                write_evaluation(kept or evaluate(runs, test, self._pool), place)
                note_progress()
