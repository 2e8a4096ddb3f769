"""The tables of a case from any source. `case_table` shows them, `change_case` edits them and `convert` writes them."""

import math
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...case import FREE, Case, DcLines, Floats, Network, Profiled, Reserve, Storage, Thermal
from ...errors import InputError
from ...messages import quoted, suggestion
from ..manifest.network import BASE_MVA, RESERVE_KEYS
from ..manifest.schema import HOURLY_STORAGE, RULES
from ..manifest.units import WITH_FORECAST, Profiles

Row = dict[str, Any]  # by column; None is a blank
RENEWABLE_KINDS = (*WITH_FORECAST, "other")  # the table `renewables` holds their most output
OPTIONAL_LIMITS = ("start_minutes", "daily_energy_mwh", "daily_starts", "forced_outage_rate", "repair_hours")


def case_table(case: Case, name: str) -> pd.DataFrame:
    """A copy of one of its tables, such as buses, branches, generators, storage or load."""
    if not isinstance(name, str) or name not in TABLES:
        raise InputError(f"a case has no table {quoted(name)}{suggestion(str(name), TABLES)}")
    return TABLES[name](case)


def time_index(times: Sequence[str]) -> pd.Index:
    """Numbers where the case has no dates. One index has one offset, so a day on which the clocks change is in UTC."""
    if times[0].isdigit():
        return pd.Index(list(map(int, times)), name="time")
    stamps = list(map(datetime.fromisoformat, times))
    return pd.to_datetime(stamps, utc=len({stamp.utcoffset() for stamp in stamps}) > 1).rename("time")


def is_zonal(shares: csr_array) -> bool:
    return bool((np.diff(shares.indptr) > 1).any())


def _named(names: Sequence[str], **columns: Any) -> pd.DataFrame:
    return pd.DataFrame(columns, index=pd.Index(list(names), name="name"), copy=True)


def _records(rows: list[Row], columns: Sequence[str] = ()) -> pd.DataFrame:
    """`columns` are those of a table with no rows."""
    return pd.DataFrame(rows, columns=None if rows else ["name", *columns]).set_index("name")


def _hourly(case: Case, columns: dict[Any, Floats]) -> pd.DataFrame:
    return pd.DataFrame(columns, index=time_index(case.times), copy=True)


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _ends(lines: Network | DcLines, network: Network) -> dict[str, list[str]]:
    return {end: [network.bus_names[bus] for bus in getattr(lines, end)] for end in ("from_bus", "to_bus")}


def _branches(case: Case) -> pd.DataFrame:
    network, emergency_mw = case.network, case.network.emergency_limit_mw
    return _named(
        network.branch_names,
        **_ends(network, network),
        reactance_pu=BASE_MVA / network.susceptance_mw_per_rad,
        limit_mw=network.limit_mw,
        emergency_limit_mw=np.where(emergency_mw == network.limit_mw, np.nan, emergency_mw),  # a blank follows limit_mw
        shift_degrees=np.degrees(network.shift_rad),
        overload_cost_per_mwh=network.overload_cost_per_mwh,
    )


def _dc_lines(case: Case) -> pd.DataFrame:
    lines = case.network.dc_lines
    return _named(lines.names, **_ends(lines, case.network), min_mw=lines.min_mw, max_mw=lines.max_mw)


def interface_rows(network: Network) -> list[Row]:
    if (interfaces := network.interfaces) is None:
        return []
    return [
        {
            "name": name,
            "branches": {network.branch_names[branch]: float(weights[branch]) for branch in np.flatnonzero(weights)},
            "min_mw": float(interfaces.min_mw[row]),
            "max_mw": float(interfaces.max_mw[row]),
            "overload_cost_per_mwh": _finite(interfaces.overload_cost_per_mwh[row]),
        }
        for row, (name, weights) in enumerate(zip(interfaces.names, interfaces.weights.toarray()))
    ]


def reserve_rows(case: Case) -> list[Row]:
    """All but their requirements."""
    return [
        {
            "name": one.name,
            "direction": "down" if one.downward else "up",
            "response_minutes": float(one.response_minutes),
            "offline": bool(one.offline),
            "nested": bool(one.nested),
            "shortfall_steps": None if one.shortfall_steps is None else one.shortfall_steps.tolist() or None,
            "shortfall_cost_per_mwh": float(one.shortfall_cost_per_mwh),
            "units": _holders(case, one),
        }
        for one in case.reserves
    ]


