"""Hourly load and wind for a winter month and the day after it, correlated in time and between places."""

from dataclasses import dataclass

import numpy as np
from numpy.random import RandomState

from ...case import Floats
from .fleet import MadeFleet
from .recipes import Recipe

DAYS = 31
HOURS = 24 * DAYS
LOAD_SHAPE = (
    *(0.68, 0.65, 0.64, 0.64, 0.66, 0.72, 0.82, 0.90, 0.89, 0.87, 0.86, 0.85),
    *(0.84, 0.83, 0.83, 0.85, 0.89, 0.96, 1.00, 0.97, 0.92, 0.86, 0.79, 0.72),
)


@dataclass(frozen=True)
class ForecastAndActual:
    forecast_mw: Floats  # [hour, zone or farm]
    actual_mw: Floats


def _drift(random: RandomState, columns: int, memory_h: float) -> Floats:
    """[hour, column] of autoregressive noise with variance 1."""
    kept, values = np.exp(-1 / memory_h), random.normal(size=(HOURS, columns))
    for hour in range(1, HOURS):
        values[hour] = kept * values[hour - 1] + np.sqrt(1 - kept**2) * values[hour]
    return values


def make_load(recipe: Recipe, random: RandomState) -> ForecastAndActual:
    zones = len(recipe.zone_shares)
    local = _drift(random, zones, 24) * np.append(np.full(zones - 1, 0.01), 0.04)
    level = np.tile(LOAD_SHAPE, DAYS)[:, None] * (1 + 0.03 * _drift(random, 1, 72) + local)
    forecast = level * recipe.zone_shares
    forecast *= recipe.peak_mw / forecast[-24:].sum(axis=1).max()
    error = 0.012 * _drift(random, 1, 6) + 0.008 * _drift(random, zones, 4)
    return ForecastAndActual(forecast, forecast * (1 + error))


def make_wind(recipe: Recipe, fleet: MadeFleet, random: RandomState) -> ForecastAndActual:
    zones, zone, capacity = len(recipe.zone_shares), fleet.zone[-recipe.farms :], fleet.capacity_mw[-recipe.farms :]

    def field(memory_h: float) -> Floats:
        regional, own = _drift(random, zones, memory_h)[:, zone], _drift(random, recipe.farms, memory_h)
        return 0.8 * _drift(random, 1, memory_h) + 0.5 * regional + 0.3 * own

    strength = field(18)
    strength -= np.linspace(0, strength[-24:].mean(), HOURS)[:, None]  # the day itself has middling wind
    return ForecastAndActual(*(capacity / (1 + np.exp(-1.2 * wind)) for wind in (strength, strength + 0.3 * field(4))))
