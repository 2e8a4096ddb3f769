"""A day with the hours that its commitment looks ahead to, and the part of that schedule which is kept."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from scipy.sparse import csr_array

from ...algorithm.state import Candidate
from ...case import FREE, Case, Thermal
from ...dayahead.pricing import PricingRun
from ...errors import RiskScucError
from ...network import Limit, PowerFlow
from ...storage.result import RunResult
from ...uncertainty.reserve_rule import with_rule, without_rule

T = TypeVar("T")


def looking_ahead(day: Case, later: Sequence[Case], hours_ahead: int) -> Case:
    """Only the forecasts of the later days are used. Risk, scenarios and extensions stay within the first day."""
    horizon = _first_hours([day, *later], day.hours + hours_ahead)
    added = horizon.hours - day.hours
    if days := day.scenario_days:
        load, renewables = (
            np.pad(mw, ((0, 0), (0, added), (0, 0))) for mw in (days.load_change_mw, days.renewable_change_mw)
        )
        horizon = replace(horizon, scenario_days=replace(days, load_change_mw=load, renewable_change_mw=renewables))
    if stresses := day.stress_scenarios:
        load_rows, renewable_rows = (
            _spread(mw, day.hours, added) for mw in (stresses.load_change_mw, stresses.renewable_change_mw)
        )
        stresses = replace(stresses, load_change_mw=load_rows, renewable_change_mw=renewable_rows)
    return replace(horizon, stress_scenarios=stresses, risk=replace(day.risk, critical_hours=day.critical_hours))


def first_day_of(result: RunResult, hours: int) -> RunResult:
    """Its commitment priced on that day alone. Storage is to reach midnight with the level that was planned."""
    if result.case.hours == hours:
        return result
    planned, day = result.best.schedule, _first_hours([result.case], hours)
    if day.storage and planned.level_mwh is not None:
        floor = day.storage.min_level_mwh.copy()
        floor[-1] = np.clip(planned.level_mwh[hours - 1], floor[-1], day.storage.max_level_mwh[-1])
        day = replace(day, storage=replace(day.storage, min_level_mwh=floor))
    limits = [limit for row in result.limits.tolist() if (limit := Limit(*row)).period < hours]
    ruled = day if planned.rule_requirement_mw is None else with_rule(day, planned.rule_requirement_mw[:hours])
    if (schedule := PricingRun(ruled, PowerFlow(day.network)).schedule(planned.on[:hours], limits)) is None:
        raise RiskScucError(f"{day.name}: the first day of a feasible schedule could not be dispatched")
    schedule = schedule if ruled is day else without_rule(ruled, schedule)
    kept = Candidate(schedule, None, schedule.cost)
    return replace(result, case=day, best=kept, deterministic=kept)


def _spread(rows: csr_array, hours: int, added: int) -> csr_array:
    """[scenario * hours + hour, place], with empty rows for the added hours."""
    entries, scenarios = rows.tocoo(), rows.shape[0] // hours
    places = entries.row + entries.row // hours * added, entries.col
    return csr_array((entries.data, places), shape=(scenarios * (hours + added), rows.shape[1]))


def _joined(parts: Sequence[T], names: Iterable[str], hours: int) -> T:
    """The first part, with the named arrays of them all laid end to end."""
    first: Any = parts[0]
    return replace(first, **{name: np.concatenate([getattr(one, name) for one in parts])[:hours] for name in names})


def _first_hours(days: Sequence[Case], hours: int) -> Case:
    products = zip(*(day.reserves for day in days), strict=True)
    stores = [day.storage for day in days if day.storage]
    by_hour = [name for name, value in vars(stores[0]).items() if np.ndim(value) == 2] if stores else []
    profiled = _joined([day.profiled for day in days], ("min_mw", "max_mw", "cost_per_mwh"), hours)
    return replace(
        _joined(days, ["load_mw"], hours),
        times=sum((day.times for day in days), ())[:hours],
        thermal=_joined_thermal(days, hours),
        profiled=replace(profiled, capacity_mw=np.max([day.profiled.capacity_mw for day in days], axis=0)),
        reserves=tuple(_joined(product, ["requirement_mw"], hours) for product in products),
        storage=_joined(stores, by_hour, hours) if stores else None,
        actuals=None,
        scenario_days=None,
        stress_scenarios=None,
    )


def _joined_thermal(days: Sequence[Case], hours: int) -> Thermal:
    fleets, units = [day.thermal for day in days], days[0].thermal
    if any(fleet.hourly for fleet in fleets):
        limits = [day.thermal.during(np.arange(day.hours)) for day in days]
        units = replace(units, hourly=_joined(limits, vars(limits[0]), hours))
    if any(fleet.fixed_state is not None for fleet in fleets):
        free = (np.full((day.hours, len(units.names)), FREE) for day in days)
        states = [blank if fleet.fixed_state is None else fleet.fixed_state for fleet, blank in zip(fleets, free)]
        units = replace(units, fixed_state=np.concatenate(states)[:hours])
    return units
