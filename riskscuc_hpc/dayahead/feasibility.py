"""Why a day has no feasible schedule."""

from collections.abc import Iterator

import numpy as np

from ..case import Bools, Case, Floats, Reserve
from ..errors import NoSchedule
from .commitment import forced_states
from .elastic import NO_SCHEDULE, broken_rules
from .reserves import reach_mw

SLACK_MW = 1e-6
MOST_NAMED = 5


def plain_conflicts(case: Case) -> list[str]:
    """Those that can be seen without solving anything."""
    must_be_on, must_be_off = forced_states(case)
    conflicts = [
        *_state_conflicts(case, must_be_on & must_be_off),
        *_surpluses(case, must_be_on),
        *_reserves_beyond_reach(case, must_be_on, must_be_off),
    ]
    return [f"{case.name}: {conflict}" for conflict in conflicts]


def _state_conflicts(case: Case, both: Bools) -> Iterator[str]:
    units, hours = case.thermal, np.arange(case.hours)
    for unit in np.flatnonzero(both.any(axis=0)).tolist():
        name, hour = units.names[unit], int(both[:, unit].argmax())
        if units.held(hours, on=False)[hour, unit]:
            bar = "it must run" if units.must_run[unit] else "its initial state keeps it on"
            yield f"{name} is held off in hour {hour}, but {bar}, so {NO_SCHEDULE}"
        elif units.must_run[unit]:
            yield f"{name} must run, but its minimum down time keeps it off in hour {hour}"
        else:
            yield f"{name} is held on in hour {hour}, but its minimum down time keeps it off, so {NO_SCHEDULE}"


def _surpluses(case: Case, must_be_on: Bools) -> Iterator[str]:
    hours = np.arange(case.hours)
    least = (must_be_on * case.thermal.during(hours).min_mw).sum(axis=1) + case.profiled.min_mw.sum(axis=1)
    load = case.load_mw.sum(axis=1)
    stored = case.storage.max_charge_mw.sum(axis=1) if case.storage else np.zeros(case.hours)
    for hour in np.flatnonzero(least > load + stored + SLACK_MW):
        held = [case.thermal.names[unit] for unit in np.flatnonzero(case.thermal.held(hours, on=True)[hour])]
        output = f"must-run and fixed output of {least[hour]:,.1f} MW"
        if held:
            named = held if len(held) <= MOST_NAMED else [*held[:MOST_NAMED], "..."]
            output += f" (held on: {', '.join(named)})"
        room = f"the load of {load[hour]:,.1f} MW"
        if stored[hour]:
            room += f" and the {stored[hour]:,.1f} MW that storage can take"
        yield f"in hour {hour}, {output} is above {room}, so {NO_SCHEDULE}"


def _most_offered_mw(case: Case, product: Reserve, must_be_on: Bools, must_be_off: Bools) -> Floats:
    """[hour], if the units did nothing else."""
    units, hours = case.thermal, np.arange(case.hours)
    limits, minutes = units.during(hours), product.response_minutes
    running = np.minimum(limits.max_mw - limits.min_mw, reach_mw(units, minutes, product.downward)) * ~must_be_off
    in_time = np.isfinite(units.minutes_to_start) & (units.minutes_to_start <= minutes) & product.offline
    offline = limits.max_mw * (in_time & ~must_be_on & ~must_be_off)
    return np.asarray(np.maximum(running, offline) @ product.eligible)


def _reserves_beyond_reach(case: Case, must_be_on: Bools, must_be_off: Bools) -> Iterator[str]:
    for product in case.reserves:
        widths, prices = product.shortfall_curve
        hard_mw = product.requirement_mw - widths[np.isfinite(prices)].sum()
        most_mw = _most_offered_mw(case, product, must_be_on, must_be_off)
        for hour in np.flatnonzero(hard_mw > most_mw + SLACK_MW)[:1]:
            yield (
                f"in hour {hour}, reserve '{product.name}' needs {hard_mw[hour]:,.1f} MW that may not go short, but "
                f"its units can offer at most {most_mw[hour]:,.1f} MW, so {NO_SCHEDULE}. Give it a shortfall cost"
            )


def infeasible(case: Case) -> NoSchedule:
    unexplained = (
        f"{case.name}: {NO_SCHEDULE}. Output that cannot be turned down may have nowhere to go: check must-run units, "
        "fixed injections and initial states against line limits, islands, hourly limits and ramps"
    )
    return NoSchedule(*(plain_conflicts(case) or broken_rules(case) or [unexplained]))
