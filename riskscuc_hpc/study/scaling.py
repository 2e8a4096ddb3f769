"""Times one solve on several counts of ranks. Each is a job of its own, and counts only if it ran in one piece."""

import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import ceil
from pathlib import Path

from ..algorithm.run import Observer
from ..algorithm.settings import Settings
from ..case import Case, Floats
from ..errors import InputError
from ..parallel import Pool
from ..parallel.jobs import Seats, run_job, try_launcher
from ..parallel.launchers import Launcher, how_started
from ..parallel.legs import note_progress
from ..storage.files import make_folder, writing
from ..storage.fingerprint import MAY_CHANGE, Fingerprint, differences, fingerprint
from ..storage.folder import SCALING, Folder, flags_to_carry_on, refuse_another
from ..storage.lock import exclusive
from ..storage.result import read_result
from ..storage.tree import flatten, restore
from .polynomial_costs.rounds import stored_round
from .words import counted


@dataclass(frozen=True)
class Timing:
    """Under an emulator, its seconds are those that the run would take with a core for each rank."""

    ranks: int
    cores: int
    launcher: str
    is_emulated: bool
    status: str
    objective: float
    gap: float
    seconds: float  # of the solve
    command_s: float  # with starting, reading and writing
    incumbents: Floats  # [sample, (seconds, objective)]
    spent_s: dict[str, float]  # by task, summed over the ranks


@dataclass(frozen=True)
class Timings:
    case: str
    fingerprint: Fingerprint
    runs: tuple[Timing, ...] = ()  # by their ranks


def read_timings(path: Path) -> Timings:
    return restore(Timings, Folder(path, SCALING).load(), "scaling")


class Scaling:
    def __init__(self, case: Case, settings: Settings, words: Sequence[str], launcher: str, path: Path) -> None:
        """`words` are the arguments of `solve` that give this case and these settings."""
        self._case, self._settings, self._words, self._launcher = case, settings, words, launcher
        self._folder = Folder(path, SCALING)
        # What a resumed run may change still changes its time.
        self._mark = fingerprint(case, settings) | {name: getattr(settings, name) for name in MAY_CHANGE}

    def run(
        self, counts: Sequence[int], pool: Pool, observer: Observer, report: Callable[[Timings, Path], None]
    ) -> Timings:
        if (start := how_started()).launcher != Launcher.NONE:
            raise InputError(f"`scaling` starts its own ranks, so run it without {start.launcher.value}")
        folder, should_stop = self._folder, lambda: pool.stop_requested
        # Every count is tried first, so that a launcher's fault does not come after hours of timing.
        seats = {ranks: try_launcher(self._launcher, ranks, should_stop) for ranks in self._untimed(counts)}
        with folder.claim(self._stored):
            folder.save(flatten(timings := self._stored(), "scaling"))
            for ranks in self._untimed(counts):
                run = folder.path / "runs" / f"{ranks}-ranks"
                observer.say(f"Timing {counted(ranks, 'rank')}; the progress is in {run}.log")
                runs = (*timings.runs, self._time(ranks, seats[ranks], run, should_stop))
                timings = replace(timings, runs=tuple(sorted(runs, key=lambda one: one.ranks)))
                folder.save(flatten(timings, "scaling"))
                note_progress()
            report(timings, folder.path)
        return timings

    def _stored(self) -> Timings:
        """A folder with no timing yet takes any settings, so that a mended command is not turned away."""
        if not (self._folder.is_begun() and (stored := read_timings(self._folder.path)).runs):
            return Timings(self._case.name, self._mark)
        marks = stored.fingerprint, self._mark
        refuse_another(self._folder.path, SCALING.name, differences(*marks), flags_to_carry_on(*marks, self._case))
        return stored

    def _untimed(self, counts: Sequence[int]) -> list[int]:
        return sorted(set(counts) - {one.ranks for one in self._stored().runs})

    def _time(self, ranks: int, seats: Seats, run: Path, should_stop: Callable[[], bool]) -> Timing:
        if run.exists():  # resumed, it would not take the time of a whole run
            with exclusive(run):
                pass  # the job of a killed command may still be at work in it
            with writing(run):
                shutil.rmtree(run)
        make_folder(run.parent)
        words = ["riskscuc_hpc", "solve", *self._words, f"--out={run}"]
        for flag, seconds in (("--time-limit", self._settings.time_limit), ("--stall", self._settings.stall)):
            if seats.has_emulator and seconds:  # the run's own clock goes on while its ranks wait for their turns
                words.append(f"{flag}={seconds * ceil(ranks / seats.cores)}")
        with writing(log := run.with_suffix(".log")):
            ended = run_job(self._launcher, ranks, words, log, should_stop)
        result, slowdown = read_result(run), ended.slowdown
        timing, last_round = result.summary["timing"], stored_round(run, self._case)
        before_s = last_round.seconds_before if last_round else 0.0
        spent_s = timing["tasks"] | {"checkpoints": timing["checkpoints"], "earlier_tangents": ranks * before_s}
        return Timing(
            ranks=ranks,
            cores=seats.cores,
            launcher=self._launcher,
            is_emulated=slowdown > 1,
            status=result.status,
            objective=result.objective,
            gap=result.gap,
            seconds=(before_s + result.summary["seconds"]) / slowdown,
            command_s=ended.seconds / slowdown,
            incumbents=(result.history[:, :2] + [before_s, 0.0]) / [slowdown, 1.0],
            # Messages are timed by the processor, whose clock an emulator does not stretch.
            spent_s={task: spent / slowdown for task, spent in spent_s.items()} | {"messages": timing["messages"]},
        )
