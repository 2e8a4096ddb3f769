"""A terse way to write cases by hand. Buses are numbered from 0; nothing limits a unit or a line unless stated."""

from math import inf, nan

import numpy as np
from scipy.sparse import csr_array

from riskscuc_hpc.case import Case, DcLines, History, Network, Profiled, Reserve, Risk, Thermal


def unit(pmax, cost, bus=0, pmin=0.0, *, no_load=0.0, start=0.0, stop=0.0, ramp=inf, **others):
    """`cost` is a slope or [(MW, slope), ...]; `start` a cost or [(hours off, cost), ...]; `others` name fields."""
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
    assert set(others) <= set(fields), others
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


def farm(available, bus=0, *, kind="wind", minimum=0.0, cost=0.0, capacity=None):
    """A profiled unit; each of `available`, `minimum` and `cost` is a number or one for each hour."""
    capacity = np.max(available) if capacity is None else capacity
    return {
        "bus": bus,
        "kind": kind,
        "capacity": capacity,
        "min_mw": minimum,
        "max_mw": available,
        "cost_per_mwh": cost,
    }


def reserve(requirement, eligible, penalty=inf, name="spin"):
    return Reserve(name, np.array(requirement, float), np.array(eligible, bool), penalty)


def case(load, units, lines=(), farms=(), *, links=(), outages=(), reserves=(), past=None, reference_bus=0, **risk):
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
        network=_network(buses, lines, links, outages, reference_bus),
        thermal=_thermal(units),
        profiled=profiled,
        load_mw=load,
        reserves=tuple(reserves),
        history=history,
        risk=Risk(**risk),
    )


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


def _profiled(farms, hours):
    profiles = {
        key: np.array([np.broadcast_to(row[key], hours) for row in farms], float).reshape(-1, hours).T.copy()
        for key in ("min_mw", "max_mw", "cost_per_mwh")
    }
    kinds = tuple(row["kind"] for row in farms)
    return Profiled(_names("W", len(farms)), _column(farms, "bus"), kinds, _column(farms, "capacity"), **profiles)


def _network(buses, lines, links, outages, reference_bus):
    keys = ("from_bus", "to_bus", "min_mw", "max_mw")
    links = [dict(zip(keys, link)) for link in links]
    return Network(
        bus_names=_names("B", buses),
        bus_zones=("Z",) * buses,
        branch_names=_names("L", len(lines)),
        reference_bus=reference_bus,
        dc_lines=DcLines(_names("D", len(links)), *(_column(links, key) for key in keys)),
        outages=np.array(outages, np.int64),
        **{key: _column(lines, key) for key in line(0, 0)},
    )
