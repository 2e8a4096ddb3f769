"""Wrote the files beside it, with release 0.2.0 on the path and no flags about the case.

They stand for the folders that users hold, so do not run this again. Pages and tables are left out.
"""

import os
import shutil
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

import riskscuc_hpc as rs
from riskscuc_hpc.storage import checkpoint
from tests.storage.folders import Listener, solve_in

CASE = {
    "case.toml": 'name = "town"\nday = 2021-06-10\nhours = 5\ngenerators = "generators.csv"\n\n'
    '[network]\nbuses = "buses.csv"\n\n[load]\nforecast = "forecast.csv"\nactual = "actual.csv"\n',
    "buses.csv": "name\nN\n",
    "generators.csv": "name,bus,kind,pmin_mw,pmax_mw,marginal_cost,no_load_cost,start_minutes\n"
    "base,N,thermal,20,105,10,0,600\nsteam,N,thermal,5,40,30,20,300\n"
    "peaker,N,thermal,2,10,60,7,30\nold,N,thermal,5,30,45,40,400\n",
}
COMMANDS = (
    "town --out finished",
    "town --coverage 0.8",
    "sweep job.toml --out sweep",
    "backtest town --days 2021-06-09..2021-06-10 --policies deterministic,risk-aware --out backtest",
    "replay town --commitment finished --out replay",
    "evaluate finished --samples 5 --out evaluation",
)
JOB = 'version = 1\ncase = "town"\nrho = [0.5, 1.0]\n\n[[experiments]]\non = { rho = 1.0 }\nsamples = 5\n'

assert checkpoint.VERSION == 4
os.chdir(Path(__file__).parent)
times = [datetime(2021, 6, 1) + timedelta(hours=hour) for hour in range(11 * 24)]
forecast = np.array([100 - 8 * min(abs(time.hour - 2 - time.day % 2), 3) for time in times])  # the peak hour moves
for name, mw in (("forecast", forecast), ("actual", forecast + np.random.RandomState(0).randint(-8, 13, len(times)))):
    CASE[f"{name}.csv"] = "time,N\n" + "".join(f"{time:%Y-%m-%dT%H:%M},{one}\n" for time, one in zip(times, mw))
Path("town").mkdir()
for name, text in CASE.items():
    Path("town", name).write_text(text)
Path("job.toml").write_text(JOB)

for command in COMMANDS:
    subprocess.run([sys.executable, "-m", "riskscuc_hpc", *command.split()], check=True)
stopped = solve_in(Path("interrupted"), rs.load_case("town"), Listener(lambda state: state.best), gap=0.001)
assert stopped.status == "interrupted"
Path("runs").rename("by-default")
shutil.rmtree("backtest/days/2021-06-10/risk-aware")  # as a kill would leave them
shutil.rmtree("sweep/points/000-risk-aware-rho0.5")
for path in sorted(Path().glob("*/**/*"), reverse=True):
    is_record = path.suffix in (".h5", ".json") and path.name != "checkpoint.previous.h5"
    if path.is_dir() and not any(path.iterdir()):
        path.rmdir()
    elif path.is_file() and not (is_record or path.parts[0] == "town"):
        path.unlink()
