"""The state that one day leaves to the next."""

from dataclasses import replace

import numpy as np

from ...case import Bools, Case, Floats, Thermal
from ...errors import InputError
from ...formats.assembly.states import state_conflicts
from ...formats.assembly.storage import unreachable_level
from ...formats.findings import quoted
from .records import FleetState


def state_of(case: Case) -> FleetState:
    """Before its first hour."""
    levels = None if case.storage is None else case.storage.initial_level_mwh
    return FleetState(case.thermal.initial_status_h, case.thermal.initial_mw, levels)


def starting_from(case: Case, start: FleetState) -> Case:
    """The reader has checked the day from the case's own initial state only."""
    units, stores = replace(case.thermal, initial_status_h=start.status_h, initial_mw=start.output_mw), case.storage
    problems = [f"unit {quoted(units.names[unit])}: {cause}" for unit, cause in state_conflicts(units, case.times)]
    if stores is not None and start.level_mwh is not None:
        stores = replace(stores, initial_level_mwh=start.level_mwh)
        causes = {name: unreachable_level(stores, unit) for unit, name in enumerate(stores.names)}
        problems += [f"storage {quoted(name)}: {cause}" for name, cause in causes.items() if cause]
    if problems:
        raise InputError(*(f"{problem}. That start is where the day before ended" for problem in problems))
    return replace(case, thermal=units, storage=stores)


def same_state(one: FleetState, other: FleetState) -> bool:
    pairs = zip(vars(one).values(), vars(other).values())
    return all(own is theirs or np.array_equal(own, theirs, equal_nan=True) for own, theirs in pairs)


def end_state(units: Thermal, on: Bools, last_mw: Floats, level_mwh: Floats | None = None) -> FleetState:
    """`on` is [hour, unit].

    A fast start is not a commitment: it has paid for its start by the MWh and has no minimum time or output. So its
    unit ends the day off, and may give fast output again in the next day's first period.
    """
    is_on, before = on[-1], units.initial_status_h
    held_h = (on == is_on)[::-1].cumprod(axis=0).sum(axis=0)
    # A unit whose state was free counts as having had it for ever: as long as any of its rules looks back.
    for_ever_h = np.max([units.min_up_h, units.min_down_h, units.startup_after_h.max(axis=1)], axis=0)
    earlier_h = np.where(before == 0, for_ever_h, np.where((before > 0) == is_on, abs(before), 0))
    held_h = held_h + np.where(held_h == len(on), earlier_h, 0)
    output_mw = np.clip(last_mw, units.pmin_mw, units.pmax_mw)
    # The LP's rounding must not lift a unit over the limit from which it may stop.
    at_limit = abs(output_mw - units.shutdown_limit_mw) < 1e-6
    output_mw = np.where(at_limit, units.shutdown_limit_mw, output_mw)
    status_h = np.where(is_on, held_h, -held_h).astype(np.int64)
    return FleetState(status_h, np.where(is_on, output_mw, np.nan), level_mwh)
