"""A thermal unit's rules and their checks, and the packing of such units into arrays."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...case import FREE, Floats, Ints, Thermal
from .. import limits
from ..files.fields import Fields
from .costs import POLYNOMIAL_TERMS, CostCurve
from .hourly import HourlyCurve, packed, whole_curve

_OPTIONAL = ("start_minutes", "daily_energy_mwh", "daily_starts")  # None where no unit has one


@dataclass(frozen=True)
class Operation:
    """How a thermal unit may start, stop and move. The fields mean what those of `Thermal` do."""

    startups: Sequence[tuple[float, float]] = ()  # hours offline, cost
    shutdown_cost: float = 0.0
    ramp_up_mw_per_h: float = math.inf
    ramp_down_mw_per_h: float = math.inf
    startup_limit_mw: float = math.inf
    shutdown_limit_mw: float = math.inf
    min_up_h: float = 1
    min_down_h: float = 1
    must_run: bool = False
    initial_status_h: int = 0
    initial_mw: float = math.nan
    start_minutes: float = math.inf
    daily_energy_mwh: float = math.inf
    daily_starts: float = math.inf
    fixed_state: Sequence[int] | Ints = ()  # for each hour 1, 0 or FREE; empty: free in all


@dataclass
class ThermalUnit:
    row: Fields  # its problems are recorded against it
    name: str
    bus: int
    curve: CostCurve | HourlyCurve
    rules: Operation


def packed_thermal(units: Sequence[ThermalUnit], fuels: Mapping[str, str]) -> Thermal:
    curves, rules = [whole_curve(unit.curve) for unit in units], [unit.rules for unit in units]
    columns: dict[str, Any] = {
        field: np.array([getattr(curve, field) for curve in curves], dtype=float)
        for field in ("pmin_mw", "pmax_mw", "cost_at_pmin_per_h")
    }
    types = {"min_up_h": np.int64, "min_down_h": np.int64, "initial_status_h": np.int64, "must_run": bool}
    for field in vars(Operation()).keys() - {"startups", "fixed_state"}:
        columns[field] = np.array([getattr(unit, field) for unit in rules], dtype=types.get(field, float))
    for field in ("startup_limit_mw", "shutdown_limit_mw"):
        columns[field] = np.maximum(columns[field], columns["pmin_mw"])
    columns |= {field: None for field in _OPTIONAL if np.isinf(columns[field]).all()}
    tiers = [np.array(unit.startups).T for unit in rules]
    labels = tuple(fuels.get(unit.name, "") for unit in units)
    return Thermal(
        names=tuple(unit.name for unit in units),
        bus=np.array([unit.bus for unit in units], dtype=np.int64),
        segment_mw=_padded([curve.segment_mw for curve in curves], 0.0),
        segment_cost_per_mwh=_padded([curve.segment_cost_per_mwh for curve in curves]),
        startup_after_h=_padded([hours for hours, _ in tiers]).astype(np.int64),
        startup_cost=_padded([costs for _, costs in tiers]),
        cost_polynomial=_polynomials(curves),
        fuels=labels if any(labels) else (),
        fixed_state=_fixed_states(units),
        hourly=packed([unit.curve for unit in units]),
        **columns,
    )


def _fixed_states(units: Sequence[ThermalUnit]) -> Ints | None:
    hours = max((len(unit.rules.fixed_state) for unit in units), default=0)
    states = np.full((hours, len(units)), FREE, dtype=np.int64)
    for position, unit in enumerate(units):
        if len(unit.rules.fixed_state):
            states[:, position] = unit.rules.fixed_state
    return states if (states != FREE).any() else None


def in_whole_hours(rules: Operation) -> Operation:
    """Round times up. Of start-up tiers that then begin in the same hour, the last one counts."""
    tiers: list[tuple[float, float]] = []
    for hours, cost in rules.startups or [(1, 0.0)]:
        after = max(math.ceil(hours), 1)
        tiers = [*(tiers[:-1] if tiers and tiers[-1][0] == after else tiers), (after, cost)]
    off = rules.initial_status_h < 0 and not abs(rules.initial_mw) > 1e-3
    return replace(
        rules,
        startups=tiers,
        min_up_h=max(math.ceil(rules.min_up_h), 1),
        min_down_h=max(math.ceil(rules.min_down_h), 1),
        initial_mw=0.0 if off else rules.initial_mw,
    )


def contradictions(curve: CostCurve, rules: Operation) -> list[str]:
    pmin, pmax, status, initial = curve.pmin_mw, curve.pmax_mw, rules.initial_status_h, rules.initial_mw
    hour_steps, cost_steps = np.diff(np.array(rules.startups), axis=0).T
    unreachable = initial + rules.ramp_up_mw_per_h < pmin - 1e-6 or initial - rules.ramp_down_mw_per_h > pmax + 1e-6
    checks = {
        f"its least output, {pmin:g} MW, is negative": pmin < 0,
        f"it has more start-up tiers than the limit of {limits.CURVE_POINTS}": len(hour_steps) >= limits.CURVE_POINTS,
        "the hours offline of its start-up tiers must rise": (hour_steps < 0).any(),
        "its start-up cost must not fall with the time offline": (cost_steps < 0).any(),
        f"its start-up limit is below its least output, {pmin:g} MW": rules.startup_limit_mw < pmin - 1e-6,
        f"its shut-down limit is below its least output, {pmin:g} MW": rules.shutdown_limit_mw < pmin - 1e-6,
        "it has an initial output but no initial status": status == 0 and not math.isnan(initial),
        f"it is off at the start but has an initial output of {initial:g} MW": status < 0 and initial != 0,
        f"it cannot ramp from its initial {initial:g} MW into {pmin:g} to {pmax:g} MW": status > 0 and unreachable,
        "it must run, but its minimum down time keeps it off at the start": rules.must_run
        and 0 < -status < rules.min_down_h,
    }
    return [cause for cause, found in checks.items() if found]


def _polynomials(curves: list[CostCurve]) -> Floats | None:
    table = np.zeros((len(curves), POLYNOMIAL_TERMS))
    for row, curve in zip(table, curves):
        if curve.polynomial is not None:
            row[-len(curve.polynomial) :] = curve.polynomial
    return table if table.any() else None


def _padded(rows: list[Floats], filler: float | None = None) -> Floats:
    """Short rows are filled up with `filler`, or else with their last value."""
    table = np.empty((len(rows), max(map(len, rows), default=1)))
    for padded, row in zip(table, rows):
        padded[: len(row)], padded[len(row) :] = row, row[-1] if filler is None else filler
    return table
