"""One run in one folder: start or resume it, keep its checkpoint, and write what it found."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from ..algorithm.driver import drive
from ..algorithm.run import Observer, Run
from ..algorithm.settings import Settings
from ..algorithm.state import RunState
from ..algorithm.workspace import Workspace
from ..case import Bools, Case
from ..errors import InputError, Interrupted
from ..extensions import Hooks
from ..extensions.hooks import mark_of
from ..network import Limit
from ..parallel import Pool
from ..storage.checkpoint import Checkpoints
from ..storage.files import remove_files
from ..storage.folder import REPORT, RUN, Folder, refuse_another
from ..storage.result import FLOW_FILES, RunResult, has_its_files, read_result, result_files, write_result
from ..storage.summary import conclude
from ..validation import violations


class _Saving(Observer):
    def __init__(self, checkpoints: Checkpoints, confirm_lock: Callable[[], None], observer: Observer) -> None:
        self._checkpoints, self._confirm_lock, self._observer = checkpoints, confirm_lock, observer
        self._saved_for_stop = False

    def save(self, state: RunState) -> None:
        self._confirm_lock()
        self._checkpoints.save(state)

    def say(self, line: str) -> None:
        self._observer.say(line)

    def tick(self, state: RunState, *, milestone: bool) -> None:
        if state.status == "running" and self._checkpoints.due(milestone=milestone):
            self.save(state)
        self._observer.tick(state, milestone=milestone)

    def stopping(self, state: RunState) -> None:
        if not self._saved_for_stop:
            self._saved_for_stop = True
            self.save(state)


def _first_state(work: Workspace, baseline: RunResult | None, starts: Sequence[Bools]) -> RunState:
    if baseline is None or violations(baseline.case, baseline.best.schedule):
        schedules = [schedule for on in starts if (schedule := work.pricing.schedule(on))]
        return RunState(baseline=min(schedules, key=lambda schedule: schedule.cost, default=None))
    return RunState(
        limits={Limit(*row) for row in baseline.limits.tolist()},
        finished={"baseline"},
        baseline=baseline.best.schedule,
        baseline_bound=baseline.lower_bound,
        baseline_seconds=baseline.summary["seconds"],
        bound=RunState.bound if work.model.has_own_objective else baseline.lower_bound,
        solver=baseline.summary["solver"],
    )


def _is_over(state: RunState, settings: Settings, checkpoints: Checkpoints) -> bool:
    if state.status == "time_limit":
        passed_s = max(state.seconds, checkpoints.stored_settings["time_limit"] or 0.0)
        return settings.time_limit is not None and settings.time_limit <= passed_s
    if state.status in ("stalled", "converged"):
        return settings.stall in (None, checkpoints.stored_settings["stall"])
    return state.status == "optimal"


def _written_result(folder: Path, state: RunState) -> RunResult | None:
    with suppress(InputError):
        result = read_result(folder)
        if result.summary["seconds"] == state.seconds and has_its_files(result, folder):
            return result
    return None


def _result_of(run: Run, case: Case, checkpoint_s: float) -> RunResult:
    if run.state.deterministic is None:
        raise Interrupted("stopped before there was a schedule; run the same command again to carry on")
    return conclude(run, case, checkpoint_s)


def _drive_and_save(run: Run, saving: _Saving, checkpoints: Checkpoints) -> None:
    run.state.status = "running"
    saving.save(run.state)  # claims the folder, and finds out early if it cannot be written
    try:
        drive(run)
    except InputError:
        if run.state.baseline is None and run.state.legs == 1:
            checkpoints.discard()  # it holds no work, and would turn the mended case away
        raise
    saving.save(run.state)


def _refuse_other_cuts(folder: Path, state: RunState, hooks: Hooks) -> None:
    """The stored bound rests on the rows that these have given."""
    for name, mark in state.hedging.users_cuts.items():
        if name not in hooks.cuts or mark_of(hooks.cuts[name]) != mark:
            change = "has other code or another `valid`" if name in hooks.cuts else "is not given"
            refuse_another(folder, "run", [f"its cut {name!r} {change} here"])


def run_folder_at(path: Path, case: Case, observer: Observer) -> Folder:
    return Folder(path, RUN._replace(outputs=(*FLOW_FILES, *result_files(case))), observer.say)


def advance_run(
    case: Case,
    settings: Settings,
    path: Path | None,
    pool: Pool,
    observer: Observer,
    baseline: RunResult | None,
    starts: Sequence[Bools],
) -> RunResult:
    """To its end, or until it is interrupted. A new run that has no `baseline` tries the commitments `starts` first."""
    if path is None:
        work = Workspace.prepare(case, settings)
        run = Run(work, _first_state(work, baseline, starts), pool, observer)
        drive(run)
        return _result_of(run, case, 0.0)

    folder, checkpoints = run_folder_at(path, case, observer), Checkpoints(path, case, settings)
    finished = f"The run in {path} has already finished."
    # Looked at before the claim, so that a folder which is finished stays untouched.
    if folder.is_begun() and (stored := checkpoints.load()):
        _refuse_other_cuts(path, stored, pool.own or Hooks())
        if _is_over(stored, settings, checkpoints) and (written := _written_result(path, stored)):
            observer.say(finished)
            return written
    work = Workspace.prepare(case, settings)
    with folder.claim():
        state = checkpoints.load(observer.say) or _first_state(work, baseline, starts)
        saving = _Saving(checkpoints, folder.confirm, observer)
        run = Run(work, state, pool, saving)
        if _is_over(state, settings, checkpoints):
            observer.say(finished)
        else:
            if state.legs:
                observer.say(f"Resuming from the checkpoint in {path}, {state.seconds:.0f} s into the run.")
            _drive_and_save(run, saving, checkpoints)
        result = _result_of(run, case, checkpoints.seconds)
        remove_files(path, REPORT)
        write_result(result, path)
        return result


def set_aside_if_outdated(path: Path, case: Case, settings: Settings, observer: Observer) -> list[Bools]:
    """Returns its commitments, to start from."""
    folder, checkpoints = run_folder_at(path, case, observer), Checkpoints(path, case, settings)
    if not checkpoints.why_outdated():
        return []
    with folder.claim(checkpoints.load):
        reason, state = checkpoints.why_outdated(), checkpoints.load()
        if not (reason and state):
            return []
        folder.begin_anew(reason)
    schedules = [state.baseline, *(candidate.schedule for candidate in (state.best, state.deterministic) if candidate)]
    return [schedule.on for schedule in schedules if schedule]
