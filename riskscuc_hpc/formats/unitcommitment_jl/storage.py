"""The storage units of a UnitCommitment.jl instance."""

import math
from typing import Any

import numpy as np

from ..assembly.fleet import Fleet, StorageUnit
from ..assembly.wiring import Wiring
from ..files.fields import Fields
from .units import hourly_flags

_BOTH_WAYS = "Allow simultaneous charging and discharging"
# The key of each field, and its default. None: required.
_HOURLY = {
    "min_level_mwh": ("Minimum level (MWh)", 0.0),
    "max_level_mwh": ("Maximum level (MWh)", None),
    "min_charge_mw": ("Minimum charge rate (MW)", 0.0),
    "max_charge_mw": ("Maximum charge rate (MW)", None),
    "min_discharge_mw": ("Minimum discharge rate (MW)", 0.0),
    "max_discharge_mw": ("Maximum discharge rate (MW)", None),
    "charge_efficiency": ("Charge efficiency", 1.0),
    "discharge_efficiency": ("Discharge efficiency", 1.0),
    "loss_per_h": ("Loss factor", 0.0),
    "charge_cost_per_mwh": ("Charge cost ($/MW)", None),
    "discharge_cost_per_mwh": ("Discharge cost ($/MW)", None),
}
_SINGLE = {
    "initial_level_mwh": ("Initial level (MWh)", 0.0),
    "min_end_level_mwh": ("Last period minimum level (MWh)", 0.0),
    "max_end_level_mwh": ("Last period maximum level (MWh)", math.inf),
}


def add_storage(document: Fields, wiring: Wiring, fleet: Fleet, hours: int) -> None:
    for name, row in document.named_tables("Storage units"):
        if document.findings.leaves_out("storage", name):
            continue
        row.allow("Bus", _BOTH_WAYS, *(key for key, _ in (_HOURLY | _SINGLE).values()))
        values: dict[str, Any] = {field: row.hourly(key, hours, default) for field, (key, default) in _HOURLY.items()}
        values |= {field: row.number(key, default, low=0) for field, (key, default) in _SINGLE.items()}
        one_way = np.array([allowed is False for allowed in hourly_flags(row, _BOTH_WAYS, hours)])
        label = f"{name} storage" if name in fleet.kinds else name
        fleet.add_storage(row, StorageUnit(label, wiring.find(row, row.text("Bus")), one_way=one_way, **values))
