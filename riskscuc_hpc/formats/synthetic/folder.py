"""Writes a synthetic case as an ordinary case folder."""

import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import RandomState

from ...case import Floats, Ints
from ...errors import InputError
from .drawing import (
    DAYS,
    LARGE,
    OPERATIONS,
    SMALL,
    TECHNOLOGIES,
    MadeFleet,
    Recipe,
    Topology,
    choose_buses,
    make_fleet,
    make_load,
    make_topology,
    make_wind,
    rate_lines,
)

_RECIPES = {"synthetic-operations": OPERATIONS, "synthetic-large": LARGE, "synthetic-small": SMALL}
NAMES = tuple(_RECIPES)
START = datetime(2030, 1, 1)
LABEL = "Synthetic data from seeded code. It describes no real system."


class Timing(NamedTuple):
    up_to_mw: float
    min_up_h: int
    min_down_h: int
    start_minutes: int


# In `synthetic-operations`. Of each technology, the smaller units are the nimbler.
TIMINGS = {
    "nuclear": (Timing(2000, 24, 24, 2880),),
    "combined": (Timing(250, 4, 3, 120), Timing(2000, 6, 4, 180)),
    "steam": (Timing(200, 6, 6, 360), Timing(2000, 8, 8, 600)),
    "turbine": (Timing(25, 1, 1, 10), Timing(35, 1, 1, 30), Timing(2000, 2, 2, 60)),
    "diesel": (Timing(2000, 1, 1, 10),),
}


def write_example(name: str, folder: str | os.PathLike[str]) -> None:
    """Writes a built-in case into `folder`, which may exist but must hold none of its files."""
    if name not in NAMES:
        raise InputError(f"{name}: no such built-in case; choose from {', '.join(NAMES)}")
    _write(_draw(_RECIPES[name], name), Path(folder))


def write_scaled(folder: str | os.PathLike[str], scale: int = 10) -> None:
    """Writes the large case with `scale` times the buses and lines, and the same fleet, zonal load and wind."""
    sizes = {"buses": LARGE.buses * scale, "hubs": LARGE.hubs * scale, "lines": LARGE.lines * scale}
    recipe = replace(LARGE, **sizes)  # type: ignore[arg-type]
    _write(_draw(recipe, f"synthetic-large-x{scale}"), Path(folder))


def _draw(recipe: Recipe, name: str) -> dict[str, str]:
    # RandomState gives the same numbers in every NumPy version. The grid comes last, so its size changes nothing else.
    random = RandomState(recipe.seed)
    fleet = make_fleet(recipe, random)
    load, wind = make_load(recipe, random), make_wind(recipe, fleet, random)
    topology = make_topology(recipe, random)
    buses = choose_buses(recipe, fleet, topology, random)
    bus_load = (load.forecast_mw[-24:] / np.array(recipe.zone_shares))[:, topology.zone] * topology.load_share
    day = slice(recipe.hours)
    ratings = rate_lines(recipe, topology, fleet, buses, bus_load[day], wind.forecast_mw[-24:][day], random)
    zones, farms = [str(zone + 1) for zone in range(len(recipe.zone_shares))], fleet.names[-recipe.farms :]
    return {
        "network.m": _network(recipe, topology, ratings),
        "generators.csv": _generators(recipe, fleet, buses),
        "load_forecast.csv": _series(zones, load.forecast_mw),
        "load_actual.csv": _series(zones, load.actual_mw),
        "renewable_forecast.csv": _series(farms, wind.forecast_mw),
        "renewable_actual.csv": _series(farms, wind.actual_mw),
        "case.toml": _manifest(recipe, name) + (_market_rules(recipe, fleet) if recipe.operations else ""),
    }


