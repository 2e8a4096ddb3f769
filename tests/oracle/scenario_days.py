"""Random scenario days, and the scenario model's optimum by trying every commitment of the day."""

from dataclasses import replace
from itertools import product
from math import inf

import numpy as np
from scipy.sparse import csr_array

from riskscuc_hpc.case import ScenarioDays

from .dayahead import day_ahead, is_hedge, scarcity
from .rolling import cost_and_exposure, switching_cost


def with_days(case, load_change_mw, probability=None, outages=(), wind_change_mw=None):
    """Changes are [day][hour] or [day][hour][bus]; `outages` are (day, unit, first hour, last hour)."""
    count, buses = len(load_change_mw), case.load_mw.shape[1]
    wind = np.zeros((count, case.hours, 0)) if wind_change_mw is None else wind_change_mw
    days = ScenarioDays(
        tuple(f"day {day}" for day in range(count)),
        np.full(count, 1 / count) if probability is None else np.array(probability, float),
        csr_array(np.eye(buses)),
        np.array(load_change_mw, float).reshape(count, case.hours, buses),
        np.arange(wind.shape[2]),
        wind,
        np.array(outages, np.int64).reshape(-1, 4),
    )
    return replace(case, scenario_days=days, market="full")


def with_random_days(case, seed, count=3):
    random = np.random.default_rng([18, seed])
    load = np.maximum(case.load_mw, 0) * random.uniform(-0.15, 0.3, (count, *case.load_mw.shape))
    spare = (case.profiled.max_mw - case.profiled.min_mw) * (case.profiled.min_mw >= 0)  # the others are demand
    wind = -spare * random.uniform(0, 0.5, (count, *spare.shape))
    outage = count - 1, random.integers(len(case.thermal.names)), *sorted(random.integers(case.hours, size=2))
    return with_days(case, load, random.dirichlet([2] * count), [outage] * (seed % 3 == 0), wind)


def costs_and_exposures(case, on):
    """[day, (real-time cost, exposure)]."""
    days, found = case.scenario_days, []
    for day in range(len(days.names)):
        available, on_outage = case.profiled.max_mw.copy(), np.zeros(on.shape, bool)
        available[:, days.renewables] += days.renewable_change_mw[day]
        for _, unit, first, last in days.outages[days.outages[:, 0] == day]:
            on_outage[first : last + 1, unit] = True
        found.append(cost_and_exposure(case, on > 0, case.load_mw + days.load_change_mw[day], available, on_outage))
    return np.array(found)


def risk(values, probability, beta, cvar_weight):
    """The CVaR is in Rockafellar and Uryasev's form, whose least lies at one of the values."""
    cvar = min(level + probability @ np.maximum(values - level, 0) / (1 - beta) for level in values)
    return probability @ values + cvar_weight * cvar


def objectives(case, beta=0.9, cvar_weight=0.0):
    """{commitment as bytes: {objective: its value}}, of each commitment that can be a hedge."""
    shape, probability, found = (case.hours, len(case.thermal.names)), case.scenario_days.probability, {}
    most = scarcity(case)
    for states in product((0, 1), repeat=shape[0] * shape[1]):
        on = np.reshape(states, shape)
        if (cost := day_ahead(case, on)[0]) < inf and is_hedge(case, on, most):
            real_time, exposure = (risk(row, probability, beta, cvar_weight) for row in costs_and_exposures(case, on).T)
            found[(on > 0).tobytes()] = {
                "exposure": cost + case.risk.rho * max(exposure, 0),
                "operating": switching_cost(case, on > 0) + real_time,
            }
    return found
