"""Seeded tiny cases, with any choice of the model's optional features."""

from math import inf

import numpy as np

from .build import case, farm, line, reserve, unit
from .random_operations import OPERATIONS, with_operations

FEATURES = (
    "piecewise",
    "up_down",
    "initial",
    "tiers",
    "switch_limits",
    "must_run",
    "reserves",
    "profiled",
    "soft_lines",
    "shifters",
    "dc_lines",
    "islands",
    "outages",
)


def random_case(seed, congested=True, features=(), *, units=None, hours=None, **risk):
    """3-5 buses in a ring, 3-5 units, 3-4 hours and two wind farms. With many features it may be infeasible.

    `features` are from FEATURES and OPERATIONS.
    """
    assert set(features) <= {*FEATURES, *OPERATIONS}, features
    rng = np.random.default_rng(seed)
    ring, count, horizon = rng.integers(3, 6), rng.integers(3, 6), rng.integers(3, 5)
    count, hours, buses = units or count, hours or horizon, ring + ("islands" in features)
    places = [*rng.integers(ring, size=count - 1), buses - 1]
    fleet = [_unit(rng, bus, features) for bus in places]
    fleet[0]["must_run"] = "must_run" in features and fleet[0]["initial_status_h"] >= 0
    shares = rng.dirichlet(np.full(buses, 3.0))
    peak = rng.uniform(0.5, 0.75) * sum(row["pmax_mw"] for row in fleet)
    load = peak * shares * rng.uniform(0.45, 1, (hours, 1)) * rng.uniform(0.9, 1.1, (hours, buses))
    farms = [farm(rng.uniform(5, 40, hours), rng.integers(ring), capacity=45) for _ in range(2)]
    if "profiled" in features:
        farms[0]["min_mw"] = farms[0]["max_mw"] / 2
        farms.append(farm(rng.uniform(10, 20, hours), 1, kind="hydro", minimum=3, cost=rng.uniform(-10, 60, hours)))
        farms.append(farm(0, 0, kind="demand", minimum=-15, cost=rng.uniform(30, 90)))
        farms.append(farm(-5, 2, kind="fixed", minimum=-5))
    ends = [(bus, (bus + 1) % ring) for bus in range(ring)] + [rng.choice(ring, 2, replace=False)]
    lines = [_line(rng, *pair, peak if congested else inf, features) for pair in ends]
    reserves = [
        reserve(0.05 * load.sum(axis=1), np.ones(count), name="hard"),
        reserve(rng.uniform(10, 50, hours), np.arange(count) % 2 == 0, rng.uniform(5, 200), "soft"),
    ]
    past_load = peak * shares * (rng.normal(1, 0.12, (24, 1)) + rng.normal(0, 0.04, (24, buses)))
    past_wind = rng.uniform(5, 25, (24, 1)) + rng.uniform(0, 20, (24, 2))
    plain = case(
        load,
        fleet,
        lines,
        farms,
        links=[(0, buses - 1, -10, 25)] if "dc_lines" in features else (),
        outages=rng.choice(len(lines), 2, replace=False) if "outages" in features else (),
        reserves=reserves if "reserves" in features else (),
        past=(past_load, past_wind),
        reference_bus=int(rng.integers(buses)),
        **{"modes": 2, "rd": 0.2, "rw": 0.1, "free_hours": "all", "grid": "corners"} | risk,
    )
    return with_operations(plain, seed, features)


def _unit(rng, bus, features):
    pmax = rng.uniform(60, 160)
    pmin, cost, start = pmax * rng.uniform(0.1, 0.35), rng.uniform(15, 120), rng.uniform(50, 900)
    others = {"startup_limit_mw": pmin, "shutdown_limit_mw": pmin, "ramp": pmax * rng.uniform(0.25, 1)}
    if "piecewise" in features:
        pieces = rng.integers(1, 4)
        cost = list(zip((pmax - pmin) * rng.dirichlet(np.ones(pieces)), cost + rng.uniform(0, 25, pieces).cumsum()))
    if "tiers" in features:
        tiers = rng.integers(1, 4)
        start = list(zip(rng.integers(1, 3, tiers).cumsum(), start * rng.uniform(0.1, 1, tiers).cumsum()))
    if "up_down" in features:
        others |= {"min_up_h": rng.integers(1, 5), "min_down_h": rng.integers(1, 4)}
    if "switch_limits" in features:
        for key in ("startup_limit_mw", "shutdown_limit_mw", "ramp_up_mw_per_h", "ramp_down_mw_per_h"):
            others[key] = rng.choice([pmin, rng.uniform(pmin, pmax), 1.2 * pmax, inf])
    if "initial" in features:
        others["initial_status_h"] = status = rng.integers(-3, 4)
        others["initial_mw"] = rng.choice([np.nan, pmin, rng.uniform(pmin, pmax)]) if status > 0 else np.nan
    return unit(pmax, cost, bus, pmin, no_load=rng.uniform(50, 500), start=start, stop=rng.uniform(0, 80), **others)


def _line(rng, start, end, peak, features):
    limit = peak * rng.uniform(0.12, 0.4)
    return line(
        start,
        end,
        limit,
        susceptance=rng.uniform(700, 1600),
        emergency=limit * rng.uniform(1.1, 1.5),
        shift=rng.choice([0, rng.uniform(-0.04, 0.04)]) if "shifters" in features else 0,
        penalty=rng.choice([inf, rng.uniform(5, 300)]) if "soft_lines" in features else inf,
    )
