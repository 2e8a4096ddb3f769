"""A seeded town with two wind farms, whose wind errs most when it is forecast to be strong."""

import numpy as np
import pandas as pd

from riskscuc_hpc import make_case

FIRST_DAY = pd.Timestamp("2030-01-01")
UNITS = pd.DataFrame(
    [
        ["base", "thermal", "coal", 0, 200, 20, 0],
        ["peaker", "thermal", "gas", 0, 150, 60, 100],
        ["hill", "wind", None, 0, 100, 0, 0],
        ["shore", "wind", None, 0, 50, 0, 0],
    ],
    columns=["name", "kind", "fuel", "pmin_mw", "pmax_mw", "marginal_cost", "no_load_cost"],
).assign(bus="town")


def windy_keys(days_before, today=0.9, load_error=0.02):
    """The keys of `make_case`. `today` is the last day's wind forecast, as a share of capacity."""
    random, times = np.random.default_rng(0), pd.date_range(FIRST_DAY, periods=24 * (days_before + 1), freq="h")
    # Drawn from the last hour backwards, so that a longer history has the same latest days.
    level, common, own, of_load = random.random((len(times), 4))[::-1].T
    share = np.r_[level[:-24], np.full(24, today)]
    forecast = pd.DataFrame({"hill": 100 * share, "shore": 50 * share}, times)
    kept = np.column_stack([0.4 + 0.6 * common, 0.4 + 0.5 * common + 0.1 * own])
    load = pd.DataFrame({"town": 300.0}, times)
    return {
        "buses": pd.DataFrame({"name": ["town"]}),
        "generators": UNITS,
        "day": times[-1].date(),
        "load": {"forecast": load, "actual": load.mul(1 + load_error * (2 * of_load - 1), axis=0)},
        "renewables": {"forecast": forecast, "actual": forecast * kept},
    }


def windy(days_before, today=0.9, load_error=0.02, **keys):
    return make_case(**windy_keys(days_before, today, load_error) | keys)
