"""Generating and storage units, checked one at a time and then packed into arrays."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...case import FREE, Constraints, Floats, Profiled, Storage, Thermal, day_starts
from ...messages import quoted
from .. import limits
from ..files.fields import Fields
from ..findings import Findings
from .costs import CostCurve
from .hourly import HourlyCurve, steady, whole_curve
from .states import state_conflicts
from .storage import StorageUnit, checked_storage
from .switching import Row, Switching, packed_rows, with_switching
from .thermal import Operation, ThermalUnit, contradictions, in_whole_hours, packed_thermal

_FUEL_WORDS = {"wind": "wind|^w$", "solar": r"solar|pv\b|^s$", "hydro": r"hydro(?!gen)|^ror$|run.of.river|^h$"}


@dataclass
class ProfiledUnit:
    name: str
    bus: int
    kind: str
    min_mw: float | Floats
    max_mw: float | Floats
    cost_per_mwh: float | Floats = 0.0
    capacity_mw: float = 0.0
    daily_energy_mwh: float = math.inf


class Fleet:
    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.kinds: dict[str, str] = {}  # of every unit, sound or not
        self.fuels: dict[str, str] = {}  # of the units whose source says
        self._failures: dict[str, tuple[float, float]] = {}  # by unit: its forced outage rate and hours to repair
        self.thermal_units: list[ThermalUnit] = []
        self.profiled_units: list[ProfiledUnit] = []
        self.storage_units: list[StorageUnit] = []
        self.rows: dict[str, Fields] = {}  # by unit: where its problems are recorded
        self.times: Sequence[str] = ()  # of the horizon, where its days may have 23 or 25 hours
        self._switching_rows: list[Row] = []

    def free_name(self, name: str, kind: str) -> str:
        """For a format in which elements of different kinds may share a name."""
        return f"{name} {kind}" if name in self.kinds else name

    def add_thermal(
        self,
        row: Fields,
        name: str,
        bus: int,
        curve: Callable[[], CostCurve | HourlyCurve],
        rules: Operation,
        switching: Switching | None = None,
    ) -> None:
        """`curve` is called only if the row has been sound so far. `switching` sets its limits at starts and stops."""
        self._claim(row, name, "thermal")
        if not row.ok:
            return
        try:
            unit = ThermalUnit(row, name, bus, curve(), in_whole_hours(rules))
        except ValueError as error:
            row.problem(f"unit {quoted(name)}: {error}")
            return
        if switching:
            self._apply_switching(unit, switching)
        costs = whole_curve(unit.curve)
        for cause in contradictions(costs, unit.rules):
            row.problem(f"unit {quoted(name)}: {cause}")
        if costs.levelled:
            self.findings.note("Cost slopes that dip only by rounding are evened out", name)
        if costs.pmin_mw < costs.pmax_mw and 0 in (rules.ramp_up_mw_per_h, rules.ramp_down_mw_per_h):
            self.findings.note("A ramp of 0 keeps a running unit from moving (a blank means no limit)", name)
        self.thermal_units.append(unit)

    def add_profiled(self, row: Fields, unit: ProfiledUnit) -> None:
        self._claim(row, unit.name, unit.kind)
        if np.any(unit.min_mw > unit.max_mw):
            row.problem(f"unit {quoted(unit.name)}: its least output is above its most")
        self.profiled_units.append(unit)

    def add_storage(self, row: Fields, unit: StorageUnit) -> None:
        self._claim(row, unit.name, "storage")
        if row.ok:
            self.storage_units.append(unit)

    def add_failures(self, row: Fields, name: str, rate_key: str, repair_key: str) -> None:
        rate, repair_hours = row.number(rate_key, 0.0, low=0), row.number(repair_key, math.inf, low=0, infinite=True)
        if rate > 1:
            row.problem(f"{rate_key} is a share of the time, such as 0.05 for 5%, and cannot be {rate:g}")
        elif rate > 0 and repair_hours == 0:
            row.problem(f"{repair_key} must be above 0 where {rate_key} is")
        elif rate > 0:
            self._failures[name] = rate, repair_hours

    def _failures_of(self, names: Sequence[str]) -> dict[str, Any]:
        """As fields of those units, unless none of them fails."""
        if self._failures.keys().isdisjoint(names):
            return {}
        rate, repair_hours = np.array([self._failures.get(name, (0.0, math.inf)) for name in names]).T.copy()
        return {"forced_outage_rate": rate, "repair_hours": repair_hours}

    def thermal(self, hours: int | None = None) -> Thermal:
        """With `hours`, or where some unit has fixed states, those and the daily limits are checked."""
        units = [self._within_hourly_limits(unit) for unit in self.thermal_units]
        self._note_chords(units)
        thermal = packed_thermal(units, self.fuels)
        hours = hours if thermal.fixed_state is None else len(thermal.fixed_state)
        for position, cause in state_conflicts(thermal, self._times(hours)) if hours else ():
            if units[position].row.ok:
                units[position].row.problem(f"unit {quoted(units[position].name)}: {cause}")
        return replace(thermal, **self._failures_of(thermal.names))

    def profiled(self, hours: int) -> Profiled:
        units = self.profiled_units
        low, high, cost = np.zeros((3, hours, len(units)))
        for position, unit in enumerate(units):
            low[:, position], high[:, position], cost[:, position] = unit.min_mw, unit.max_mw, unit.cost_per_mwh
        energy = np.array([unit.daily_energy_mwh for unit in units], dtype=float)
        least = np.add.reduceat(low, day_starts(self._times(hours)), axis=0).max(axis=0)
        for position in np.flatnonzero(least > energy + 1e-6).tolist():
            self.rows[units[position].name].problem(
                f"unit {quoted(units[position].name)}: its least output adds up to {least[position]:g} MWh in a day, "
                f"above its daily {energy[position]:g} MWh"
            )
        return Profiled(
            names=tuple(unit.name for unit in units),
            bus=np.array([unit.bus for unit in units], dtype=np.int64),
            kinds=tuple(unit.kind for unit in units),
            capacity_mw=np.maximum([unit.capacity_mw for unit in units], high.max(axis=0)),
            min_mw=low,
            max_mw=high,
            cost_per_mwh=cost,
            daily_energy_mwh=energy if np.isfinite(energy).any() else None,
            **self._failures_of([unit.name for unit in units]),
        )

    def storage(self, hours: int) -> Storage | None:
        return checked_storage([(self.rows[unit.name], unit) for unit in self.storage_units], hours)

    def _times(self, hours: int) -> Sequence[str]:
        return self.times or [str(hour) for hour in range(hours)]

    def constraints(self) -> Constraints | None:
        return packed_rows(self._switching_rows)

    def _apply_switching(self, unit: ThermalUnit, switching: Switching) -> None:
        hourly = unit.curve if isinstance(unit.curve, HourlyCurve) else steady(unit.curve, switching.hours)
        given, position = unit.rules, len(self.thermal_units)
        unit.rules, rows = with_switching(given, switching, unit.name, position, hourly.min_mw, hourly.max_mw)
        self._switching_rows += rows
        for field, move in (("min_down_h", "start"), ("min_up_h", "stop")):
            if getattr(unit.rules, field) != getattr(given, field):
                self.findings.note(f"Units whose limits allow no output next to a {move} can never {move}", unit.name)
        if rows:
            self.findings.note(
                "Further bounds on the output next to a start or a stop become day-ahead constraints", unit.name
            )

    def _within_hourly_limits(self, unit: ThermalUnit) -> ThermalUnit:
        """Holds a unit off where its most output is below its least."""
        curve, rules = unit.curve, unit.rules
        if not isinstance(curve, HourlyCurve):
            return unit
        out = curve.max_mw < curve.min_mw
        if (curve.min_mw[~out] > min(rules.startup_limit_mw, rules.shutdown_limit_mw) + 1e-6).any():
            self.findings.note(
                "Units cannot start or stop in hours whose least output is above their limit for that", unit.name
            )
        if not out.any():
            return unit
        states = np.array(rules.fixed_state if len(rules.fixed_state) else [FREE] * len(out))
        if (clash := out & ((states == 1) | rules.must_run)).any():
            unit.row.problem(
                f"unit {quoted(unit.name)}: it must run in hour {clash.argmax()}, "
                "when its most output is below its least"
            )
        self.findings.note("Units are held off in hours whose most output is below their least", unit.name)
        return replace(unit, rules=replace(rules, fixed_state=np.where(out, 0, states)))

    def _note_chords(self, units: list[ThermalUnit]) -> None:
        for hourly, cause in ((False, "are not quite convex"), (True, "change by the hour")):
            curves = {
                unit.name: whole_curve(unit.curve)
                for unit in units
                if (isinstance(unit.curve, HourlyCurve) and unit.curve.costs_change) == hourly
            }
            errors = {
                name: one.error_per_h for name, one in curves.items() if one.error_per_h and one.polynomial is None
            }
            if errors:
                name = max(errors, key=errors.__getitem__)
                self.findings.note(
                    f"The polynomial costs of {len(errors)} units {cause}, so chords stand for them; "
                    f"the largest error is {errors[name]:.3g} $/h, on {name}"
                )

    def _claim(self, row: Fields, name: str, kind: str) -> None:
        if name and name in self.kinds:
            row.problem(f"a second unit is named {quoted(name)}")
        check_name(row, name)
        self.kinds.setdefault(name, kind)
        self.rows.setdefault(name, row)
        limits.refuse_above(limits.UNITS, len(self.kinds), "units", row.where)


def check_name(row: Fields, name: str) -> None:
    if not name.isprintable() and any(unicodedata.category(character) in ("Cc", "Cs") for character in name):
        row.problem(f"the name {quoted(name)} holds a line break or another control character")


def kind_of(fuel: str, min_mw: Floats) -> str:
    """Of a unit with no commitment, from what another tool calls its fuel."""
    named = (kind for kind, words in _FUEL_WORDS.items() if re.search(words, fuel.lower()))
    return "other" if np.any(min_mw < 0) else next(named, "other")
