"""The generators and price-sensitive loads of a UnitCommitment.jl instance."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...case import FREE, Floats
from ..assembly.costs import CostCurve, curve_through
from ..assembly.fleet import Fleet, Operation, ProfiledUnit, Switching
from ..assembly.hourly import HourlyCurve, by_hour
from ..assembly.wiring import Wiring
from ..files.fields import Fields

_DAILY_LIMITS = ("Maximum daily energy (MWh)", "Maximum daily starts")
_THERMAL_KEYS = (
    *("Bus", "Type", "Production cost curve (MW)", "Production cost curve ($)", "Startup costs ($)"),
    *("Startup delays (h)", "Minimum uptime (h)", "Minimum downtime (h)", "Ramp up limit (MW)"),
    *("Ramp down limit (MW)", "Startup limit (MW)", "Shutdown limit (MW)", "Initial status (h)", "Initial power (MW)"),
    *("Must run?", "Reserve eligibility", "Commitment status", *_DAILY_LIMITS),
    *("Provides spinning reserves?", "Provides flexible capacity?"),  # version 0.2
)


def steady(row: Fields, key: str) -> Fields:
    """The row with a time series cut down to its one value. The model has no place for one that changes."""
    series = row.values.get(key)
    if isinstance(series, list):
        if any(value != series[0] for value in series):
            row.problem(f"{key} changes from hour to hour, which is not modelled; give one value")
        row.values = {**row.values, key: series[0] if series else None}
    return row


def hourly_flags(row: Fields, key: str, hours: int) -> list[bool | None]:
    """One value for all hours, or a list with one for each. None where it is null or absent."""
    cells = [row.inner({key: value}) for value in row.items(key) or [None]]
    flags = [cell.flag(key) if cell.has(key) else None for cell in cells]
    row.ok &= all(cell.ok for cell in cells)
    if len(flags) != hours and len(set(flags)) > 1:
        row.problem(f"{key} has {len(flags)} values for {hours} hours")
    return flags if len(flags) == hours else flags[:1] * hours


def read_units(document: Fields, wiring: Wiring, hours: int) -> tuple[Fleet, list[Fields]]:
    """Also returns the rows of the thermal units."""
    fleet, thermal_rows = Fleet(document.findings), []
    for name, row in document.named_tables("Generators"):
        bus = wiring.find(row, row.text("Bus"))
        if row.choice("Type", ("Thermal", "Profiled"), "Thermal") == "Thermal":
            _add_thermal(fleet, name, bus, row, hours)
            thermal_rows.append(row)
            continue
        row.allow("Bus", "Type", "Cost ($/MW)", "Minimum power (MW)", "Maximum power (MW)")
        low, high = row.hourly("Minimum power (MW)", hours, 0.0), row.hourly("Maximum power (MW)", hours)
        fleet.add_profiled(row, ProfiledUnit(name, bus, "other", low, high, row.hourly("Cost ($/MW)", hours)))
    if not fleet.kinds:
        document.problem("the file has no Generators")
    for name, row in document.named_tables("Price-sensitive loads"):
        row.allow("Bus", "Revenue ($/MW)", "Demand (MW)")
        demand, bid = row.hourly("Demand (MW)", hours, low=0), row.hourly("Revenue ($/MW)", hours)
        fleet.add_profiled(row, ProfiledUnit(name, wiring.find(row, row.text("Bus")), "demand", -demand, 0.0, bid))
    return fleet, thermal_rows


def _add_thermal(fleet: Fleet, name: str, bus: int, row: Fields, hours: int) -> None:
    row.allow(*_THERMAL_KEYS)
    mw, cost = (_curve_points(row, f"Production cost curve ({unit})", hours) for unit in ("MW", "$"))
    if max(len(mw), len(cost)) > 1 and row.findings.leaves_out("hourly-changes", f"the cost curve of {name}"):
        mw, cost = mw[:1], cost[:1]
    delays, costs = row.numbers("Startup delays (h)", [1], low=0), row.numbers("Startup costs ($)", [0], low=0)
    if len(delays) != len(costs):
        row.problem(f"it has {len(delays)} start-up delays and {len(costs)} start-up costs")
    up, down, start, stop = (
        row.number(f"{move} limit (MW)", math.inf, low=0, infinite=True)
        for move in ("Ramp up", "Ramp down", "Startup", "Shutdown")
    )
    rules = Operation(
        startups=list(zip(delays, costs)),
        ramp_up_mw_per_h=up,
        ramp_down_mw_per_h=down,
        min_up_h=row.number("Minimum uptime (h)", 1, low=0),
        min_down_h=row.number("Minimum downtime (h)", 1, low=0),
        initial_status_h=row.whole("Initial status (h)", 0),
        initial_mw=row.number("Initial power (MW)", math.nan, low=0),
    )
    rules = _with_daily_limits(row, name, _with_commitment(row, name, rules, hours))
    pmin = np.broadcast_to(mw.min(axis=1), hours)
    # Where the least output is that of the hour before, the ramps bound the output above it across a start or a stop
    # too. A start in the first hour has no ramp row.
    level = np.diff(pmin, prepend=pmin[0]) == 0
    after_start = np.where(level & (np.arange(hours) > 0), pmin + up, np.inf)
    switching = Switching(np.minimum(start, after_start), np.minimum(stop, np.where(level, pmin + down, np.inf)), hours)
    fleet.add_thermal(row, name, bus, partial(_curve, mw, cost), rules, switching)


def _curve_points(row: Fields, key: str, hours: int) -> Floats:
    """[hour, point], or one row where no point changes."""
    points = [row.inner({key: point}) for point in row.items(key) or [None]]
    values = np.column_stack([point.hourly(key, hours) for point in points])
    row.ok &= all(point.ok for point in points)
    return values if row.ok and np.ptp(values, axis=0).any() else values[:1]


def _curve(mw: Floats, cost: Floats) -> CostCurve | HourlyCurve:
    hours = max(len(mw), len(cost))
    curves = []
    for hour in range(hours):
        outputs, costs = mw[hour % len(mw)], cost[hour % len(cost)]
        try:
            curves.append(curve_through(outputs, costs, float(outputs.min()), float(outputs.max())))
        except ValueError as error:
            raise ValueError(f"in hour {hour}, {error}" if hours > 1 else str(error)) from None
    return by_hour(curves) if hours > 1 else curves[0]


def _with_commitment(row: Fields, name: str, rules: Operation, hours: int) -> Operation:
    must_run, status = (hourly_flags(row, key, hours) for key in ("Must run?", "Commitment status"))
    rules = replace(rules, must_run=all(must_run) or all(status))
    states = [True if forced else state for forced, state in zip(must_run, status)]
    binds = False in status or (any(states) and not rules.must_run)
    if not binds or row.findings.leaves_out("fixed-commitment", name):
        return rules
    if clashes := [hour for hour in range(hours) if must_run[hour] and status[hour] is False]:
        row.problem(f"in hour {clashes[0]} it must run, but its Commitment status is false")
    return replace(rules, fixed_state=[FREE if state is None else int(state) for state in states])


def _with_daily_limits(row: Fields, name: str, rules: Operation) -> Operation:
    if not any(map(row.has, _DAILY_LIMITS)) or row.findings.leaves_out("daily-limits", name):
        return rules
    row.findings.note(
        "Daily limits apply here, though UnitCommitment.jl skips them (as does --leave-out daily-limits)", name
    )
    energy, starts = (row.number(key, math.inf, low=0, infinite=True) for key in _DAILY_LIMITS)
    return replace(rules, daily_energy_mwh=energy, daily_starts=float(np.floor(starts)))
