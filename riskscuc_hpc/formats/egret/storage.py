"""Egret's storage, which never charges and discharges at once."""

import math

import numpy as np

from ..assembly.fleet import Fleet, StorageUnit
from .elements import Element

_MISSPELT = "discharge_efficienty"  # the key that Egret 0.6 reads


def add_storage(unit: Element, bus: int, fleet: Fleet, hours: int) -> None:
    size, start = unit.number("energy_capacity", low=0), _share(unit, "initial_state_of_charge", 0.5)
    rates = {}
    for move, side in (("charge", "input"), ("discharge", "output")):
        least, most = rates[move] = [unit.number(f"{end}_{move}_rate", 0.0, low=0) for end in ("min", "max")]
        unit.number(f"initial_{move}_rate", 0.0, low=0)  # only ramps depend on it
        for key in (f"ramp_up_{side}_60min", f"ramp_down_{side}_60min"):
            if unit.number(key, math.inf, low=0, infinite=True) < most - least:
                unit.findings.unmodelled("storage-rules", f"{key} of {unit.name}")
    efficiency = unit.number(_MISSPELT, 1.0)
    if unit.number("discharge_efficiency", efficiency) != efficiency:
        unit.findings.note(f"As in Egret, discharge_efficiency has no effect; it reads the key {_MISSPELT}", unit.name)
    storage = StorageUnit(
        f"{unit.name} storage" if unit.name in fleet.kinds else unit.name,
        bus,
        min_charge_mw=rates["charge"][0],
        max_charge_mw=rates["charge"][1],
        min_discharge_mw=rates["discharge"][0],
        max_discharge_mw=rates["discharge"][1],
        one_way=True,
        min_level_mwh=size * _share(unit, "minimum_state_of_charge", 0.0),
        max_level_mwh=size,
        initial_level_mwh=size * start,
        min_end_level_mwh=size * _share(unit, "end_state_of_charge", start),
        charge_efficiency=unit.number("charge_efficiency", 1.0),
        discharge_efficiency=efficiency,
        # Egret keeps the whole initial level through the first hour.
        loss_per_h=np.where(np.arange(hours) > 0, 1 - _share(unit, "retention_rate_60min", 1.0), 0.0),
        charge_cost_per_mwh=unit.number("charge_cost", 0.0),
        discharge_cost_per_mwh=unit.number("discharge_cost", 0.0),
    )
    fleet.add_storage(unit, storage)


def _share(unit: Element, key: str, default: float) -> float:
    share = unit.number(key, default, low=0)
    if share > 1 and unit.has(key):
        unit.problem(f"{key} is a share from 0 to 1, not {share:g}")
    return share
