"""The files of a synthetic case, as text."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from ...case import Floats, Ints
from .fleet import MadeFleet
from .operations import timing_of
from .recipes import TECHNOLOGIES, Recipe
from .topology import Topology
from .weather import DAYS

START = datetime(2030, 1, 1)
LABEL = "Synthetic data from seeded code. It describes no real system."


def manifest(recipe: Recipe, name: str) -> str:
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


def network(recipe: Recipe, topology: Topology, ratings_mw: Floats) -> str:
    rows = ["function mpc = network", f"% {LABEL}", "mpc.version = '2';", "mpc.baseMVA = 100;"]
    rows += ["% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin", "mpc.bus = ["]
    for bus, (zone, load) in enumerate(zip(topology.zone, topology.load_share * recipe.peak_mw)):
        kind, kv = 1 if bus else 3, 345 if bus < recipe.hubs else 138
        rows.append(f"{bus + 1} {kind} {load:.3f} 0 0 0 {zone + 1} 1 0 {kv} 1 1.1 0.9;")
    rows += ["];", "% from to r x b rateA rateB rateC tap shift status angmin angmax", "mpc.branch = ["]
    for (start, end), reactance, rating in zip(topology.ends + 1, topology.reactance_pu, ratings_mw):
        rows.append(f"{start} {end} 0 {reactance:.5f} 0 {rating:.0f} 0 0 0 0 1 -360 360;")
    return "\n".join([*rows, "];\n"])


def generators(recipe: Recipe, fleet: MadeFleet, buses: Ints) -> str:
    rows = [
        "name,bus,kind,pmin_mw,pmax_mw,marginal_cost,no_load_cost,startup_cost,ramp_mw_per_h,"
        "min_up_h,min_down_h,must_run,technology" + ",start_minutes" * recipe.operations
    ]
    for name, kind, bus, mw, cost in zip(
        fleet.names, fleet.technologies, buses + 1, fleet.capacity_mw, fleet.cost_per_mwh
    ):
        if kind == "wind":
            rows.append(f"{name},{bus},wind,0,{mw:g},,,,,,,," + "," * recipe.operations)
            continue
        unit = TECHNOLOGIES[kind]
        min_up_h, min_down_h, start = unit.min_up_down_h, unit.min_up_down_h, ""
        if recipe.operations:
            _, min_up_h, min_down_h, minutes = timing_of(kind, mw)
            start = f",{minutes}"
        rows.append(
            f"{name},{bus},thermal,{unit.pmin_share * mw:g},{mw:g},{cost:g},{unit.no_load_cost_per_mw * mw:g},"
            f"{unit.startup_cost_per_mw * mw:g},{unit.ramp_share * mw:g},"
            f"{min_up_h},{min_down_h},{int(kind == 'nuclear')},{kind}{start}"
        )
    return "\n".join(rows) + "\n"


def series(columns: Sequence[str], values_mw: Floats) -> str:
    rows = [",".join(["time", *columns])]
    for hour, values in enumerate(values_mw.tolist()):
        rows.append(f"{START + timedelta(hours=hour):%Y-%m-%dT%H:%M}," + ",".join(f"{mw:.2f}" for mw in values))
    return "\n".join(rows) + "\n"
