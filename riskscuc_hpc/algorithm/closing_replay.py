"""The closing replay: the incumbent's worst points are cleared over the whole day, and the window must agree."""

import hashlib
from dataclasses import replace

import numpy as np

from ..case import Bools, Schedule
from ..market import Dcopf, Realisation
from ..parallel import Link
from ..uncertainty import adversary_window
from .incumbents import Incumbents
from .run import Priority, Run
from .state import Replayed
from .workspace import Workspace

POINTS = 6  # with the most exposure, besides the one with the most net load
TOLERANCE = 0.05  # the share by which the window may differ from the whole day
CENT = 0.01
SAME_MWH = 1e-3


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


def replay_worst_points(work: Workspace, link: Link, schedule: Schedule, mark: str) -> Replayed:
    """Where the window disagrees with the whole day, it also finds a margin of hours that would not."""
    case, adversary, on = work.case, work.adversary, schedule.on
    paid, net_load_mw = adversary.by_point(on).sum(axis=1), adversary.net_load_mw.sum(axis=1)
    worst = [*np.lexsort((-net_load_mw, -paid.round(2)))[:POINTS].tolist(), int(net_load_mw.argmax())]
    points = [adversary.scenario(point) for point in dict.fromkeys(worst)]

    def in_full_market(margin_h: int) -> Dcopf:
        return Dcopf(adversary_window(replace(case, market="full", window_margin_h=margin_h)), work.flow)

    def agrees(dcopf: Dcopf) -> bool:
        own_exposure, own_unmet_mwh = _largest(dcopf, on, points, link)
        outside_mwh = np.delete(schedule.shed_mw, dcopf.hours, axis=0).sum()
        is_close = abs(exposure - own_exposure) <= TOLERANCE * own_exposure + CENT
        return bool(is_close and unmet_mwh <= (1 + TOLERANCE) * own_unmet_mwh + outside_mwh + SAME_MWH)

    whole_day = adversary.dcopf if adversary.window.is_whole_day else in_full_market(case.hours)
    if not case.has_full_market and case.risk.stressors == "shared":  # an hour's periods are alike, and need only one
        points = [point.during(slice(None, None, adversary.window.per_hour)) for point in points]
    exposure, unmet_mwh = _largest(whole_day, on, points, link)
    margin_h = case.window_margin_h
    if not case.has_full_market:
        return Replayed(
            mark, exposure, unmet_mwh, bool(exposure <= (1 + TOLERANCE) * max(paid.max(), 0) + CENT), margin_h
        )
    holds = whole_day is adversary.dcopf or agrees(adversary.dcopf)
    while not holds:
        margin_h = max(2 * margin_h, 1)
        if len(case.hours_near_critical(margin_h)) == case.hours or agrees(in_full_market(margin_h)):
            break
    return Replayed(mark, exposure, unmet_mwh, holds, margin_h)


def _largest(dcopf: Dcopf, on: Bools, points: list[Realisation], link: Link) -> tuple[float, float]:
    """The most exposure and the most unmet load at any of the points."""
    dcopf.commit(dcopf.window.reach(on))
    exposure = unmet_mwh = 0.0
    for point in points:
        if not link.cancelled:
            found = dcopf.read(dcopf.clear(point.among_forecasts(dcopf.case, dcopf.hours)))
            exposure, unmet_mwh = (
                max(exposure, float(found.exposure.sum())),
                max(unmet_mwh, found.unmet_load_mwh(dcopf.step_h)),
            )
    return exposure, unmet_mwh