def _write(files: dict[str, str], folder: Path) -> None:
    if taken := [name for name in files if os.path.lexists(folder / name)]:
        raise InputError(f"{folder}: already holds {', '.join(taken)}; choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            with open(folder / name, "x", encoding="utf-8", newline="\n") as file:
                file.write(text)
    except OSError as error:
        raise InputError(f"{folder}: cannot write the case there: {error.strerror}") from error


def _manifest(recipe: Recipe, name: str) -> str:
    day = START.date() + timedelta(DAYS - 1)
    return f"""# {LABEL}
version = 1
name = "{name}"
network = "network.m"
generators = "generators.csv"
day = {day}
hours = {recipe.hours}

[load]
columns = "zone"
forecast = "load_forecast.csv"
actual = "load_actual.csv"

[renewables]
forecast = "renewable_forecast.csv"
actual = "renewable_actual.csv"

[history]
first = {START.date()}
last = {day - timedelta(1)}

[risk]
modes = {recipe.modes}
rho = 1.0
"""


def _network(recipe: Recipe, topology: Topology, ratings_mw: Floats) -> str:
    rows = ["function mpc = network", f"% {LABEL}", "mpc.version = '2';", "mpc.baseMVA = 100;"]
    rows += ["% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin", "mpc.bus = ["]
    for bus, (zone, load) in enumerate(zip(topology.zone, topology.load_share * recipe.peak_mw)):
        kind, kv = 1 if bus else 3, 345 if bus < recipe.hubs else 138
        rows.append(f"{bus + 1} {kind} {load:.3f} 0 0 0 {zone + 1} 1 0 {kv} 1 1.1 0.9;")
    rows += ["];", "% from to r x b rateA rateB rateC tap shift status angmin angmax", "mpc.branch = ["]
    for (start, end), reactance, rating in zip(topology.ends + 1, topology.reactance_pu, ratings_mw):
        rows.append(f"{start} {end} 0 {reactance:.5f} 0 {rating:.0f} 0 0 0 0 1 -360 360;")
    return "\n".join([*rows, "];\n"])


def _generators(recipe: Recipe, fleet: MadeFleet, buses: Ints) -> str:
    header = "name,bus,kind,pmin_mw,pmax_mw,marginal_cost,no_load_cost,startup_cost,ramp_mw_per_h,min_up_h,min_down_h"
    rows = [f"{header},must_run,technology" + (",start_minutes" if recipe.operations else "")]
    for name, kind, bus, mw, cost in zip(
        fleet.names, fleet.technologies, buses + 1, fleet.capacity_mw, fleet.cost_per_mwh
    ):
        if kind == "wind":
            rows.append(f"{name},{bus},wind,0,{mw:g},,,,,,,," + ("," if recipe.operations else ""))
            continue
        unit = TECHNOLOGIES[kind]
        min_up_h, min_down_h, start = unit.min_up_down_h, unit.min_up_down_h, ""
        if recipe.operations:
            _, min_up_h, min_down_h, minutes = next(timing for timing in TIMINGS[kind] if mw <= timing.up_to_mw)
            start = f",{minutes}"
        rows.append(
            f"{name},{bus},thermal,{unit.pmin_share * mw:g},{mw:g},{cost:g},{unit.no_load_cost_per_mw * mw:g},"
            f"{unit.startup_cost_per_mw * mw:g},{unit.ramp_share * mw:g},"
            f"{min_up_h},{min_down_h},{int(kind == 'nuclear')},{kind}{start}"
        )
    return "\n".join(rows) + "\n"


def _series(columns: Sequence[str], values_mw: Floats) -> str:
    rows = [",".join(["time", *columns])]
    for hour, values in enumerate(values_mw.tolist()):
        rows.append(f"{START + timedelta(hours=hour):%Y-%m-%dT%H:%M}," + ",".join(f"{mw:.2f}" for mw in values))
    return "\n".join(rows) + "\n"


def _market_rules(recipe: Recipe, fleet: MadeFleet) -> str:
    """The manifest's tables. Reserves cover the loss of the largest unit in ten minutes, and of two in thirty."""
    loss, city = fleet.capacity_mw.max(), len(recipe.zone_shares)
    return f"""
[realtime]
hold_reserves = true

[[reserves]]
name = "ten-minute spinning"
requirement_mw = {loss / 2:.0f}
response_minutes = 10
nested = true
shortfall_cost_per_mwh = 800

[[reserves]]
name = "ten-minute"
requirement_mw = {loss:.0f}
response_minutes = 10
offline = true
nested = true
shortfall_cost_per_mwh = 700

[[reserves]]
name = "thirty-minute"
requirement_mw = {2 * loss:.0f}
response_minutes = 30
offline = true
nested = true
shortfall_steps = [[200, 40], [300, 120], [400, 300]]
shortfall_cost_per_mwh = 600

[[reserves]]
name = "city thirty-minute"
requirement_mw = {loss / 2:.0f}
zones = ["{city}"]
response_minutes = 30
offline = true
nested = true
shortfall_steps = [[100, 40]]
shortfall_cost_per_mwh = 400
"""
