"""Thermal and storage units as rows, and the series that replace a row's values by the hour."""

from typing import Any

import numpy as np

from ...case import FREE, Case, Floats, Storage, Thermal
from ..manifest.profiles import Profiles
from ..manifest.storage import HOURLY_COLUMNS


def unit_profiles(case: Case) -> Profiles:
    profiles: Profiles = {}
    units = [(name, _thermal_series(case.thermal, unit)) for unit, name in enumerate(case.thermal.names)]
    if storage := case.storage:
        units += [(name, _storage_series(storage, unit)) for unit, name in enumerate(storage.names)]
    for name, series in units:
        for key, values in series.items():
            profiles.setdefault(key, {})[name] = values
    return profiles


def storage_rows(case: Case) -> list[dict[str, Any]]:
    if (storage := case.storage) is None:
        return []
    rows = []
    for unit, name in enumerate(storage.names):
        values = _storage_values(storage, unit)
        row: dict[str, Any] = {"name": name, "bus": case.network.bus_names[storage.bus[unit]]}
        row |= {key: hourly[0].item() for key, hourly in values.items()}
        most_end = storage.max_level_mwh[-1, unit]
        row |= {"initial_level_mwh": storage.initial_level_mwh[unit], "end_level_mwh": storage.min_level_mwh[-1, unit]}
        rows.append(row | {"max_end_level_mwh": most_end if most_end < values["energy_mwh"][-1] else np.nan})
    return rows


def _storage_values(storage: Storage, unit: int) -> dict[str, Any]:
    """By column. What the last hour's levels ask beyond those of the hour before is the end level."""
    values = {key: getattr(storage, field)[:, unit].copy() for key, (field, _) in HOURLY_COLUMNS.items()}
    low, high = values["min_level_mwh"], values["energy_mwh"]
    low[-1], high[-1] = low[-2:].min(), high[-2:].max()
    if len(low) == 1:
        low[0], high[0] = 0, max(high[0], storage.initial_level_mwh[unit])
    return values


def _storage_series(storage: Storage, unit: int) -> dict[str, Floats]:
    values = {key: hourly.astype(float) for key, hourly in _storage_values(storage, unit).items()}
    return {key: hourly for key, hourly in values.items() if np.ptp(hourly)}


def _thermal_series(units: Thermal, unit: int) -> dict[str, Floats]:
    hourly, states = units.hourly, np.zeros(0) if units.fixed_state is None else units.fixed_state[:, unit]
    out: Any = False
    if hourly is not None and len(states):
        # An outage is written as one, so that it stays when the fixed states are replaced.
        low, high = hourly.min_mw[:, unit], hourly.max_mw[:, unit]
        out = (states == 0) & (low == high) & (low > 0) & (high < units.pmax_mw[unit])
    free = (states == FREE) | out
    series = {} if free.all() else {"fixed_state": np.where(free, np.nan, states)}
    if hourly is None:
        return series
    pmin, used = units.pmin_mw[unit], np.flatnonzero(units.segment_mw[unit] > 0)
    used = used if len(used) else np.zeros(1, dtype=np.int64)
    slopes, own = hourly.segment_cost_per_mwh[:, unit, used], units.segment_cost_per_mwh[unit, used]
    keys = [f"marginal_cost_{number + 1}" for number in range(len(used))] if len(used) > 1 else ["marginal_cost"]
    no_load = hourly.cost_at_pmin_per_h[:, unit] - slopes[:, 0] * pmin
    pairs = {
        "pmin_mw": (hourly.min_mw[:, unit], pmin),
        "pmax_mw": (np.where(out, 0.0, hourly.max_mw[:, unit]), units.pmax_mw[unit]),
        "no_load_cost": (no_load.round(9) + 0.0, units.cost_at_pmin_per_h[unit] - own[0] * pmin),
        **dict(zip(keys, zip(slopes.T, own))),
    }
    return series | {key: values for key, (values, row) in pairs.items() if abs(values - row).max() > 1e-8}
