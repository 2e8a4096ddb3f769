"""Runs every check on a schedule."""

import math

import numpy as np

from ..case import Case, Schedule
from .commitment import Transitions, commitment_violations
from .cost import operating_cost
from .flows import check_network
from .output import profiled_violations, thermal_violations
from .reserves import reserve_violations
from .storage_rules import storage_violations
from .user_terms import added_cost, constraint_violations


def violations(case: Case, schedule: Schedule) -> list[str]:
    """What is wrong with the schedule, the first few cases of each rule; empty if it is feasible and costed rightly."""
    if malformed := _malformed(case, schedule):
        return malformed
    changes = Transitions.of(case.thermal, schedule.on)
    network_messages, overload_cost = check_network(case, schedule)
    messages = [
        *commitment_violations(case.thermal, schedule.on, changes, case.times),
        *thermal_violations(case, schedule, changes),
        *profiled_violations(case, schedule),
        *reserve_violations(case, schedule),
        *storage_violations(case.storage, schedule),
        *network_messages,
        *constraint_violations(case, schedule, changes),
    ]
    cost = operating_cost(case, schedule, changes) + overload_cost + added_cost(case, schedule, changes)
    if not math.isclose(cost, schedule.cost, rel_tol=1e-6, abs_tol=0.01):
        messages.append(f"the cost is stated as {schedule.cost:,.2f} but comes to {cost:,.2f}")
    return messages


def _malformed(case: Case, schedule: Schedule) -> list[str]:
    hours, units, buses = case.hours, len(case.thermal.names), len(case.network.bus_names)
    shapes = {
        "on": (hours, units),
        "thermal_mw": (hours, units),
        "profiled_mw": (hours, len(case.profiled.names)),
        "dc_line_mw": (hours, len(case.network.dc_lines.names)),
        "shed_mw": (hours, buses),
        "reserve_mw": (len(case.reserves), hours, units),
        "prices_per_mwh": (hours, buses),
    }
    if schedule.reserve_prices_per_mwh is not None:  # earlier releases stored none
        shapes["reserve_prices_per_mwh"] = (len(case.reserves), hours)
    stores = 0 if case.storage is None else len(case.storage.names)
    if stores or schedule.level_mwh is not None:
        shapes |= dict.fromkeys(("charge_mw", "discharge_mw", "level_mwh"), (hours, stores))
    messages = [] if schedule.on.dtype == bool else [f"on holds {schedule.on.dtype}, not true or false"]
    for name, shape in shapes.items():
        values = getattr(schedule, name)
        if values is None:
            messages.append(f"{name} is missing")
        elif values.shape != shape:
            messages.append(f"{name} has shape {values.shape}, not {shape}")
        elif not np.isfinite(values).all():
            messages.append(f"{name} holds a value that is not finite")
    return messages
