"""A system of one bus from 7 to 13 June 2021, as the keys of `make_case`."""

import pandas as pd

TIMES = pd.date_range("2021-06-07", "2021-06-13 23:00", freq="h", name="time")
FIRST_DAY, TWO_DAYS, THREE_DAYS = "2021-06-10", "2021-06-10..2021-06-11", "2021-06-10..2021-06-12"
EXACT = {"gap": 0, "solver": "highs"}


def hourly(**columns):
    return pd.DataFrame(columns, TIMES)


def unit(name, pmin_mw, pmax_mw, marginal_cost, kind="thermal", **rules):
    limits = {"pmin_mw": pmin_mw, "pmax_mw": pmax_mw}
    return {"name": name, "bus": "N", "kind": kind, **limits, "marginal_cost": marginal_cost, **rules}


def system(units, forecast, actual=None, **keys):
    load = {"forecast": hourly(N=forecast), "actual": hourly(N=forecast if actual is None else actual)}
    return {"buses": pd.DataFrame({"name": ["N"]}), "generators": pd.DataFrame(units), "load": load, **keys}


def base_and_peaker():
    """The base unit alone meets the forecast of 100 MW, and the load is always 10 MW more."""
    return system([unit("base", 20, 105, 10), unit("peaker", 5, 50, 40, no_load_cost=7, min_up_h=3)], 100, 110)