def _holders(case: Case, product: Reserve) -> list[str] | None:
    """None stands for all thermal units and no storage."""
    if product.eligible.all() and product.eligible_storage is None:
        return None
    return [*np.array(case.thermal.names)[product.eligible].tolist(), *case.storage_for(product)]


def _generators(case: Case) -> pd.DataFrame:
    def row(units: Thermal | Profiled, unit: int, own: Row) -> Row:
        for key in OPTIONAL_LIMITS:
            if (limits := getattr(units, key, None)) is not None:
                own[key] = limits[unit] if limits[unit] < math.inf else np.nan
        return {"name": units.names[unit], "bus": case.network.bus_names[units.bus[unit]]} | own

    thermal, terms = case.thermal, _profiled_terms(case.profiled)
    rows = [row(thermal, unit, _thermal_row(thermal, unit)) for unit in range(len(thermal.names))]
    for unit, kind in enumerate(case.profiled.kinds):
        rows.append(row(case.profiled, unit, {"kind": kind} | {key: terms[key][unit] for key in terms}))
    return _records(rows)


def _profiled_terms(units: Profiled) -> dict[str, Floats]:
    """The rows of units with no commitment. Profiles replace the values that change by the hour."""
    return {
        "pmin_mw": np.where(np.isin(units.kinds, "demand"), units.min_mw.min(axis=0), units.min_mw.max(axis=0)),
        "pmax_mw": np.where(np.isin(units.kinds, RENEWABLE_KINDS), units.capacity_mw, units.max_mw.max(axis=0)),
        "marginal_cost": units.cost_per_mwh[0],
    }


def _thermal_row(units: Thermal, unit: int) -> Row:
    row: Row = {"kind": "thermal"}
    if units.fuels:
        row["fuel"] = units.fuels[unit] or None
    row |= {"pmin_mw": units.pmin_mw[unit], "pmax_mw": units.pmax_mw[unit]}
    row["marginal_cost"], row["no_load_cost"], further_costs = _running_costs(units, unit)
    row["startup_cost"] = units.startup_cost[unit, 0]
    row |= {key: getattr(units, key)[unit].item() for key in RULES if key not in OPTIONAL_LIMITS}
    if np.array_equal(units.ramp_up_mw_per_h, units.ramp_down_mw_per_h):
        row["ramp_mw_per_h"] = row.pop("ramp_up_mw_per_h")
        del row["ramp_down_mw_per_h"]
    least_mw = units.pmin_mw[unit] if units.hourly is None else units.hourly.min_mw[:, unit].max()
    for key in ("startup_limit_mw", "shutdown_limit_mw"):
        if row[key] == least_mw:
            row[key] = np.nan  # a blank follows pmin_mw when that is changed
    after_h = units.startup_after_h[unit]
    for number, tier in enumerate(np.flatnonzero(np.diff(after_h)) + 1, 2):
        row |= {f"startup_after_h_{number}": after_h[tier], f"startup_cost_{number}": units.startup_cost[unit, tier]}
    return row | further_costs


def _running_costs(units: Thermal, unit: int) -> tuple[float, float, Row]:
    """The marginal and no-load costs, which on a curve are those of its first segment, and any further columns."""
    if units.cost_polynomial is not None and units.cost_polynomial[unit].any():
        no_load, slope, *higher = np.trim_zeros(units.cost_polynomial[unit], "f")[::-1]
        return slope, no_load, {f"cost_coefficient_{power}": term for power, term in enumerate(higher, 2)}
    used, pmin, at_pmin = _segments(units, unit), units.pmin_mw[unit], units.cost_at_pmin_per_h[unit]
    widths, slopes = units.segment_mw[unit, used], units.segment_cost_per_mwh[unit, used]
    no_load, curve = round(at_pmin - slopes[0] * pmin, 9) + 0.0, {}
    if len(used) > 1:
        curve = {"curve_slope": slopes[0], "curve_intercept": no_load}
        points = zip(np.cumsum([pmin, *widths]), np.cumsum([at_pmin, *(widths * slopes)]))
        for number, (mw, cost) in enumerate(points, 1):
            curve |= {f"curve_mw_{number}": mw, f"curve_cost_{number}": cost}
    return slopes[0], no_load, curve


