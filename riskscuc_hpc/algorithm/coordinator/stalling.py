"""When to give up on the gap, and what to tell the user."""

import numpy as np

from ..bounds.secant import secant_scenario
from ..run import Run
from ..settings import STALL_S, is_tiny
from .improving import Improver

STALL_PROGRESS = 0.95  # the gap must fall to this share of itself
NEARLY_THERE = 0.25  # or cover this share of the way to the gap that is asked for
FRUITLESS_STEPS = 8  # of the searches, before the rest of their plan is given up
WIDE_GAP = 0.05  # past it the schedule is likely short of capacity, so every search is tried


class StallWatch:
    def __init__(self, run: Run, improver: Improver) -> None:
        self._run, self._state, self._improver = run, run.state, improver
        settings, case = run.settings, run.case
        # A wider window makes each cut cover so few commitments that even a run with no gap has to be able to stall.
        is_widened = case.window_margin_h and not is_tiny(case)
        self._stall_s = STALL_S if is_widened and settings.stall is None else settings.stall_s
        self.reset()

    def reset(self) -> None:
        self._seconds, self._gap, self._steps = self._state.seconds, self._state.gap, self._improver.steps_done

    def has_stalled(self) -> bool:
        state, improver = self._state, self._improver
        step = min((1 - STALL_PROGRESS) * self._gap, NEARLY_THERE * (self._gap - self._run.settings.gap))
        if abs(state.gap - self._gap) > max(step, 0.0):
            self.reset()
        tried_enough = improver.steps_done - self._steps >= FRUITLESS_STEPS and state.gap < WIDE_GAP
        return (tried_enough or not improver.busy) and state.seconds - self._seconds > self._stall_s


def why_stalled(run: Run, least_master_value: float) -> str:
    """What keeps the bound from the objective, as far as the run can tell."""
    state, case, work = run.state, run.case, run.work
    assert state.best and state.best.exposure and work.uncertainty
    if secant_scenario(work) is None:
        blind = "only cuts bound the exposure here, and each covers few commitments"
    elif case.risk.rho > 1:
        blind = "the bound on the exposure gains nothing from a rho above 1"
    elif _wind_can_fall(run):
        blind = "the bound on the exposure does not see what a shortfall of wind needs"
    else:
        blind = "the bound on the exposure sees the average price of the extra load, and not the highest"
    if least_master_value < run.settings.enough(state.objective):
        return f"the master values a schedule at only {least_master_value:,.0f}, since {blind}"
    return f"the bound and the searches stopped gaining, and {blind}. A longer --stall carries on from here"


def _wind_can_fall(run: Run) -> bool:
    return bool(np.any(run.work.stresses.renewable_change_mw(run.work.points) < 0))
