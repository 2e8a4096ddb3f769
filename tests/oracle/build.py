"""A terse way to write cases by hand. Buses are numbered from 0; nothing limits a unit or a line unless stated.

The market is the paper's unless stated, since its window is the easier to work by hand.
"""

from dataclasses import replace
from math import inf, nan

import numpy as np
from scipy.sparse import csr_array

from riskscuc_hpc.case import (
    FREE,
    Case,
    DcLines,
    History,
    Hourly,
    Interfaces,
    Network,
    Profiled,
    Reserve,
    Risk,
    Storage,
    Thermal,
)

OPTIONAL = ("start_minutes", "daily_energy_mwh", "daily_starts", "fixed_state", "hourly")


def unit(pmax, cost, bus=0, pmin=0.0, *, no_load=0.0, start=0.0, stop=0.0, ramp=inf, **others):
    """`cost` is a slope or [(MW, slope), ...]; `start` a cost or [(hours off, cost), ...]; `others` name fields.

    `fixed_state` has an entry for each hour. `hourly` is {a field of `Hourly`: its value in each hour}.
    """
    segments = cost if isinstance(cost, list) else [(pmax - pmin, cost)]
    tiers = start if isinstance(start, list) else [(1, start)]
    fields = {
        "bus": bus,
        "pmin_mw": pmin,
        "pmax_mw": pmax,
        "cost_at_pmin_per_h": no_load + segments[0][1] * pmin,
        "segments": segments,
        "tiers": tiers,
        "shutdown_cost": stop,
        "ramp_up_mw_per_h": ramp,
        "ramp_down_mw_per_h": ramp,
        "startup_limit_mw": inf,
        "shutdown_limit_mw": inf,
        "min_up_h": 1,
        "min_down_h": 1,
        "must_run": False,
        "initial_status_h": 0,
        "initial_mw": nan,
    }
    assert set(others) <= {*fields, *OPTIONAL}, others
    return fields | others


def line(start, end, limit=inf, *, susceptance=1000.0, shift=0.0, emergency=inf, penalty=inf):
    return {
        "from_bus": start,
        "to_bus": end,
        "susceptance_mw_per_rad": susceptance,
        "shift_rad": shift,
        "limit_mw": limit,
        "emergency_limit_mw": emergency,
        "overload_cost_per_mwh": penalty,
    }


def farm(available, bus=0, *, kind="wind", minimum=0.0, cost=0.0, capacity=None, daily_energy_mwh=inf):
    """A profiled unit; each of `available`, `minimum` and `cost` is a number or one for each hour."""
    capacity = np.max(available) if capacity is None else capacity
    return {
        "bus": bus,
        "kind": kind,
        "capacity": capacity,
        "min_mw": minimum,
        "max_mw": available,
        "cost_per_mwh": cost,
        "daily_energy_mwh": daily_energy_mwh,
    }


def reserve(requirement, eligible, penalty=inf, name="spin", *, minutes=inf, steps=None, stores=None, **flags):
    """`steps` are [(MW, $/MWh), ...]; `flags` are offline, nested and downward. `stores` are eligible too."""
    steps = None if steps is None else np.array(steps, float)
    requirement, eligible = np.array(requirement, float), np.array(eligible, bool)
    stores = None if stores is None else np.array(stores, bool)
    return Reserve(
        name, requirement, eligible, penalty, minutes, shortfall_steps=steps, eligible_storage=stores, **flags
    )


def store(mw, mwh, bus=0, *, initial=0.0, **others):
    """A lossless, free storage unit. `others` name fields of `Storage`; each is a number or one for each hour."""
    fields = {"bus": bus, "initial_level_mwh": initial, "one_way": False, "max_level_mwh": mwh, "min_level_mwh": 0.0}
    for way in ("charge", "discharge"):
        fields |= {f"max_{way}_mw": mw, f"min_{way}_mw": 0.0, f"{way}_efficiency": 1.0, f"{way}_cost_per_mwh": 0.0}
    fields["loss_per_h"] = 0.0
    assert set(others) <= set(fields), others
    return fields | others


def interface(weights, least=-inf, most=inf, penalty=inf):
    """`weights` is {line: weight}."""
    return {"weights": weights, "min_mw": least, "max_mw": most, "overload_cost_per_mwh": penalty}


def storage_of(stores, hours):
    fields = {key: _by_hour([row[key] for row in stores], hours) for key in store(0, 0)}
    fields |= {key: _column(stores, key) for key in ("bus", "initial_level_mwh")}
    return Storage(_names("S", len(stores)), **fields | {"one_way": fields["one_way"] > 0})


def interfaces_of(rows, lines):
    weights = csr_array(np.array([[row["weights"].get(index, 0) for index in range(lines)] for row in rows], float))
    limits = (_column(rows, key) for key in ("min_mw", "max_mw", "overload_cost_per_mwh"))
    return Interfaces(_names("I", len(rows)), weights, *limits)


