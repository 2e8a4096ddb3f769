"""A network's components one at a time, each with its own attributes and its hourly ones."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...case import DAY_H, Floats
from ...errors import InputError
from ...messages import quoted
from .. import limits
from ..assembly.other_tools import Element, unused_keys
from ..assembly.periods import Periods
from ..files.fields import Fields
from ..findings import Findings
from .stored import (
    FIRST_USED,
    STATIC_SET_POINTS,
    STATIC_SET_POINTS_BESIDE_SERIES,
    ZERO_BOUNDS_OF_INFINITE_SIZES,
    Frame,
    Stored,
    name_of,
)

# Results, descriptions, investment data, and what only an AC power flow or another attribute brings into play.
_OF_NO_EFFECT = re.compile(
    r"[pq]\d?|mu_.*|.*_opt|[xrgb]_pu(_eff)?|status|start_up|shut_down|maintenance.*|marginal_price|v_(mag|ang|nom).*"
    r"|[xyrgb]|q_set|control|generator|sub_network|type|carrier|unit|location|weight|efficiency\d*|length|model"
    r"|terrain_factor|num_parallel|tap_.*|[ps]_nom_(min|max|set|mod)|(capital|overnight|fom)_cost|discount_rate"
    r"|build_year|lifetime|cyclic_delay\d*|bus\d+|(start_up|shut_down|stand_by)_cost|min_(up|down)_time"
    r"|(up|down)_time_before|ramp_limit_(start_up|shut_down)|p_init"
    r"|p_dispatch|p_store|state_of_charge|e|spill(_cost)?|e_nom_(min|max|set|mod)|.*_per_period"
)


class Component(Element):
    """Its attributes default to PyPSA's, which its files leave out."""

    def __init__(self, name: str, values: Mapping[str, Any], where: str, frame: Frame, table: "Components") -> None:
        given = {key: value for key, value in values.items() if not _is_blank(value)}
        super().__init__(name, Fields(given, where, table.findings, frame.decimal_mark), table.used)
        self.version, self._table = table.version, table
        self.override({})

    def override(self, values: Mapping[str, Any]) -> None:
        self.values = {**self.values, **values}
        for key in self._table.too_new:
            self.ignore(key)

    def ignore(self, key: str) -> None:
        """Drops a static value that the file's release of PyPSA does not optimise by."""
        if self.has(key):
            if (value := self.number(key, infinite=True)) and math.isfinite(value):
                self._table.note_ignored(f"{key} of {self.name}")
            self.values = {other: value for other, value in self.values.items() if other != key}

    def set_points(self, key: str) -> Floats:
        """[hour]; nan where it is free."""
        frame = self._table.frame_of(key)
        if self.version < (STATIC_SET_POINTS_BESIDE_SERIES if frame and frame.columns else STATIC_SET_POINTS):
            self.ignore(key)
        return self.series(key, math.nan)

    def series(self, key: str, default: float, *, infinite: bool = False) -> Floats:
        """[hour]. A series replaces the static value. It may have blanks only where the default is one."""
        frame, chosen = self._table.frame_of(key), self._table.periods.chosen
        static = self.number(key, default, infinite=infinite)
        if frame is None or self.name not in frame.columns:
            return np.full(len(chosen), static)
        cells = frame.columns[self.name]
        if isinstance(cells, np.ndarray) and cells.dtype.kind == "f" and (np.abs(cells) <= limits.MAGNITUDE).all():
            return cells[chosen].astype(float)
        values, label = np.empty(len(chosen)), f"the value of {quoted(self.name)}"
        for hour, period in enumerate(chosen):
            place = f"line {frame.lines[period]}" if frame.lines else f"snapshot {period}"
            given = {} if _is_blank(cells[period]) else {label: cells[period]}
            cell = Fields(given, f"{frame.where}, {place}", self.findings, frame.decimal_mark)
            values[hour] = cell.number(label, default if math.isnan(default) else None, infinite=infinite)
            self.ok &= cell.ok
        return values

    def constant(self, key: str, default: float, *, infinite: bool = False) -> float:
        return self.held(key, self.series(key, default, infinite=infinite))

    def size(self, key: str, unlimited: float, unit: str, default: float = 0.0) -> float:
        size = self.number(key, default, low=0, infinite=True)
        if size != math.inf:
            return size
        self.findings.note(f"An infinite {key} is read as {unlimited:,.0f} {unit}", self.name)
        if self.version < ZERO_BOUNDS_OF_INFINITE_SIZES and key.endswith("_nom"):
            self.findings.note("Their bounds of 0 hold, as the file states, though its PyPSA loses them", self.name)
        return unlimited

    def bounds(self, letter: str, nominal: float, least_share: float = 0.0) -> tuple[Floats, Floats]:
        """[hour], of the power (p) or the energy (e). Any share of an infinite size is infinite too."""
        low, high = self.series(f"{letter}_min_pu", least_share), self.series(f"{letter}_max_pu", 1.0)
        if self.number(f"{letter}_nom", 0.0, low=0, infinite=True) == math.inf:
            low, high = np.sign(low), np.sign(high)
            if low.max() > 0 or high.min() < 0:
                self.problem(f"{letter}_nom is infinite, so {letter}_min_pu to {letter}_max_pu must include 0")
        return nominal * low, nominal * high

    def at_set_points(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        fixed = self.set_points("p_set")
        if ((fixed < low - 1e-6) | (fixed > high + 1e-6)).any():
            self.problem("p_set fixes its power outside p_min_pu to p_max_pu")
        return np.where(np.isnan(fixed), low, fixed), np.where(np.isnan(fixed), high, fixed)

    @property
    def spans_one_day(self) -> bool:
        """Whether a sum over all snapshots is a daily one."""
        periods = self._table.periods
        return len(periods.chosen) == periods.count <= DAY_H


class Components:
    def __init__(self, stored: Stored, kind: str, periods: Periods, findings: Findings) -> None:
        self._stored, self._kind, self.periods, self.findings = stored, kind, periods, findings
        self._static = stored.static.get(kind, Frame("", [], {}))
        self._frames: dict[str, Frame | None] = {}
        self.used: set[str] = set()
        self.version = stored.version
        self.too_new = [key for (of, key), since in FIRST_USED.items() if of == kind and since > self.version]

    def __iter__(self) -> Iterator[Component]:
        """Those that are active."""
        frame = self._static
        for row, name in enumerate(frame.index):
            where = f"{frame.where}, line {frame.lines[row]}" if frame.lines else f"{frame.where} {quoted(name)}"
            component = Component(name, {key: cells[row] for key, cells in frame.columns.items()}, where, frame, self)
            if not name:
                component.problem("the name is missing")
            elif component.flag("active", True):
                yield component
            else:
                self.findings.note(f"Inactive {self._kind} are skipped", name)

    def note_unused(self) -> None:
        stored = [*self._static.columns, *(key for kind, key in self._stored.series if kind == self._kind)]
        if unused := unused_keys(stored, self.used, _OF_NO_EFFECT):
            self.findings.note(f"Attributes of {self._kind} that the model does not use", *unused)

    def note_ignored(self, what: str) -> None:
        self.findings.note(f"As in PyPSA {name_of(self.version)}, these have no effect on the optimum", what)

    def frame_of(self, key: str) -> Frame | None:
        if key not in self._frames:
            read = self._stored.series.get((self._kind, key))
            if read and key in self.too_new:
                self.note_ignored(f"the series {key} of the {self._kind}")
                read = None
            self._frames[key] = None
            with self.findings.collecting():
                self._frames[key] = self._checked(read()) if read else None
        return self._frames[key]

    def _checked(self, frame: Frame) -> Frame:
        """PyPSA matches rows to snapshots by their position, so any other order would be misread."""
        if len(frame.index) != self.periods.count:
            raise InputError(f"{frame.where}: {len(frame.index):,} rows for {self.periods.count:,} snapshots")
        snapshots = self._stored.snapshots.index if self._stored.snapshots else []
        for order in (snapshots, list(map(str, range(self.periods.count)))):
            if frame.index == order:
                break
            if sorted(frame.index) == sorted(order):
                raise InputError(f"{frame.where}: its rows are not in the order of the snapshots")
        known = dict.fromkeys(self._static.index)
        for name in frame.columns:
            if name not in known:
                hint = self.findings.hint(name, known)
                self.findings.problem(f"{frame.where}: {quoted(name)} is not among the {self._kind}{hint}")
        return frame


def _is_blank(value: Any) -> bool:
    return value != value or (isinstance(value, str) and value.lower() in ("", "nan"))
