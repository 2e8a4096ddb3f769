"""Clears a schedule's worst grid points over the whole day, with the forecast in the hours that are not critical."""

from dataclasses import replace

import numpy as np

from ...case import Bools, Schedule
from ...market import Dcopf, Realisation
from ...parallel import Link
from ...uncertainty import adversary_window
from ..state import Replayed
from ..workspace import Workspace

POINTS = 6  # with the most exposure, besides the one with the most net load
TOLERANCE, CENT, SAME_MWH = 0.05, 0.01, 1e-3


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
