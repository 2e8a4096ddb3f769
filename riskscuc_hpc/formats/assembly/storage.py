"""Storage units, checked one at a time and then packed into arrays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ...case import Bools, Floats, Storage
from ...messages import quoted
from ..files.fields import Fields

_SLACK_MWH = 1e-6
_MOST_SPANS = 64  # of reachable levels; beyond it their gaps are filled, which refuses nothing that is sound
_HOURLY = [field.name for field in fields(Storage) if field.name not in ("names", "bus", "initial_level_mwh")]


@dataclass
class StorageUnit:
    """The fields mean what those of `Storage` do. Each is one value, or where it may change one for each hour."""

    name: str
    bus: int
    max_charge_mw: float | Floats
    max_discharge_mw: float | Floats
    max_level_mwh: float | Floats
    initial_level_mwh: float = 0.0
    min_level_mwh: float | Floats = 0.0
    min_end_level_mwh: float = 0.0
    max_end_level_mwh: float = math.inf
    min_charge_mw: float | Floats = 0.0
    min_discharge_mw: float | Floats = 0.0
    one_way: bool | Bools = False
    charge_efficiency: float | Floats = 1.0
    discharge_efficiency: float | Floats = 1.0
    loss_per_h: float | Floats = 0.0
    charge_cost_per_mwh: float | Floats = 0.0
    discharge_cost_per_mwh: float | Floats = 0.0


def checked_storage(units: Sequence[tuple[Fields, StorageUnit]], hours: int) -> Storage | None:
    """Each unit comes with the row that its problems are recorded against."""
    if not units:
        return None
    columns: dict[str, Any] = {
        field: np.column_stack([np.broadcast_to(getattr(unit, field), hours) for _, unit in units]).astype(
            bool if field == "one_way" else float
        )
        for field in _HOURLY
    }
    low, high = columns["min_level_mwh"], columns["max_level_mwh"]
    low[-1] = np.maximum(low[-1], [unit.min_end_level_mwh for _, unit in units])
    high[-1] = np.minimum(high[-1], [unit.max_end_level_mwh for _, unit in units])
    storage = Storage(
        names=tuple(unit.name for _, unit in units),
        bus=np.array([unit.bus for _, unit in units], dtype=np.int64),
        initial_level_mwh=np.array([unit.initial_level_mwh for _, unit in units], dtype=float),
        **columns,
    )
    for position, (row, unit) in enumerate(units):
        causes = _contradictions(unit) if row.ok else []
        if row.ok and not causes and (unreachable := unreachable_level(storage, position)):
            causes.append(unreachable)
        for cause in causes:
            row.problem(f"storage {quoted(unit.name)}: {cause}")
    return storage


def unreachable_level(storage: Storage, unit: int) -> str | None:
    """Why a unit cannot keep within its levels, whatever the rest of the system does; None if it can."""
    start, hours = float(storage.initial_level_mwh[unit]), len(storage.min_level_mwh)
    spans = [(start, start)]
    for hour in range(hours):
        at = hour, unit
        kept, gain, drain = 1 - storage.loss_per_h[at], storage.charge_efficiency[at], storage.discharge_efficiency[at]
        up = storage.min_charge_mw[at] * gain, storage.max_charge_mw[at] * gain
        down = -storage.max_discharge_mw[at] / drain, -storage.min_discharge_mw[at] / drain
        moves = [(0.0, 0.0), up, down, *([] if storage.one_way[at] else [(up[0] + down[0], up[1] + down[1])])]
        free = _merged([(kept * low + least, kept * high + most) for low, high in spans for least, most in moves])
        floor, ceiling = storage.min_level_mwh[at], storage.max_level_mwh[at]
        spans = [(max(low, floor), min(high, ceiling)) for low, high in free]
        spans = [(min(low, high), high) for low, high in spans if low <= high + _SLACK_MWH]
        if spans:
            continue
        goal = "its end level" if hour == hours - 1 else f"its level for hour {hour}"
        origin = f"from {start:g} MWh at the start"
        if free[-1][1] < floor:
            return f"it cannot reach {goal} of {floor:g} MWh: {origin} it can charge to at most {free[-1][1]:g} MWh"
        if free[0][0] > ceiling:
            return f"it cannot reach {goal} of {ceiling:g} MWh: {origin} it keeps at least {free[0][0]:g} MWh"
        return f"it cannot reach {goal} of {floor:g} to {ceiling:g} MWh {origin}, because of its minimum rates"
    return None


def _merged(spans: list[tuple[float, float]]) -> list[tuple[float, float]]:
    merged = [min(spans)]
    for low, high in sorted(spans):
        if low <= merged[-1][1] + _SLACK_MWH:
            merged[-1] = merged[-1][0], max(high, merged[-1][1])
        else:
            merged.append((low, high))
    return merged if len(merged) <= _MOST_SPANS else [(merged[0][0], merged[-1][1])]


def _contradictions(unit: StorageUnit) -> list[str]:
    size, last_size = float(np.max(unit.max_level_mwh)), float(np.ravel(unit.max_level_mwh)[-1])
    start, end = unit.initial_level_mwh, unit.min_end_level_mwh
    amounts = (unit.min_charge_mw, unit.min_discharge_mw, unit.min_level_mwh, start)
    efficiencies = np.r_[unit.charge_efficiency, unit.discharge_efficiency]
    checks = {
        "its rates and levels must not be negative": np.hstack(amounts) < 0,
        "its least rate of charge is above its most": unit.min_charge_mw > unit.max_charge_mw,
        "its least rate of discharge is above its most": unit.min_discharge_mw > unit.max_discharge_mw,
        "its least level is above its most": unit.min_level_mwh > unit.max_level_mwh,
        f"its initial level, {start:g} MWh, is above the {size:g} MWh that it holds": start > size + _SLACK_MWH
        and np.ndim(unit.max_level_mwh) == 0,
        f"its end level, {end:g} MWh, is above the {last_size:g} MWh that it holds": end > last_size,
        f"its most end level, {unit.max_end_level_mwh:g} MWh, is below its least": unit.max_end_level_mwh
        < max(end, np.ravel(unit.min_level_mwh)[-1]),
        "its efficiencies must be above 0 and at most 1 (write 90% as 0.9)": (efficiencies <= 0) | (efficiencies > 1),
        "its loss in an hour must be a share from 0 to 1": (unit.loss_per_h < 0) | (unit.loss_per_h > 1),
    }
    return [cause for cause, found in checks.items() if np.any(found)]
