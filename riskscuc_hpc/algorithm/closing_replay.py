"""The closing replay: the incumbent's worst points are cleared over the whole day, and the window must agree."""

import hashlib

from .incumbents import Incumbents
from .run import Priority, Run
from .state import Replayed
from .tasks.replay import replay_worst_points


def _mark(run: Run) -> str:
    assert run.state.best is not None
    digest = hashlib.sha256(run.state.best.schedule.on.tobytes()).hexdigest()[:16]
    return f"{digest} {len(run.work.points)} {run.case.window_margin_h}"


def latest_replay(run: Run) -> Replayed | None:
    """None unless it is of the incumbent, the grid and the window as they are now."""
    state = run.state
    return state.replayed if state.best and state.replayed and state.replayed.mark == _mark(run) else None


def is_replayed(run: Run) -> bool:
    best = run.state.best
    return best is None or best.exposure is None or latest_replay(run) is not None


def needs_a_wider_window(run: Run) -> bool:
    """The paper's market has no window to widen, so there the replay is only reported."""
    replayed = latest_replay(run)
    return run.case.has_full_market and replayed is not None and not replayed.holds


def widen_if_needed(run: Run, incumbents: Incumbents) -> bool:
    """Replays the incumbent unless that is done. True if the window has grown, and all exposures with it."""
    state = run.state
    if not (is_replayed(run) or run.interrupted):
        assert state.best is not None
        task = (replay_worst_points, state.best.schedule, _mark(run))
        run.submit(*task, priority=Priority.FIRST_MASTER, on_result=lambda found: setattr(state, "replayed", found))
        run.until(lambda: is_replayed(run))
    if not needs_a_wider_window(run) or run.interrupted or (run.out_of_time and run.work.exposure_weight):
        return False
    assert state.replayed and state.best and state.best.exposure
    found = f"Over the whole day the exposure is ${state.replayed.exposure:,.0f}, not ${state.best.exposure.value:,.0f}"
    incumbents.widen(state.replayed.margin_h)
    extent = (
        "the whole day"
        if run.work.window.is_whole_day
        else f"{state.window_margin_h} h either side of the critical hours"
    )
    run.observer.say(f"{found}, so real time is now cleared over {extent}.")
    return True
