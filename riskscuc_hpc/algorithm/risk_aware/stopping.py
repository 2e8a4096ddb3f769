"""When the master rests, when the run gives up on its gap, and what it then tells the user."""

import numpy as np

from ...case.size import has_large_fleet, is_slow_to_clear, is_tiny
from ..run import STALL_PROGRESS, Run
from ..settings import STALL_S
from ..state import RunState
from ..workspace import Workspace
from .improver import Improver
from .secant import secant_scenario

WITHIN_REACH = 3.0  # times the gap that is asked for
WITHIN_SLOW_REACH = 1.25  # where real time is slow to clear
NEARLY_THERE = 0.25  # a gap has also gained when it covers this share of the way to the one that is asked for
WORTHWHILE = 0.005  # of the objective; a wide gap hardly moves with such a gain
FRUITLESS_STEPS = 8  # of the searches, before the rest of their plan is given up
WIDE_GAP = 0.05  # past it the schedule is likely short of capacity, so every search is tried
SHORTAGE_GAP = 0.15  # the same over many hours, where the bound is weaker
SMALL_CHOICES = 48  # on-or-off choices in the critical hours; with more, cuts seldom close a gap
LEAST_PAUSE_S = 3.0  # after which a bound that is far from the gap has stopped
PAUSE_SHARE = 0.15  # or this share of the run so far


def is_within_reach(work: Workspace, state: RunState) -> bool:
    """The gap is near the one that is asked for, or the user has asked the run to persist."""
    reach = WITHIN_SLOW_REACH if is_slow_to_clear(work.case) else WITHIN_REACH
    return state.search_gap <= reach * work.settings.gap or work.settings.persists


def is_worth_branching(work: Workspace, state: RunState) -> bool:
    """On a large fleet, HiGHS takes minutes to add little to the bound."""
    return state.solver == "gurobi" or not has_large_fleet(work.case) or is_within_reach(work, state)


class StallWatch:
    def __init__(self, run: Run, improver: Improver) -> None:
        self._run, self._state, self._improver = run, run.state, improver
        settings, case = run.settings, run.case
        # A wider window makes each cut cover so few commitments that even a run with no gap has to be able to stall.
        is_widened = case.window_margin_h and not is_tiny(case)
        self._stall_s = STALL_S if is_widened and settings.stall is None else settings.stall_s
        self._is_small = len(case.critical_hours) * (~case.thermal.must_run).sum() <= SMALL_CHOICES
        self._objective, self._gained_at = run.state.objective, run.state.seconds
        self._reset()

    def _reset(self) -> None:
        self._seconds, self._gap, self._steps = self._state.seconds, self._state.search_gap, self._improver.steps_done

    def look(self) -> None:
        if self._state.objective < self._objective - WORTHWHILE * abs(self._state.objective):
            self._objective, self._gained_at = self._state.objective, self._state.seconds
        step = min((1 - STALL_PROGRESS) * self._gap, NEARLY_THERE * (self._gap - self._run.settings.gap))
        if abs(self._state.search_gap - self._gap) > max(step, 0.0):
            self._reset()

    def has_converged(self, *, has_relaxed: bool, master_rests: bool) -> bool:
        """No 1-neighbour of the best schedule gains, and the bound has stopped."""
        run, state = self._run, self._state
        if not self._improver.is_closed:
            return False
        if is_slow_to_clear(run.case) and not is_within_reach(run.work, state) and state.solver != "gurobi":
            # The other searches of a whole day are slow, and gain little unless load goes unmet. Under such a shortage
            # the master's relaxation can take many minutes over the last of its bound.
            is_spent = self._improver.steps_done - self._steps >= FRUITLESS_STEPS or not self._improver.busy
            if master_rests and (state.search_gap < SHORTAGE_GAP or is_spent):
                return True
            has_a_bound = has_relaxed or state.search_bound > state.baseline_bound
            return has_a_bound and state.seconds - max(self._seconds, self._gained_at) > STALL_S
        if not has_relaxed:
            return False
        pause_s = max(LEAST_PAUSE_S, PAUSE_SHARE * state.seconds)
        if self._is_small or is_within_reach(run.work, state):
            pause_s = max(pause_s, self._stall_s)
        return self._has_waited(pause_s)

    def has_stalled(self) -> bool:
        """Only a --stall that the user has given cuts the 1-neighbours short."""
        waits_for_neighbours = self._improver.can_close and self._run.settings.stall is None
        return not waits_for_neighbours and self._has_waited(self._stall_s)

    def _has_waited(self, seconds: float) -> bool:
        state, improver = self._state, self._improver
        waited_s = state.seconds - self._seconds
        is_fruitless = improver.steps_done - self._steps >= FRUITLESS_STEPS or waited_s > STALL_S
        return ((is_fruitless and state.search_gap < WIDE_GAP) or not improver.busy) and waited_s > seconds


def why_not_closed(run: Run, least_master_value: float) -> str:
    """What keeps the bound from the objective, as far as the run can tell."""
    state, case, work = run.state, run.case, run.work
    assert state.best and state.best.exposure and work.uncertainty
    if run.within_gap and not run.window_is_exact:
        return (
            "the schedule is within it for real time cleared in the window alone, but ramps or storage tie the window "
            "to the other hours, and the bound that holds over the whole day is weaker"
        )
    if secant_scenario(work) is None:
        blind = "only cuts bound the exposure here, and each covers few commitments"
    elif case.risk.weight > 1:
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
