"""Offers each point of a sweep the commitments that the other points of its day found, until none gains by them.

A point that takes one goes on from its checkpoint, so the new schedule is audited and replayed like any other.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...algorithm.driver import solver_of
from ...algorithm.run import Observer, Run
from ...algorithm.state import key_of
from ...algorithm.workspace import Workspace
from ...case import Bools
from ...errors import Interrupted
from ...parallel import Pool
from ...parallel.legs import note_progress
from ...storage.checkpoint import Checkpoints
from ...storage.container import DamagedFile, MissingFile, pack, set_aside, unpack
from ...storage.files import write_atomically, writing
from ...storage.lock import exclusive
from ...storage.result import RunResult, has_fixed_hours, read_result
from ..decision import keep_day_figures
from ..side_by_side import SideBySide
from .folder import Solved, point_folder, solved_point
from .job import Point
from .one_point import SweepStudy, solve_point

VERSION = 1
GAIN = 1e-8  # of the objective; less is the solvers' rounding


class SharedDay:
    """The commitments that a day's points have ever had, and how many each point has priced as it now stands."""

    def __init__(self, folder: Path, points: list[Point], observer: Observer) -> None:
        self._folder, self._points = folder, points
        self._path = folder / "sharing" / f"{points[0].system}.h5"
        self._commitments: dict[bytes, Bools] = {}
        self._priced: dict[str, list[float]] = {}  # by point: its run's seconds, which mark its state, and the count
        self._seconds: dict[str, float] = {}
        try:
            stored = unpack(self._path, "sharing", VERSION)
            self._commitments, self._priced = {key_of(on): on for on in stored["commitments"]}, stored["priced"]
        except DamagedFile:
            observer.say(set_aside(self._path))
        except MissingFile:
            pass

    def offer(self, side_by_side: SideBySide, solved: dict[str, Solved]) -> bool:
        """False if no point has any left to price."""
        for point in self._points:
            if point.name not in self._seconds:
                result = read_result(point_folder(self._folder, point.name))
                self._seconds[point.name] = result.summary["seconds"]
                self._commitments |= {key_of(c.schedule.on): c.schedule.on for c in (result.best, result.deterministic)}
        every = list(self._commitments.values())
        waiting = [one for one in self._points if self._priced.get(one.name) != [self._seconds[one.name], len(every)]]
        if waiting:
            self._save()  # before a point gives up a commitment that it may want back on a larger grid
        # A frontier of the scenario model shows the other models on its days.
        needs_days = any(point.settings.model == "scenario" for point in self._points)
        for point in waiting:
            seconds, count = self._priced.get(point.name, [np.nan, 0])
            new = every[int(count) if seconds == self._seconds[point.name] else 0 :]
            on_result = partial(self._take, solved, len(every))
            side_by_side.submit("", _share_with, point, new, needs_days, on_result=on_result)
        return bool(waiting)

    def _take(self, solved: dict[str, Solved], count: int, point: Solved, _: float) -> None:
        solved[point.name], self._priced[point.name] = point, [self._seconds[point.name], count]
        if point.summary["seconds"] != self._seconds[point.name]:
            del self._seconds[point.name]
        self._save()
        note_progress()

    def _save(self) -> None:
        with writing(self._path):
            self._path.parent.mkdir(exist_ok=True)
        tree = {"commitments": np.array(list(self._commitments.values())), "priced": self._priced}
        write_atomically(self._path, pack("sharing", VERSION, tree))


def _share_with(
    study: SweepStudy, pool: Pool, observer: Observer, point: Point, commitments: list[Bools], needs_days: bool
) -> Solved:
    folder = point_folder(study.folder, point.name)
    result = read_result(folder)
    if _adopt_any_better(result, commitments, folder, pool):
        observer.say(f"Point {point.name} goes on from a better schedule, which another point found.")
        if result.status == "time_limit" and point.settings.time_limit is not None:  # its audit needs time again
            limit = max(point.settings.time_limit, result.summary["seconds"])
            point = replace(point, settings=replace(point.settings, time_limit=limit))
        solve_point(study, pool, observer, point)
        result = read_result(folder)
    if needs_days:
        with exclusive(folder):
            result = keep_day_figures(result, folder, pool)
    return solved_point(point.name, result)


def _adopt_any_better(result: RunResult, commitments: list[Bools], folder: Path, pool: Pool) -> bool:
    """True if the checkpoint now holds a run that has to go on, as it also does after a kill at this step."""
    checkpoints = Checkpoints(folder, result.case, result.settings)
    with exclusive(folder):
        state = checkpoints.load()
        if state is None or state.best is None or state.baseline is None:
            return False
        if state.seconds != result.summary["seconds"] or state.status != result.status:
            return True
        run = Run(Workspace.prepare(result.case, result.settings), state, pool, Observer())
        # The bound of a point with fixed hours holds only for commitments that keep them.
        fixed = np.delete(np.arange(run.case.hours), run.case.free_hours) if has_fixed_hours(result) else np.arange(0)
        solver, has_changed = solver_of(run), False
        for on in commitments:
            if (on != result.commitment).any() and (on == state.baseline.on)[fixed].all():
                has_changed |= solver.adopt(on, state.objective - GAIN * max(abs(state.objective), 1.0))
            if pool.stop_requested:
                pool.cancel_all()
                raise Interrupted("interrupted")
        if has_changed:
            state.status = "running"
            checkpoints.save(state)
    return has_changed
