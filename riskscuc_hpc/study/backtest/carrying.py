"""The state that one day leaves to the next."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...case import Bools, Case, Floats, Ints, Storage, Thermal
from ...formats.assembly.states import state_conflicts
from ...formats.assembly.storage import unreachable_level
from ...messages import listed, quoted
from .folder import FleetState

SAME = 1e-6
NO_SCHEDULE = "No schedule meets the forecast from where the day before ended, so the day-ahead schedule"
UNTIED = f"{NO_SCHEDULE} ignores the units' last outputs. Real time still ramps from them"
RELEASED = f"{NO_SCHEDULE} ignores the units' last outputs and what is left of their minimum times"
OWN_LEVELS = f"{RELEASED}, and plans storage from the case's initial levels"
OWN_STATE = f"{NO_SCHEDULE} starts from the case's own initial state"


class Beginning(NamedTuple):
    case: Case
    notes: tuple[str, ...]


def state_of(case: Case) -> FleetState:
    """Before its first hour."""
    levels = None if case.storage is None else case.storage.initial_level_mwh
    return FleetState(case.thermal.initial_status_h, case.thermal.initial_mw, levels)


def starting_from(case: Case, start: FleetState) -> Beginning:
    """What is known of the day, such as an outage or a derate, overrides the carried state where the two conflict."""
    carried = replace(case.thermal, initial_status_h=start.status_h, initial_mw=start.output_mw)
    units, stores, notes = _giving_way(carried, case), case.storage, []
    moved = ~np.isclose(units.initial_mw, carried.initial_mw, rtol=0, atol=SAME, equal_nan=True)
    if names := _named(units.names, moved | (units.initial_status_h != carried.initial_status_h)):
        notes.append(f"Known outages, derates or fixed states override where the day before left {names}")
    if stores is not None and start.level_mwh is not None:
        own, stores = stores, _from_levels(stores, start.level_mwh)
        moved = (stores.min_level_mwh != own.min_level_mwh) | (stores.max_level_mwh != own.max_level_mwh)
        if names := _named(stores.names, moved.any(axis=0)):
            notes.append(f"Storage comes only as near to its levels as it can from where the day before ended: {names}")
        if names := _named(stores.names, stores.initial_level_mwh != start.level_mwh):
            notes.append(f"Storage that cannot keep to its limits from its last level starts from the case's: {names}")
    return Beginning(replace(case, thermal=units, storage=stores), tuple(notes))


def beginnings(case: Case, start: FleetState | None) -> Iterator[Beginning]:
    """The carried state, and then ever looser ones for as long as the day has no schedule. The last is the case's own.

    A forecast error can leave the fleet where the next forecast cannot be met, and that must not end a backtest.
    """
    if start is None:
        yield Beginning(case, ())
        return
    carried, notes = starting_from(case, start)
    yield Beginning(carried, notes)
    units = replace(carried.thermal, initial_mw=np.full(len(start.output_mw), np.nan))
    yield Beginning(replace(carried, thermal=units), (*notes, UNTIED))
    units = replace(units, initial_status_h=_served(units, np.zeros_like(start.status_h)))
    yield Beginning(replace(carried, thermal=units), (*notes, RELEASED))
    yield Beginning(replace(case, thermal=units), (*notes, OWN_LEVELS))
    yield Beginning(case, (OWN_STATE,))


def in_real_time(planned: Case, carried: Case) -> Case:
    """Whatever the schedule ignored, units ramp from their real outputs, and storage starts from its real level."""
    ran = (planned.thermal.initial_status_h > 0) & (carried.thermal.initial_status_h > 0)
    units = replace(planned.thermal, initial_mw=np.where(ran, carried.thermal.initial_mw, planned.thermal.initial_mw))
    stores = planned.storage and carried.storage and _from_levels(planned.storage, carried.storage.initial_level_mwh)
    return replace(planned, thermal=units, storage=stores)


def same_state(one: FleetState, other: FleetState) -> bool:
    pairs = zip(vars(one).values(), vars(other).values())
    return all(own is theirs or np.array_equal(own, theirs, equal_nan=True) for own, theirs in pairs)


def _named(names: tuple[str, ...], chosen: Bools) -> str:
    return listed(quoted(names[place]) for place in np.flatnonzero(chosen))


def _served(units: Thermal, by_hour: Ints) -> Ints:
    """Each unit's hours on or off, raised until its minimum time ends by that hour."""
    status = units.initial_status_h
    least_h = np.where(status > 0, units.min_up_h, units.min_down_h) - by_hour
    return np.sign(status) * np.maximum(abs(status), least_h)


def _giving_way(units: Thermal, case: Case) -> Thermal:
    """Moves the carried state no further than it must."""
    hours, was_on = np.arange(case.hours), units.initial_status_h > 0
    held_off, limits = units.held(hours, on=False), units.during(hours)
    must_change = np.where(was_on, held_off, units.held(hours, on=True) | units.must_run)
    changes = must_change.any(axis=0)
    first = np.where(changes, must_change.argmax(axis=0), 10**6)
    runs, steps = hours[:, None] < first, hours[:, None] + 1
    highest = np.where(runs, limits.max_mw + steps * units.ramp_down_mw_per_h, np.inf).min(axis=0)
    lowest = np.where(runs, limits.min_mw - steps * units.ramp_up_mw_per_h, -np.inf).max(axis=0)
    to_stop = units.shutdown_limit_mw + first * np.where(first > 0, units.ramp_down_mw_per_h, 0.0)
    highest = np.minimum(highest, np.where(changes, to_stop, np.inf))
    output_mw = np.minimum(np.maximum(units.initial_mw, lowest), highest)
    units = replace(units, initial_status_h=_served(units, first), initial_mw=output_mw)
    # Daily limits may need more: first that the unit is free to switch at once, and then the case's own state.
    for status_h, initial_mw in (
        (_served(units, np.zeros_like(first)), np.nan),
        (case.thermal.initial_status_h, case.thermal.initial_mw),
    ):
        stuck = np.isin(np.arange(len(first)), [unit for unit, _ in state_conflicts(units, case.times)])
        units = replace(
            units,
            initial_status_h=np.where(stuck, status_h, units.initial_status_h),
            initial_mw=np.where(stuck, initial_mw, units.initial_mw),
        )
    return units


def _from_levels(own: Storage, level_mwh: Floats) -> Storage:
    """Limits that cannot be reached from these levels move to the nearest that can."""
    floor, ceiling, low, high = own.min_level_mwh.copy(), own.max_level_mwh.copy(), level_mwh, level_mwh
    for hour, kept in enumerate(1 - own.loss_per_h):
        low = kept * low - own.max_discharge_mw[hour] / own.discharge_efficiency[hour]
        high = kept * high + own.max_charge_mw[hour] * own.charge_efficiency[hour]
        floor[hour] = np.where(floor[hour] > high + SAME, high, floor[hour])
        ceiling[hour] = np.where(ceiling[hour] < low - SAME, low, ceiling[hour])
        low, high = np.maximum(low, floor[hour]), np.minimum(high, ceiling[hour])
    stores = replace(own, initial_level_mwh=level_mwh, min_level_mwh=floor, max_level_mwh=ceiling)
    stuck = np.array([bool(unreachable_level(stores, unit)) for unit in range(len(own.names))])  # by minimum rates
    return replace(
        own,
        initial_level_mwh=np.where(stuck, own.initial_level_mwh, level_mwh),
        min_level_mwh=np.where(stuck, own.min_level_mwh, floor),
        max_level_mwh=np.where(stuck, own.max_level_mwh, ceiling),
    )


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