def case(
    load,
    units,
    lines=(),
    farms=(),
    *,
    links=(),
    outages=(),
    reserves=(),
    stores=(),
    interfaces=(),
    fast_start_minutes=None,
    hold_reserves=False,
    past=None,
    reference_bus=0,
    market="paper",
    **risk,
):
    """`load` is [hour] or [hour][bus]; `links` are (from, to, min, max); `past` is (bus loads, wind) by past hour."""
    load = np.array(load, float).reshape(len(load), -1)
    hours, buses = load.shape
    profiled = _profiled(farms, hours)
    history = None
    if past is not None:
        uncertain = np.flatnonzero([kind in ("wind", "solar") for kind in profiled.kinds])
        past_load = np.array(past[0], float).reshape(-1, buses)
        past_wind = np.array(past[1], float).reshape(len(past_load), len(uncertain))
        history = History(csr_array(np.eye(buses)), past_load, uncertain, past_wind)
    return Case(
        name="made by hand",
        times=tuple(map(str, range(hours))),
        network=_network(buses, lines, links, outages, reference_bus, interfaces),
        thermal=_with_optional(_thermal(units), units, hours),
        profiled=profiled,
        load_mw=load,
        reserves=tuple(reserves),
        history=history,
        risk=_risk(**risk),
        storage=storage_of(stores, hours) if stores else None,
        fast_start_minutes=fast_start_minutes or 0.0,
        hold_reserves=hold_reserves,
        market=market,
    )


def _risk(**stated):
    """The paper's hour, bounds and weight, in either market, unless a test states its own."""
    risk = Risk(**{"rho": 1.0} | stated)
    risk = risk if risk.coverage else risk.with_bounds()
    return replace(risk, critical_hours=risk.critical_hours or "peak")


def _names(prefix, count):
    return tuple(f"{prefix}{index}" for index in range(count))


def _column(rows, key):
    whole = key in ("bus", "from_bus", "to_bus", "min_up_h", "min_down_h", "initial_status_h")
    return np.array([row[key] for row in rows], np.int64 if whole else bool if key == "must_run" else float)


def _padded(lists, filler):
    width = max(map(len, lists), default=1)
    return np.array([pairs + [filler(pairs[-1])] * (width - len(pairs)) for pairs in lists], float).reshape(
        -1, width, 2
    )


def _thermal(units):
    segments = _padded([row["segments"] for row in units], lambda last: (0.0, last[1]))
    tiers = _padded([row["tiers"] for row in units], lambda last: last)
    return Thermal(
        names=_names("G", len(units)),
        segment_mw=segments[:, :, 0].copy(),
        segment_cost_per_mwh=segments[:, :, 1].copy(),
        startup_after_h=tiers[:, :, 0].astype(np.int64),
        startup_cost=tiers[:, :, 1].copy(),
        **{key: _column(units, key) for key in unit(0, 0) if key not in ("segments", "tiers")},
    )


def _by_hour(values, hours):
    return np.array([np.broadcast_to(value, hours) for value in values], float).reshape(-1, hours).T.copy()


def _with_optional(thermal, units, hours):
    given, fields = {key for row in units for key in row}, {}
    for key in given & {"start_minutes", "daily_energy_mwh", "daily_starts"}:
        fields[key] = np.array([row.get(key, inf) for row in units], float)
    if "fixed_state" in given:
        fields["fixed_state"] = _by_hour([row.get("fixed_state", FREE) for row in units], hours).astype(np.int64)
    if "hourly" in given:
        steady = (thermal.pmin_mw, thermal.pmax_mw, thermal.cost_at_pmin_per_h, thermal.segment_cost_per_mwh)
        keys = ("min_mw", "max_mw", "cost_at_pmin_per_h", "segment_cost_per_mwh")
        hourly = {key: np.repeat(values[None], hours, axis=0) for key, values in zip(keys, steady)}
        for index, row in enumerate(units):
            for key, values in row.get("hourly", {}).items():
                hourly[key][:, index] = np.reshape(values, (hours, -1) if hourly[key].ndim == 3 else hours)
        fields["hourly"] = Hourly(**hourly)
    return replace(thermal, **fields)


def _profiled(farms, hours):
    profiles = {key: _by_hour([row[key] for row in farms], hours) for key in ("min_mw", "max_mw", "cost_per_mwh")}
    if np.isfinite(limits := _column(farms, "daily_energy_mwh")).any():
        profiles["daily_energy_mwh"] = limits
    kinds = tuple(row["kind"] for row in farms)
    return Profiled(_names("W", len(farms)), _column(farms, "bus"), kinds, _column(farms, "capacity"), **profiles)


def _network(buses, lines, links, outages, reference_bus, interfaces):
    keys = ("from_bus", "to_bus", "min_mw", "max_mw")
    links = [dict(zip(keys, link)) for link in links]
    return Network(
        bus_names=_names("B", buses),
        bus_zones=("Z",) * buses,
        branch_names=_names("L", len(lines)),
        reference_bus=reference_bus,
        dc_lines=DcLines(_names("D", len(links)), *(_column(links, key) for key in keys)),
        outages=np.array(outages, np.int64),
        interfaces=interfaces_of(interfaces, len(lines)) if interfaces else None,
        **{key: _column(lines, key) for key in line(0, 0)},
    )