def _segments(units: Thermal, unit: int) -> list[int]:
    """Those that are more than padding. A unit with no range has only its first."""
    return np.flatnonzero(units.segment_mw[unit] > 0).tolist() or [0]


def _storage(case: Case) -> pd.DataFrame:
    if (storage := case.storage) is None:
        return _records([], ["bus", *HOURLY_STORAGE, "initial_level_mwh", "end_level_mwh"])
    hourly, most_end_mwh = _storage_by_hour(storage), storage.max_level_mwh[-1]
    return _named(
        storage.names,
        bus=[case.network.bus_names[bus] for bus in storage.bus],
        **{key: values[0] for key, values in hourly.items()},
        initial_level_mwh=storage.initial_level_mwh,
        end_level_mwh=storage.min_level_mwh[-1],
        max_end_level_mwh=np.where(most_end_mwh < hourly["energy_mwh"][-1], most_end_mwh, np.nan),
    )


def _storage_by_hour(storage: Storage) -> dict[str, Floats]:
    """By column. What the last hour's levels ask beyond those of the hour before is the end level."""
    values = {key: getattr(storage, column.field or key).copy() for key, column in HOURLY_STORAGE.items()}
    low, high = values["min_level_mwh"], values["energy_mwh"]
    low[-1], high[-1] = low[-2:].min(axis=0), high[-2:].max(axis=0)
    if len(low) == 1:
        low[0], high[0] = 0, np.maximum(high[0], storage.initial_level_mwh)
    return values


def forecasts(case: Case, kinds: Sequence[str] = RENEWABLE_KINDS) -> dict[str, Floats]:
    units = case.profiled
    return {name: mw for name, kind, mw in zip(units.names, units.kinds, units.max_mw.T) if kind in kinds}


def unit_profiles(case: Case, kinds_with_forecast: Sequence[str] = RENEWABLE_KINDS) -> Profiles:
    """The series that differ from their unit's row. A forecast stands for the most output, and caps the least."""
    profiles: Profiles = {}

    def add(key: str, names: Sequence[str], hourly: Floats, in_row: Floats) -> None:
        for unit in np.flatnonzero((abs(hourly - in_row) > 1e-8).any(axis=0)).tolist():
            profiles.setdefault(key, {})[names[unit]] = hourly[:, unit]

    for unit, name in enumerate(case.thermal.names):
        for key, values in _thermal_profiles(case.thermal, unit).items():
            profiles.setdefault(key, {})[name] = values
    units, row = case.profiled, _profiled_terms(case.profiled)
    has_forecast = np.isin(units.kinds, kinds_with_forecast)
    add("pmin_mw", units.names, units.min_mw, np.minimum(row["pmin_mw"], np.where(has_forecast, units.max_mw, np.inf)))
    add("pmax_mw", units.names, units.max_mw, np.where(has_forecast, units.max_mw, row["pmax_mw"]))
    add("marginal_cost", units.names, units.cost_per_mwh, row["marginal_cost"])
    if storage := case.storage:
        for key, values in _storage_by_hour(storage).items():
            add(key, storage.names, values.astype(float), values[0])
    return profiles


def _thermal_profiles(units: Thermal, unit: int) -> dict[str, Floats]:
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
    pmin, used = units.pmin_mw[unit], _segments(units, unit)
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


def _profiles(case: Case) -> pd.DataFrame:
    columns = {(key, name): values for key, units in unit_profiles(case).items() for name, values in units.items()}
    return _hourly(case, columns).set_axis(pd.MultiIndex.from_tuples(list(columns), names=["key", "unit"]), axis=1)


TABLES: dict[str, Callable[[Case], pd.DataFrame]] = {
    "buses": lambda case: _named(case.network.bus_names, zone=list(case.network.bus_zones)),
    "branches": _branches,
    "dc_lines": _dc_lines,
    "generators": _generators,
    "load": lambda case: _hourly(case, dict(zip(case.network.bus_names, case.load_mw.T))),
    "renewables": lambda case: _hourly(case, forecasts(case)),
    "reserves": lambda case: _hourly(case, {reserve.name: reserve.requirement_mw for reserve in case.reserves}),
    "reserve_products": lambda case: _records(reserve_rows(case), [*RESERVE_KEYS, "units"]),
    "storage": _storage,
    "interfaces": lambda case: _records(
        interface_rows(case.network), ["branches", "min_mw", "max_mw", "overload_cost_per_mwh"]
    ),
    "profiles": _profiles,
}
