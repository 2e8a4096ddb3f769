"""The checks of a reserve product."""

import math
from collections.abc import Sequence

import numpy as np

from ...case import Bools, Reserve, Thermal
from ...messages import quoted
from ..files.fields import Fields


def storage_if_any(is_eligible: Sequence[bool] | Bools) -> Bools | None:
    """For `Reserve.eligible_storage`."""
    return np.array(is_eligible, dtype=bool) if any(is_eligible) else None


def check_reserve(source: Fields, reserve: Reserve, thermal: Thermal, *, may_go_short: bool = False) -> None:
    """With `may_go_short`, a product that no unit can offer gets only a note if its shortfall has a price."""
    widths, prices = reserve.shortfall_curve
    falls = np.flatnonzero(prices[1:] < prices[:-1])
    name = f"reserve {quoted(reserve.name)}"
    if reserve.offline and reserve.downward:
        source.problem(f"{name} is downward, so it cannot be offline: a unit that is off has no output to give up")
    if reserve.response_minutes <= 0:
        source.problem(f"{name} needs a response time above 0 minutes")
    if (widths <= 0).any():
        source.problem(f"{name} needs more than 0 MW in each step of its shortfall")
    if len(falls):
        source.problem(
            f"{name}: the price of its shortfall falls from {prices[falls[0]]:g} to {prices[falls[0] + 1]:g} $/MWh; "
            "give the first MW short first, so that the prices rise"
        )
    starts_in_time = np.isfinite(thermal.minutes_to_start) & (thermal.minutes_to_start <= reserve.response_minutes)
    offline = reserve.offline and bool((starts_in_time & reserve.eligible).any())
    if (cause := _why_none_can_offer(reserve, thermal, offline)) and reserve.requirement_mw.any():
        if may_go_short and prices[-1] < math.inf:
            source.findings.note("No unit can offer these reserves, so all of them goes short", reserve.name)
        else:
            source.problem(f"no unit can offer {name}: {cause}")
    elif reserve.offline and not offline:
        source.findings.note("No unit starts in time for these reserves, so only running units give them", reserve.name)


def _why_none_can_offer(reserve: Reserve, thermal: Thermal, offline: bool) -> str | None:
    if reserve.eligible_storage is not None:
        return None
    limits = thermal.during(hours := np.arange(len(reserve.requirement_mw)))
    available = reserve.eligible & ~thermal.held(hours, on=False)
    ramp = thermal.ramp_down_mw_per_h if reserve.downward else thermal.ramp_up_mw_per_h
    moves = (limits.max_mw > limits.min_mw) & ((ramp > 0) | math.isinf(reserve.response_minutes))
    if not reserve.eligible.any():
        return "no thermal unit is among those that it allows"
    if not available.any():
        return "the units that it allows are held off in every hour"
    if not offline and not (available & moves).any():
        cause = "the units that it allows cannot change their output"
        return f"{cause} or start in time" if reserve.offline else cause
    return None
