"""The tables of a case from any source, in the form in which they are read."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from ...case import Case, Floats, Profiled, Thermal
from ...errors import InputError
from ..editable.blocks import interface_keys, reserve_keys
from ..editable.profiles import storage_rows, unit_profiles
from ..editable.tables import branch_columns, dc_line_columns, optional_cells
from ..findings import quoted, suggestion
from ..manifest.storage import HOURLY_COLUMNS

WITHOUT_FORECAST = ("fixed", "demand")


def case_table(case: Case, name: str) -> pd.DataFrame:
    """A copy of one of its tables, such as buses, branches, generators, storage or load."""
    if not isinstance(name, str) or name not in _TABLES:
        raise InputError(f"a case has no table {quoted(name)}{suggestion(str(name), _TABLES)}")
    return _TABLES[name](case)


def time_index(times: Sequence[str]) -> pd.Index:
    """Numbers where the case has no dates. One index has one offset, so a day on which the clocks change is in UTC."""
    if times[0].isdigit():
        return pd.Index(list(map(int, times)), name="time")
    stamps = list(map(datetime.fromisoformat, times))
    return pd.to_datetime(stamps, utc=len({stamp.utcoffset() for stamp in stamps}) > 1).rename("time")


def steady_terms(units: Profiled) -> tuple[Floats, Floats]:
    """Each unit's pmin_mw and marginal_cost, or nan where no one number gives all its hours."""
    least, cost = units.min_mw.max(axis=0), units.cost_per_mwh[0]
    steady = (units.min_mw == np.minimum(least, units.max_mw)).all(axis=0) & (least >= 0)
    steady &= ~np.isin(units.kinds, WITHOUT_FORECAST)
    return np.where(steady, least, np.nan), np.where((units.cost_per_mwh == cost).all(axis=0), cost, np.nan)


def _named(columns: dict[str, Any]) -> pd.DataFrame:
    index = pd.Index(list(columns.pop("name")), name="name")
    return pd.DataFrame(columns, index=index, copy=True)


def _hourly(case: Case, names: Sequence[str], values: Floats) -> pd.DataFrame:
    return pd.DataFrame(values, index=time_index(case.times), columns=list(names), copy=True)


def _unless(values: Floats, default: Floats) -> Floats:
    """A blank follows the column that it defaults to, when that is changed."""
    return np.where(values == default, np.nan, values)


def _generators(case: Case) -> pd.DataFrame:
    thermal, others, buses = case.thermal, case.profiled, case.network.bus_names
    rows = [_thermal_row(thermal, unit) | optional_cells(thermal, unit) for unit in range(len(thermal.names))]
    most_mw = np.where(np.isin(others.kinds, "fixed"), others.max_mw.max(axis=0), np.maximum(others.capacity_mw, 0))
    for unit, (kind, pmax, pmin, cost) in enumerate(zip(others.kinds, most_mw, *steady_terms(others))):
        rows.append(
            {"kind": kind, "pmin_mw": pmin, "pmax_mw": pmax, "marginal_cost": cost} | optional_cells(others, unit)
        )
    frame = pd.DataFrame(rows, index=pd.Index([*thermal.names, *others.names], name="name"))
    frame.insert(0, "bus", [buses[bus] for bus in (*thermal.bus, *others.bus)])
    return frame


