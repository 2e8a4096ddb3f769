"""Solves a job's points side by side, and then its out-of-sample tests."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ...algorithm.run import Observer
from ...algorithm.settings import Settings
from ...case import Case
from ...errors import InputError
from ...extensions import Extension
from ...formats.days import DayReader
from ...formats.synthetic import NAMES
from ...parallel import Pool
from ...parallel.legs import note_progress
from ...storage.fingerprint import fingerprint
from ...storage.result import read_result
from ..decision import keep_day_figures, report_needs_days
from ..side_by_side import Grouping, SideBySide, Tally
from ..words import counted, percent
from .folder import Solved, claim, evaluation_folder, finished_result, point_folder, turn
from .job import Job, Point
from .one_point import SweepStudy, check_points, evaluate_point, solve_baseline, solve_point
from .sharing import SharedDay

STOPPED = "interrupted; finished points are kept. Run the same command again to carry on."


class Sweep:
    def __init__(
        self,
        job: Job,
        folder: Path,
        pool: Pool,
        observer: Observer,
        groups: int | None = None,
        extensions: tuple[Extension, ...] = (),
    ) -> None:
        """`groups` is the most solves at once. `extensions` are constraints, costs and scenarios."""
        if (source := job.case) is None:
            raise InputError(f"{job.path}: the job names no case; give one with --case")
        if isinstance(source, str) and source not in NAMES and not os.path.exists(source):
            raise InputError(f"{job.path}: there is no case at {source}; say where it is with --case")
        self._job, self._folder, self._pool, self._observer = job, folder, pool, observer
        reader = source if isinstance(source, Case) else DayReader(source, job.case_options)
        self._study = SweepStudy(job, folder, reader, extensions)
        solver = "gurobi" if any(point.settings.solver == "gurobi" for point in job.points) else "auto"
        self._side_by_side = SideBySide(self._study, pool, observer, Grouping(groups=groups).groups, solver)
        self._tally = Tally("points", self._side_by_side.at_once)
        self._solved: dict[str, Solved] = {}

    def run(self, report: Callable[[dict[str, Solved], Path], None], number: int | None = None) -> bool:
        """All points, or the one given. True if that completes the sweep, and the tables and report are written."""
        job, folder = self._job, self._folder
        if number is not None and not 0 <= number < len(job.points):
            raise InputError(f"--point {number}: {job.path} has points 0 to {len(job.points) - 1}")
        points = job.points if number is None else job.points[number : number + 1]
        self._observer.say(f"{job.name}: checking the data of {counted(len(points), 'point')}")
        self._check(_by_system(points))
        self._claim()
        self._solve(_by_system(points))
        runs = [point_folder(folder, point.name) for point in job.points]
        if number is not None and not (
            all((r / "result.h5").exists() for r in runs) and all(map(finished_result, runs))
        ):
            return False
        with turn(folder, "conclusion", self._pool):
            self._share()
            self._evaluate()
            if len(runs) == 1 and report_needs_days(result := read_result(runs[0])):  # its page is the sweep's
                keep_day_figures(result, runs[0], self._pool)
            report(self._solved, folder)
        return True

    def _check(self, by_system: dict[str, list[Point]]) -> None:
        errors: dict[int, InputError] = {}

        def take(place: int, error: InputError | None, _: float) -> None:
            if error:
                errors[place] = error

        for place, points in enumerate(by_system.values()):
            self._side_by_side.submit(
                "", check_points, points, on_result=partial(take, place), is_wanted=lambda: not errors
            )
        self._side_by_side.run(STOPPED)
        if errors:
            raise errors[min(errors)]

    def _claim(self) -> None:
        point = self._job.points[0]
        first = self._study.day(point.day)
        data = fingerprint(self._study.settled(first, point.settings), Settings())
        claim(self._folder, self._job, first, data, self._pool)
        for note in first.notes:
            self._observer.say(f"Note: {note}")

    def _solve(self, by_system: dict[str, list[Point]]) -> None:
        """The points of a day and scale wait for the deterministic baseline that they share."""
        all_by_system = _by_system(self._job.points)
        for system, points in by_system.items():
            for point in points:
                self._tally.expect(point.settings.model, point.number)
            sharing = all_by_system[system]
            if len(sharing) == 1:
                self._submit(points)
            else:
                of_day = f" of {points[0].day}" if points[0].day else ""
                self._side_by_side.submit(
                    f"The deterministic schedule that {len(sharing)} points{of_day} share",
                    solve_baseline,
                    sharing,
                    on_result=partial(self._submit, points),
                    priority=(points[0].number,),
                )
        self._side_by_side.run(STOPPED, self._tally)

    def _submit(self, points: list[Point], *_: object) -> None:
        for point in points:
            self._side_by_side.submit(
                f"Point {point.name}",
                solve_point,
                point,
                on_result=partial(self._take, point, (point_folder(self._folder, point.name) / "result.h5").exists()),
                priority=(point.number,),
            )

    def _take(self, point: Point, had_result: bool, solved: Solved, seconds: float) -> None:
        self._solved[point.name] = solved
        status, objective, gap = (solved.summary[key] for key in ("status", "objective", "gap"))
        self._observer.say(f"Point {point.name}, {status}: objective {objective:,.2f}, gap {percent(gap)}")
        self._tally.finish(point.settings.model, point.number, None if had_result else seconds)

    def _share(self) -> None:
        by_system = _by_system(self._job.points).values()
        days = [SharedDay(self._folder, points, self._observer) for points in by_system if len(points) > 1]
        while days := [day for day in days if day.offer(self._side_by_side, self._solved)]:
            self._side_by_side.run(STOPPED)

    def _evaluate(self) -> None:
        def take(was_needed: bool, _: float) -> None:
            if was_needed:
                note_progress()

        for series in self._job.series:
            for point in (self._job.points[number] for number in series.points):
                for test in series.tests:
                    place = self._folder / evaluation_folder(series, point, test)
                    self._side_by_side.submit("", evaluate_point, point, test, place, on_result=take)
        self._side_by_side.run(STOPPED)


def _by_system(points: tuple[Point, ...]) -> dict[str, list[Point]]:
    by_system: dict[str, list[Point]] = {}
    for point in points:
        by_system.setdefault(point.system, []).append(point)
    return by_system
