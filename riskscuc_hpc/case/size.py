"""The sizes of a case at which the solver changes its ways."""

import numpy as np

from .day import Case

TINY_DECISIONS = 16
SMALL_DECISIONS = 32
LARGE_FLEET_DECISIONS = 1_500
QUICK_UNIT_HOURS = 2_000


def is_tiny(case: Case) -> bool:
    """Its day has so few on-or-off decisions that cuts soon settle them all."""
    return case.hours * max(len(case.thermal.names), 1) <= TINY_DECISIONS


def has_large_fleet(case: Case) -> bool:
    """A MIP solver then takes minutes over the last tenths of a percent."""
    return case.hours * int((~case.thermal.must_run).sum()) >= LARGE_FLEET_DECISIONS


def is_slow_to_clear(case: Case) -> bool:
    """One point then takes many milliseconds, so the adversary has to choose its points."""
    return len(case.critical_hours) * len(case.thermal.names) > QUICK_UNIT_HOURS


def starts_with_the_whole_day(case: Case) -> bool:
    """Real time is cleared over the whole day from the start where that is quick, and a window might mislead."""
    is_small = case.hours * len(case.thermal.names) <= SMALL_DECISIONS
    return case.has_full_market and (is_tiny(case) or (is_small and not window_is_exact(case)))


def window_is_exact(case: Case) -> bool:
    """Under every commitment, the window has the prices that it would have if the whole day were cleared.

    That is so unless storage, a limit on a day's energy or a ramp that can bind ties one hour's dispatch to the next.
    The paper's market has no other hours.
    """
    if not case.has_full_market or len(case.window_hours) == case.hours:
        return True
    units = case.thermal
    daily_limits = (units.daily_energy_mwh, case.profiled.daily_energy_mwh)
    if case.storage is not None or any(mwh is not None and np.isfinite(mwh).any() for mwh in daily_limits):
        return False
    return bool((np.minimum(units.ramp_up_mw_per_h, units.ramp_down_mw_per_h) >= units.pmax_mw - units.pmin_mw).all())
