"""Draws a synthetic case and writes it as an ordinary case folder."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.random import RandomState

from ...errors import InputError
from . import texts
from .fleet import choose_buses, make_fleet
from .operations import market_rules
from .ratings import rate_lines
from .recipes import LARGE, OPERATIONS, SMALL, Recipe
from .topology import make_topology
from .weather import make_load, make_wind

_RECIPES = {"synthetic-operations": OPERATIONS, "synthetic-large": LARGE, "synthetic-small": SMALL}
NAMES = tuple(_RECIPES)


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
        "network.m": texts.network(recipe, topology, ratings),
        "generators.csv": texts.generators(recipe, fleet, buses),
        "load_forecast.csv": texts.series(zones, load.forecast_mw),
        "load_actual.csv": texts.series(zones, load.actual_mw),
        "renewable_forecast.csv": texts.series(farms, wind.forecast_mw),
        "renewable_actual.csv": texts.series(farms, wind.actual_mw),
        "case.toml": texts.manifest(recipe, name) + (market_rules(recipe, fleet) if recipe.operations else ""),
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
