"""Whether a unit can keep its fixed states and daily limits, given its minimum times and its initial state."""

import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from ...case import FREE, Floats, Thermal, day_starts

_SLACK = 1e-6


def state_conflicts(thermal: Thermal, times: Sequence[str]) -> Iterator[tuple[int, str]]:
    """Each unit that no commitment suits, with the cause. Hours are counted from 0."""
    hours, days = len(times), set(day_starts(times).tolist())
    no_limits = np.full(len(thermal.names), np.inf)
    starts = no_limits if thermal.daily_starts is None else thermal.daily_starts
    energy = no_limits if thermal.daily_energy_mwh is None else thermal.daily_energy_mwh
    fixed = np.full((hours, len(no_limits)), FREE) if thermal.fixed_state is None else thermal.fixed_state
    least_mw = thermal.during(np.arange(hours)).min_mw
    for unit in np.flatnonzero((fixed != FREE).any(axis=0) | np.isfinite(starts) | np.isfinite(energy)).tolist():
        states = fixed[:, unit].tolist()
        if thermal.must_run[unit] and 0 in states:
            yield unit, f"it must run, but is held off in hour {states.index(0)}"
            continue
        states = [1] * hours if thermal.must_run[unit] else states
        if (hour := _first_dead_end(thermal, unit, states, least_mw[:, unit], days)) is not None:
            yield unit, f"it is held {('off', 'on')[states[hour]]} in hour {hour}, {_bar(thermal, unit, states, hour)}"
        elif (hour := _first_dead_end(thermal, unit, states, least_mw[:, unit], days, starts=starts[unit])) is not None:
            yield unit, f"by hour {hour} it must start more often than its daily limit of {starts[unit]:g}"
        elif (hour := _first_dead_end(thermal, unit, states, least_mw[:, unit], days, energy=energy[unit])) is not None:
            yield unit, f"by hour {hour} the hours that it must run take more than its daily {energy[unit]:g} MWh"


def _first_dead_end(
    thermal: Thermal,
    unit: int,
    states: list[int],
    least_mw: Floats,
    days: Collection[int],
    starts: float = math.inf,
    energy: float = math.inf,
) -> int | None:
    """Follows every state that can be reached, with the least that it has used today of one daily limit."""
    stays = int(thermal.min_down_h[unit]), int(thermal.min_up_h[unit])
    status = int(thermal.initial_status_h[unit])
    # By (on, hours that it has yet to stay so).
    reached = {(int(status > 0), _first_change(thermal, unit)): 0.0} if status else {(0, 0): 0.0, (1, 0): 0.0}
    for hour, state in enumerate(states):
        following: dict[tuple[int, int], float] = {}
        for (was_on, wait), used in reached.items():
            for on in (0, 1) if state == FREE else (state,):
                if on != was_on and wait:
                    continue
                use = float(on > was_on) if starts < math.inf else on * float(least_mw[hour])
                total = use + (0.0 if hour in days else used)
                key = on, min(stays[on] - 1 if on != was_on else max(wait - 1, 0), len(states))
                if total <= min(starts, energy) + _SLACK:
                    following[key] = min(total, following.get(key, math.inf))
        if not following:
            return hour
        reached = following
    return None


def _first_change(thermal: Thermal, unit: int) -> int:
    """The first hour in which a unit may have left its initial state."""
    status = int(thermal.initial_status_h[unit])
    if status < 0:
        return max(int(thermal.min_down_h[unit]) + status, 0)
    excess = thermal.initial_mw[unit] - thermal.shutdown_limit_mw[unit] - _SLACK
    ramping = max(math.ceil(excess / max(thermal.ramp_down_mw_per_h[unit], _SLACK)), 1) if excess > 0 else 0
    return max(int(thermal.min_up_h[unit]) - status, ramping, 0)


def _bar(thermal: Thermal, unit: int, states: list[int], hour: int) -> str:
    status, on = int(thermal.initial_status_h[unit]), states[hour]
    kind, least = ("down", thermal.min_down_h[unit]) if on else ("up", thermal.min_up_h[unit])
    if not status or (status > 0) == on or hour >= _first_change(thermal, unit):
        return (
            f"which its earlier states and minimum times ({thermal.min_up_h[unit]} h up, "
            f"{thermal.min_down_h[unit]} h down) do not allow"
        )
    if hour < least - abs(status):
        return f"but has been {('on', 'off')[on]} for only {abs(status)} h at the start, and must stay {kind} {least} h"
    return (
        f"but cannot come down by then from its initial {thermal.initial_mw[unit]:g} MW "
        f"to its shut-down limit of {thermal.shutdown_limit_mw[unit]:g} MW"
    )