def _thermal_row(units: Thermal, unit: int) -> dict[str, Any]:
    pmin, at_pmin = units.pmin_mw[unit], units.cost_at_pmin_per_h[unit]
    row: dict[str, Any] = {"kind": "thermal"} | ({"fuel": units.fuels[unit] or None} if units.fuels else {})
    row |= {"pmin_mw": pmin, "pmax_mw": units.pmax_mw[unit], "marginal_cost": np.nan, "no_load_cost": np.nan}
    row |= {"startup_cost": units.startup_cost[unit, 0], "shutdown_cost": units.shutdown_cost[unit]}
    if np.array_equal(units.ramp_up_mw_per_h, units.ramp_down_mw_per_h):
        row["ramp_mw_per_h"] = units.ramp_up_mw_per_h[unit]
    else:
        row |= {name: getattr(units, name)[unit] for name in ("ramp_up_mw_per_h", "ramp_down_mw_per_h")}
    least = pmin if units.hourly is None else units.hourly.min_mw[:, unit].max()
    for name in ("startup_limit_mw", "shutdown_limit_mw"):
        row[name] = float(_unless(getattr(units, name)[unit], least))
    for name in ("min_up_h", "min_down_h", "must_run", "initial_status_h", "initial_mw"):
        row[name] = getattr(units, name)[unit].item()
    after_h = units.startup_after_h[unit]
    for number, tier in enumerate(np.flatnonzero(np.diff(after_h)) + 1, 2):
        row |= {f"startup_after_h_{number}": after_h[tier], f"startup_cost_{number}": units.startup_cost[unit, tier]}
    used = units.segment_mw[unit] > 0
    widths, slopes = units.segment_mw[unit, used], units.segment_cost_per_mwh[unit, used]
    if len(widths) < 2:
        slope = units.segment_cost_per_mwh[unit, used.argmax()]
        return row | {"marginal_cost": slope, "no_load_cost": round(at_pmin - slope * pmin, 9) + 0.0}
    points = zip(np.cumsum([pmin, *widths]), np.cumsum([at_pmin, *(widths * slopes)]))
    for number, (mw, cost) in enumerate(points, 1):
        row |= {f"curve_mw_{number}": mw, f"curve_cost_{number}": cost}
    return row


def _renewables(case: Case) -> pd.DataFrame:
    units = np.flatnonzero(~np.isin(case.profiled.kinds, WITHOUT_FORECAST))
    return _hourly(case, [case.profiled.names[unit] for unit in units], case.profiled.max_mw[:, units])


def _reserves(case: Case) -> pd.DataFrame:
    required_mw = np.array([reserve.requirement_mw for reserve in case.reserves]).reshape(-1, case.hours)
    return _hourly(case, [reserve.name for reserve in case.reserves], required_mw.T)


def _records(rows: list[dict[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
    """`columns` are those of a table with no rows."""
    return pd.DataFrame(rows, columns=None if rows else ["name", *columns]).set_index("name")


def _reserve_products(case: Case) -> pd.DataFrame:
    defaults = {"direction": "up", "response_minutes": np.inf, "offline": False, "nested": False}
    rows = [reserve_keys(reserve, case) for reserve in case.reserves]
    rows = [{key: defaults.get(key) if value is None else value for key, value in row.items()} for row in rows]
    return _records(rows, [*defaults, "shortfall_steps", "shortfall_cost_per_mwh", "units"])


def _profiles(case: Case) -> pd.DataFrame:
    columns = {(key, name): values for key, units in unit_profiles(case).items() for name, values in units.items()}
    values = np.array(list(columns.values())).reshape(-1, case.hours).T
    header = pd.MultiIndex.from_tuples(list(columns), names=["key", "unit"])
    return pd.DataFrame(values, index=time_index(case.times), columns=header)


_TABLES: dict[str, Callable[[Case], pd.DataFrame]] = {
    "buses": lambda case: _named({"name": case.network.bus_names, "zone": list(case.network.bus_zones)}),
    "branches": lambda case: _named(branch_columns(case.network, "shift_degrees")),
    "dc_lines": lambda case: _named(dc_line_columns(case.network)),
    "generators": _generators,
    "load": lambda case: _hourly(case, case.network.bus_names, case.load_mw),
    "renewables": _renewables,
    "reserves": _reserves,
    "reserve_products": _reserve_products,
    "storage": lambda case: _records(
        storage_rows(case), ["bus", *HOURLY_COLUMNS, "initial_level_mwh", "end_level_mwh"]
    ),
    "interfaces": lambda case: _records(
        interface_keys(case.network), ["branches", "min_mw", "max_mw", "overload_cost_per_mwh"]
    ),
    "profiles": _profiles,
}
