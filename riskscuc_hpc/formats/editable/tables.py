"""The tables of a case that have no time: buses, branches, DC lines and generators."""

from typing import Any

import numpy as np

from ...case import DcLines, Floats, Network, Profiled, Thermal
from ..manifest.network import BASE_MVA, BUS_COLUMNS
from .texts import csv_text, table_text

_FIRST = ("name", "bus", "kind", "pmin_mw", "pmax_mw", "marginal_cost", "no_load_cost", "startup_cost", "shutdown_cost")
_AS_THEY_ARE = ("pmin_mw", "pmax_mw", "shutdown_cost", "min_up_h", "min_down_h", "must_run")


def network_tables(network: Network, base_load_mw: Floats) -> dict[str, str]:
    """By their key under [network]."""
    tables = {"buses": csv_text(BUS_COLUMNS, zip(network.bus_names, network.bus_zones, base_load_mw))}
    branches = branch_columns(network, "shift_deg")
    branches |= {key: _blank_if_none(branches[key]) for key in ("limit_mw", "overload_cost_per_mwh")}
    for key, columns in (("branches", branches), ("dc_lines", dc_line_columns(network))):
        if columns["name"]:
            tables[key] = csv_text(tuple(columns), zip(*columns.values()))
    return tables


def branch_columns(network: Network, shift_name: str) -> dict[str, Any]:
    emergency = network.emergency_limit_mw
    return _names_and_ends(network.branch_names, network, network) | {
        "reactance_pu": BASE_MVA / network.susceptance_mw_per_rad,
        "limit_mw": network.limit_mw,
        # A blank follows limit_mw when that is changed.
        "emergency_limit_mw": np.where(emergency == network.limit_mw, np.nan, emergency),
        shift_name: np.degrees(network.shift_rad),
        "overload_cost_per_mwh": network.overload_cost_per_mwh,
    }


def dc_line_columns(network: Network) -> dict[str, Any]:
    links = network.dc_lines
    return _names_and_ends(links.names, links, network) | {"min_mw": links.min_mw, "max_mw": links.max_mw}


def _names_and_ends(names: tuple[str, ...], lines: Network | DcLines, network: Network) -> dict[str, Any]:
    ends = {end: [network.bus_names[bus] for bus in getattr(lines, end)] for end in ("from_bus", "to_bus")}
    return {"name": list(names), **ends}


def _blank_if_none(limits: Floats) -> Floats:
    return np.where(np.isinf(limits), np.nan, limits)


def generators_table(thermal: Thermal, profiled: Profiled, buses: tuple[str, ...]) -> str:
    rows = [
        {"name": name, "bus": buses[thermal.bus[unit]], "kind": "thermal"}
        | _rules(thermal, unit)
        | _costs(thermal, unit)
        for unit, name in enumerate(thermal.names)
    ]
    constants = zip(profiled.bus, profiled.kinds, *row_values(profiled))
    rows += [
        dict(zip(_FIRST, (name, buses[bus], *rest))) | optional_cells(profiled, unit)
        for unit, (name, (bus, *rest)) in enumerate(zip(profiled.names, constants))
    ]
    return table_text(rows, _FIRST)


def optional_cells(units: Thermal | Profiled, unit: int) -> dict[str, float]:
    """Of the columns that most cases do without."""
    columns = {key: getattr(units, key, None) for key in ("start_minutes", "daily_energy_mwh", "daily_starts")}
    return {key: float(_blank_if_none(values[unit])) for key, values in columns.items() if values is not None}


def row_values(units: Profiled) -> tuple[Floats, Floats, Floats]:
    """The pmin_mw, pmax_mw and marginal_cost of units with no commitment. Series replace those that change."""
    has_forecast = np.isin(units.kinds, ("wind", "solar", "hydro"))
    least = np.where(has_forecast, units.min_mw.max(axis=0), units.min_mw.min(axis=0))
    return least, np.where(has_forecast, units.capacity_mw, units.max_mw.max(axis=0)), units.cost_per_mwh[0]


def _rules(units: Thermal, unit: int) -> dict[str, Any]:
    row = {key: getattr(units, key)[unit] for key in _AS_THEY_ARE}
    row |= {key: _blank_if_none(getattr(units, key)[unit]) for key in ("ramp_up_mw_per_h", "ramp_down_mw_per_h")}
    row |= {key: getattr(units, key)[unit] for key in ("startup_limit_mw", "shutdown_limit_mw")}
    if units.fuels:
        row["fuel"] = units.fuels[unit]
    if units.initial_status_h[unit]:
        row |= {"initial_status_h": units.initial_status_h[unit], "initial_mw": units.initial_mw[unit]}
    hours, costs = units.startup_after_h[unit], units.startup_cost[unit]
    row["startup_cost"] = costs[0]
    for number, tier in enumerate(np.flatnonzero(np.diff(hours)) + 1, 2):
        row |= {f"startup_after_h_{number}": hours[tier], f"startup_cost_{number}": costs[tier]}
    return row | optional_cells(units, unit)


def _costs(units: Thermal, unit: int) -> dict[str, Any]:
    if units.cost_polynomial is not None and units.cost_polynomial[unit].any():
        no_load, slope, *higher = np.trim_zeros(units.cost_polynomial[unit], "f")[::-1]
        terms = {f"cost_coefficient_{power}": term for power, term in enumerate(higher, 2)}
        return {"marginal_cost": slope, "no_load_cost": no_load} | terms
    used, pmin, at_pmin = units.segment_mw[unit] > 0, units.pmin_mw[unit], units.cost_at_pmin_per_h[unit]
    widths, slopes = units.segment_mw[unit, used], units.segment_cost_per_mwh[unit, used]
    if len(widths) < 2:
        slope = units.segment_cost_per_mwh[unit, used.argmax()]
        return {"marginal_cost": slope, "no_load_cost": round(at_pmin - slope * pmin, 9)}
    points = zip(np.r_[pmin, widths].cumsum(), np.r_[at_pmin, widths * slopes].cumsum())
    return {
        key: value
        for number, point in enumerate(points, 1)
        for key, value in zip((f"curve_mw_{number}", f"curve_cost_{number}"), point)
    }
