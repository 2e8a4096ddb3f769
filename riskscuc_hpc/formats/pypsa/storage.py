"""Storage units and stores. In PyPSA their standing loss spares the initial level."""

import math
from dataclasses import replace

import numpy as np

from ...case import Floats
from ..assembly.fleet import Fleet, StorageUnit
from .components import Component


def add_storage_unit(unit: Component, bus: int, fleet: Fleet) -> None:
    unit.refuse("expansion", unit.flag("p_nom_extendable"))
    _refuse_rules(unit, zero=("inflow",), blank=("p_set", "p_dispatch_set", "p_store_set"))
    nominal = unit.number("p_nom", 0.0, low=0)
    charge, discharge = -nominal * unit.series("p_min_pu", -1.0), nominal * unit.series("p_max_pu", 1.0)
    if min(charge.min(), discharge.min()) < 0:
        unit.problem("p_min_pu must be at most 0, and p_max_pu at least 0")
    storage = StorageUnit(
        unit.name,
        bus,
        max_charge_mw=charge,
        max_discharge_mw=discharge,
        max_level_mwh=nominal * unit.number("max_hours", 1.0, low=0),
        initial_level_mwh=unit.number("state_of_charge_initial", 0.0, low=0),
        # Reservoirs with no pump are given an efficiency of 0.
        charge_efficiency=np.where(charge > 0, unit.series("efficiency_store", 1.0), 1.0),
        discharge_efficiency=unit.series("efficiency_dispatch", 1.0),
        discharge_cost_per_mwh=unit.series("marginal_cost", 0.0),
    )
    _add(unit, storage, fleet, "cyclic_state_of_charge", unit.series("state_of_charge_set", math.nan))


def add_store(unit: Component, bus: int, fleet: Fleet) -> None:
    """It has no losses on the way in or out, and only its size limits its power."""
    unit.refuse("expansion", unit.flag("e_nom_extendable"))
    _refuse_rules(unit, zero=(), blank=("p_set",))
    nominal, start = unit.number("e_nom", 0.0, low=0), unit.number("e_initial", 0.0, low=0)
    high, cost = nominal * unit.series("e_max_pu", 1.0), unit.series("marginal_cost", 0.0)
    storage = StorageUnit(
        unit.name,
        bus,
        max_charge_mw=high,
        max_discharge_mw=max(float(high.max()), start),
        min_level_mwh=nominal * unit.series("e_min_pu", 0.0),
        max_level_mwh=high,
        initial_level_mwh=start,
        one_way=True,  # doing both would cost nothing, and so could show in a schedule
        charge_cost_per_mwh=-cost,
        discharge_cost_per_mwh=cost,
    )
    _add(unit, storage, fleet, "e_cyclic", unit.series("e_set", math.nan))


def _refuse_rules(unit: Component, zero: tuple[str, ...], blank: tuple[str, ...]) -> None:
    found = [key for key in (*zero, "marginal_cost_quadratic", "marginal_cost_storage") if unit.series(key, 0.0).any()]
    found += [key for key in blank if not np.isnan(unit.series(key, math.nan)).all()]
    for key in found + ["sign"] * (unit.number("sign", 1.0) != 1):
        unit.findings.unmodelled("storage-rules", f"{key} of {unit.name}")


def _add(unit: Component, storage: StorageUnit, fleet: Fleet, cyclic: str, set_mwh: Floats) -> None:
    if unit.flag(cyclic):
        unit.findings.unmodelled("storage-rules", f"{cyclic} of {unit.name}")
        unit.findings.note(
            "Cyclic storage starts and ends at its initial level, not at one that is optimised", unit.name
        )
        start = storage.initial_level_mwh
        storage = replace(storage, min_end_level_mwh=start, max_end_level_mwh=start)
    if not (free := np.isnan(set_mwh)).all():
        if ((set_mwh < storage.min_level_mwh - 1e-6) | (set_mwh > storage.max_level_mwh + 1e-6)).any():
            unit.problem("its level is set outside what it can hold")
        low, high = (np.where(free, level, set_mwh) for level in (storage.min_level_mwh, storage.max_level_mwh))
        storage = replace(storage, min_level_mwh=low, max_level_mwh=high)
    name = f"{unit.name} storage" if unit.name in fleet.kinds else unit.name
    fleet.add_storage(unit, replace(storage, name=name, loss_per_h=np.r_[0.0, unit.series("standing_loss", 0.0)[1:]]))
