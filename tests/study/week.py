"""The five buses over nine days of June 2020, with forecasts and actuals for all of them."""

import shutil
from datetime import datetime, timedelta

import numpy as np

from tests.running import ROOT

HOURS = 9 * 24
WITH_PRICES = '[realtime]\nobserved_prices = "prices.csv"'
MANIFEST = """name = "A week <of> five buses"
network = "network.m"
generators = "generators.csv"
day = 2020-06-06
hours = {hours}
[load]
forecast = "load_forecast.csv"
actual = "load_actual.csv"
[renewables]
forecast = "renewable_forecast.csv"
actual = "renewable_actual.csv"
[scenarios]
errors = "as-they-were"
[risk]
critical_hours = [1]
modes = 1
coverage = 0.9
rho = 1.0
{more}
"""
GENERATORS = """name,bus,kind,pmin_mw,pmax_mw,marginal_cost,no_load_cost,startup_cost,ramp_mw_per_h,min_up_h,min_down_h
G1,1001,thermal,30,190,21,300,900,45,4,3
G2,30,thermal,25,130,43,200,400,60,3,2
G3,3,thermal,10,90,77,250,150,90,2,2
G4,7,thermal,5,80,120,100,60,80,1,1
W1,30,wind,0,90,,,,,,
W2,12,wind,0,90,,,,,,
"""


def series():
    """By file: its columns and its hourly values."""
    random = np.random.default_rng(5)
    load = (random.uniform(0.7, 1.15, (HOURS, 1)) * [85, 95, 130]).round(2)
    wind = random.uniform(15, 50, (HOURS, 2)).round(2)
    load_error = random.normal(3, 7, (HOURS, 1)) + random.normal(0, 2, (HOURS, 3))
    return {
        "load_forecast": ("30,3,1001", load),
        "load_actual": ("30,3,1001", (load + load_error).round(2)),
        "renewable_forecast": ("W1,W2", wind),
        "renewable_actual": ("W1,W2", np.maximum(wind + random.normal(-2, 5, (HOURS, 2)), 0).round(2)),
        "prices": ("30,3,1001", random.uniform(-5, 90, (HOURS, 3)).round(2)),
    }


def write_week(parent, more="", hours=3):
    folder = parent / "week"
    folder.mkdir(exist_ok=True)
    shutil.copy(ROOT / "tests" / "data" / "five-bus" / "network.m", folder)
    (folder / "case.toml").write_text(MANIFEST.format(more=more, hours=hours))
    (folder / "generators.csv").write_text(GENERATORS)
    stamps = [f"{datetime(2020, 6, 1) + timedelta(hours=hour):%Y-%m-%dT%H:%M}" for hour in range(HOURS)]
    for name, (columns, values) in series().items():
        rows = [",".join([stamp, *map(str, row)]) for stamp, row in zip(stamps, values.tolist())]
        (folder / f"{name}.csv").write_text("\n".join([f"time,{columns}", *rows, ""]))
    return folder


OPERATED = """[realtime]
fast_start_minutes = 30
hold_reserves = true
[[reserves]]
name = "ten"
requirement_mw = 18
response_minutes = 10
nested = true
shortfall_cost_per_mwh = 310
[[reserves]]
name = "thirty"
requirement_mw = 135
response_minutes = 30
offline = true
nested = true
shortfall_steps = [[15, 27], [120, 93]]
[[interfaces]]
name = "east"
branches = ["30-1001-1"]
limit_mw = 60
overload_cost_per_mwh = 500
"""
STORAGE = "name,bus,power_mw,energy_mwh,round_trip_efficiency,loss_per_h,initial_level_mwh,end_level_mwh\npond,3,"


def write_operated_week(parent):
    """With nested reserves that real time holds, fast starts, daily limits, storage and an interface."""
    folder = write_week(parent, OPERATED)
    manifest = folder / "case.toml"
    manifest.write_text(f'storage = "storage.csv"\n{manifest.read_text()}')
    added = (",start_minutes,daily_energy_mwh", ",,500", ",,260", ",20,", ",10,", ",,", ",,")
    (folder / "generators.csv").write_text("".join(f"{row}{more}\n" for row, more in zip(GENERATORS.split(), added)))
    (folder / "storage.csv").write_text(f"{STORAGE}6,30,0.81,0.01,4,12\n")
    return folder
